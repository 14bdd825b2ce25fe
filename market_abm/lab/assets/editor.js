// The side panel's controls, which edit a scenario in place.
import { byId, html } from "../../report/assets/dom.js";
import { controlOf, fillSettings, setValue, valueAt } from "./fields.js";
import { addBuyer, addGood, addShock, connectGridKeys, drawGrid, drawShocks, rename } from "./grid.js";

const SLIDER_REACH = 2; // powers of ten to each side
const NAME_FIELD = /^market\.(buyer|good)s\./;
const RULE_FIELDS = ["auctioneer.rule", "auctioneer.schedule"];

export class Editor {
  /** `onEdit(control)` follows each edit. `onSwitch(control, previous)` does instead, for a new rule or schedule. */
  constructor(limits, { onEdit, onSwitch, lastStep }) {
    Object.assign(this, { limits, onEdit, onSwitch });
    // A name counts once it is finished: half-typed, it may be another's, and take over that one's shocks.
    for (const [type, forNames] of [["input", false], ["change", true]]) {
      byId("side").addEventListener(type, ({ target }) => {
        if (this.scenario && target.dataset.field && NAME_FIELD.test(target.dataset.field) === forNames) this.#edit(target);
      });
    }
    byId("step-slider").addEventListener("input", ({ target }) => {
      const size = String(Number((10 ** target.valueAsNumber).toPrecision(2)));
      target.setAttribute("aria-valuetext", size);
      this.set({ "auctioneer.step_size": size });
      onEdit(target);
    });
    const additions = { "add-buyer": addBuyer, "add-good": addGood, "add-shock": (scenario) => addShock(scenario, Math.floor(lastStep() / 2)) };
    for (const [id, edit] of Object.entries(additions)) byId(id).addEventListener("click", () => this.#reshape(edit));
    connectGridKeys();
  }

  load(scenario) {
    this.scenario = scenario;
    fillSettings(scenario);
    drawGrid(scenario, (edit) => this.#reshape(edit));
    drawShocks(scenario, (edit) => this.#reshape(edit));
    byId("add-buyer").disabled = scenario.market.buyers.length >= this.limits.buyers;
    byId("add-good").disabled = scenario.market.goods.length >= this.limits.goods;
    byId("offer")?.remove();
  }

  /** Sets some dotted keys, and their controls. */
  set(values) {
    for (const [field, value] of Object.entries(values)) setValue(this.scenario, field, (controlOf(field).value = String(value)));
    byId("offer")?.remove();
  }

  centreSlider(stepSize) {
    const power = Math.log10(stepSize);
    Object.assign(byId("step-slider"), { min: power - SLIDER_REACH, max: power + SLIDER_REACH, value: power });
  }

  /** Offers the server's advice under a control. Changes that are needed are made at once, and can be taken back. */
  offer(control, { changes, reason, needed }) {
    if (!reason) return;
    const before = Object.fromEntries(Object.keys(changes).map((field) => [field, valueAt(this.scenario, field) ?? ""]));
    if (needed) this.set(changes);
    const onclick = () => {
      this.set(needed ? before : changes);
      this.onEdit(null);
    };
    const button = html("button", { type: "button", onclick }, needed ? "Keep mine" : "Use it");
    control.closest(".field").after(html("p", { id: "offer", class: "offer", role: "status" }, needed ? `${reason} It is now set.` : reason, button));
  }

  #reshape(edit) {
    edit(this.scenario);
    this.load(this.scenario);
    this.onEdit(null);
  }

  #edit(control) {
    const { scenario } = this;
    const { field } = control.dataset;
    const before = valueAt(scenario, field);
    setValue(scenario, field, control.value);
    byId("offer")?.remove();
    if (field === "ties.rule") {
      scenario.ties = { rule: control.value, tolerance: scenario.ties.tolerance };
      byId("own-rules").hidden = true;
    } else if (NAME_FIELD.test(field)) {
      rename(scenario, field.match(NAME_FIELD)[1], before, valueAt(scenario, field));
      drawShocks(scenario, (edit) => this.#reshape(edit));
    }
    if (RULE_FIELDS.includes(field)) this.onSwitch(control, before ?? control.options[0].value);
    else this.onEdit(control);
  }
}
