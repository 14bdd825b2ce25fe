// The side panel's controls, which edit a scenario in place.
import { byId, html } from "../../report/assets/dom.js";
import { fitAgents } from "./agents.js";
import { controlOf, fillSetting, fillSettings, setValue, settingText, valueAt } from "./fields.js";
import { addBuyer, addGood, addShock, connectGridKeys, drawEndowments, drawGrid, drawShocks, rename, switchIncome } from "./grid.js";
import { connectKeypad } from "./keypad.js";
import { FITTED_NAMES } from "./setup.js";
import { Tastes, rhoOnSlider } from "./tastes.js";

const SLIDER_REACH = 2; // powers of ten to each side
const NAME_FIELD = /^market\.(buyer|good)s\./;
const RULE_FIELDS = ["auctioneer.rule", "auctioneer.schedule", "auctioneer.updates"];
const UTILITY_FIELD = /\.utility(\.\d+)?$/;

export class Editor {
  /** `onEdit(control)` follows each edit. `onSwitch(control, previous)` does instead, for a new rule or schedule. */
  constructor(limits, { onEdit, onSwitch, lastStep }) {
    Object.assign(this, { limits, onEdit, onSwitch });
    this.tastes = new Tastes(limits.kinds, (edit) => this.reshape(edit));
    // A name counts once it is finished: half-typed, it may be another's, and take over that one's shocks.
    for (const [type, forNames] of [["input", false], ["change", true]]) {
      byId("side").addEventListener(type, ({ target }) => {
        if (this.scenario && target.dataset.field && NAME_FIELD.test(target.dataset.field) === forNames) this.#edit(target);
      });
    }
    const sliders = [["step-slider", "auctioneer.step_size", (power) => Number((10 ** power).toPrecision(2))], ["rho-slider", "market.rho", rhoOnSlider]];
    for (const [id, field, numberAt] of sliders) {
      byId(id).addEventListener("input", ({ target }) => {
        const number = numberAt(target.valueAsNumber);
        target.setAttribute("aria-valuetext", number);
        this.set({ [field]: number });
        onEdit(target);
      });
    }
    byId("income").addEventListener("change", () => this.reshape(switchIncome));
    const additions = { "add-buyer": addBuyer, "add-good": addGood, "add-shock": (scenario) => addShock(scenario, Math.floor(lastStep() / 2)) };
    for (const [id, edit] of Object.entries(additions)) byId(id).addEventListener("click", () => this.reshape(edit));
    for (const id of ["grid", "owned"]) connectGridKeys(byId(id));
    connectKeypad(byId("keypad"));
  }

  load(scenario) {
    this.scenario = scenario;
    fillSettings(scenario);
    drawGrid(scenario, (edit) => this.reshape(edit));
    this.#drawWhatHasNames();
    this.#showWhatTheRuleUses();
    byId("add-buyer").disabled = scenario.market.buyers.length >= this.limits.buyers;
    byId("add-good").disabled = scenario.market.goods.length >= this.limits.goods || Boolean(scenario.market.formula);
    byId("offer")?.remove();
  }

  #drawWhatHasNames() {
    drawEndowments(this.scenario);
    drawShocks(this.scenario, (edit) => this.reshape(edit));
    this.tastes.draw(this.scenario);
  }

  #showWhatTheRuleUses() {
    const byBids = this.scenario.auctioneer?.rule === "proportional-response";
    [byId("by-bids").hidden, byId("by-steps").hidden] = [!byBids, byBids];
    fitAgents(this.scenario, this.limits.agents);
  }

  /** Sets some dotted keys, and their controls. An empty text takes a key away. */
  set(values) {
    for (const [field, value] of Object.entries(values)) {
      setValue(this.scenario, field, settingText(value));
      fillSetting(this.scenario, controlOf(field));
    }
    byId("offer")?.remove();
  }

  /** Says how the settings were fitted to the market, or why they could not be. `keep(values)` makes some the user's own. */
  tellFit({ opened, refitted, reason, offer } = {}, keep) {
    const button = (label, onclick) => html("button", { type: "button", onclick }, label);
    const note = byId("fitted");
    note.hidden = !reason && !refitted?.length;
    if (note.hidden) return;
    const use = () => {
      this.set(offer);
      note.hidden = true;
      this.onEdit(null);
    };
    const names = new Intl.ListFormat("en").format(refitted.map((field) => FITTED_NAMES[field]));
    if (reason) note.replaceChildren(reason, Object.keys(offer).length ? button("Use it", use) : "");
    else note.replaceChildren(`The lab has fitted ${names} to this market.`, button("Don't fit", () => keep(opened)));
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
    control.closest(".field").after(html("p", { id: "offer", class: "offer", role: "status" }, needed ? `${reason} The change is made.` : reason, button));
  }

  /** Applies an edit that changes which controls there are. The focus stays with a control that is drawn again. */
  reshape(edit) {
    const label = document.activeElement.ariaLabel;
    edit(this.scenario);
    this.tastes.fit(this.scenario.market);
    this.load(this.scenario);
    if (label && document.activeElement === document.body) byId("side").querySelector(`[aria-label="${CSS.escape(label)}"]`)?.focus();
    this.onEdit(null);
  }

  #edit(control) {
    const { scenario } = this;
    const { field } = control.dataset;
    const before = valueAt(scenario, field);
    setValue(scenario, field, control.value);
    byId("offer")?.remove();
    if (UTILITY_FIELD.test(field)) return this.reshape(({ market }) => this.tastes.fit(market, before));
    this.#showWhatTheRuleUses();
    if (field === "market.rho") {
      this.tastes.placeSlider(scenario.market);
    } else if (field === "ties.rule") {
      scenario.ties = { rule: control.value, tolerance: scenario.ties.tolerance };
      byId("own-rules").hidden = true;
    } else if (NAME_FIELD.test(field)) {
      rename(scenario, field.match(NAME_FIELD)[1], before, valueAt(scenario, field));
      drawGrid(scenario, null, true); // new cells would take the focus from the one that the user is moving to
      this.#drawWhatHasNames();
      this.#showWhatTheRuleUses();
    }
    if (RULE_FIELDS.includes(field)) this.onSwitch(control, before ?? control.options[0].value);
    else this.onEdit(control);
  }
}
