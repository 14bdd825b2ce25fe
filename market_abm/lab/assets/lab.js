// The lab: a scenario that lives in this tab, controls that edit it, and the viewer on its latest run.
import { byId, html, pageData } from "../../report/assets/dom.js";
import { Viewer } from "../../report/assets/viewer.js";
import { Queue, Refusal, asBase64, ask, post } from "./api.js";
import { clearProblem, fillSettings, setValue, showProblem, valueAt } from "./fields.js";
import { TieGame } from "./game.js";
import { addBuyer, addGood, addShock, drawGrid, drawShocks, rename } from "./grid.js";
import { connectTabs, showTab } from "./tabs.js";

const TYPING_PAUSE = 250; // milliseconds
const SLIDER_REACH = 2; // powers of ten to each side
const NAME_FIELD = /^market\.(buyer|good)s\./;

class Lab {
  constructor() {
    this.limits = pageData();
    this.viewer = new Viewer();
    this.queue = new Queue((busy) => byId("main").setAttribute("aria-busy", busy));
    this.game = new TieGame(() => this.redraw(byId("rounds")));
    this.pinned = null;
    connectTabs();
    this.#connectEditing();
    this.#connectSources();
    this.#connectTools();
    this.#openNamedInAddress();
  }

  /** Queues some work. A refusal is shown beside its field, or beside the control that asked for the work. */
  #attempt(kind, control, work) {
    this.queue.add(kind, async () => {
      try {
        await work();
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        const placed = showProblem(error, control);
        if (kind === "run") byId("main").classList.add("stale");
        if (!placed) this.#setStatus(error.message);
      }
    });
  }

  #setStatus(text) {
    byId("status").textContent = text;
    byId("status").hidden = !text;
  }

  redraw(control = null) {
    this.#attempt("run", control, async () => {
      const playing = this.game.request;
      const view = await ask(playing ? "game" : "run", { document: this.scenario, ...playing });
      clearProblem();
      byId("main").classList.remove("stale");
      byId("findings").innerHTML = view.findings; // escaped by the server's templates
      this.#setStatus(playing ? "" : view.warning);
      this.game.show(playing, view);
      const atEnd = this.view && this.viewer.player.step === this.view.story.lastStep && this.view.story.lastStep > 0;
      this.view = view;
      this.#showStory(playing || (atEnd && !this.fresh) ? Infinity : this.fresh ? 0 : undefined);
      if (control !== byId("step-slider")) this.#centreSlider(view.stepSize);
      this.fresh = false;
    });
  }

  #showStory(step) {
    const { story, worst, horizon } = this.view;
    const differences = this.pinned?.setting.filter((phrase) => !story.setting.includes(phrase)) ?? [];
    const pinned = this.pinned && { ...this.pinned, label: ["pinned", ...differences.slice(0, 1)].join(" – ") };
    const behind = worst ? { ...worst, label: "worst case" } : pinned;
    const description = this.subtitle(story) ?? story.description;
    this.viewer.load({ ...story, description, horizon }, behind, step);
  }

  #centreSlider(stepSize) {
    const power = Math.log10(stepSize);
    Object.assign(byId("step-slider"), { min: power - SLIDER_REACH, max: power + SLIDER_REACH, value: power });
  }

  /** Takes a whole scenario, as opposed to an edit of the present one. `subtitle` replaces its description. */
  #adopt(scenario, subtitle = null) {
    this.subtitle = () => subtitle;
    this.scenario = structuredClone(scenario);
    this.game.choices = null;
    this.fresh = true;
    this.viewer.player.pause();
    byId("reset").disabled = scenario === this.original;
    this.#drawControls();
    this.redraw();
  }

  #open({ document: scenario, lesson, notice }, name) {
    this.original = scenario;
    byId("scenario").value = name;
    history.replaceState(null, "", `#${name}`);
    byId("read-notice").textContent = notice;
    byId("lesson-pane").innerHTML = lesson; // escaped by the server's templates
    byId("lesson-tab").hidden = !lesson;
    showTab(byId(lesson ? "lesson-tab" : "market-tab"));
    this.#adopt(scenario);
  }

  #openBundled(name) {
    this.#attempt("open", null, async () => this.#open(await ask("open", { name }), name));
  }

  #openNamedInAddress() {
    const names = [...byId("scenario").options].map((option) => option.value).filter(Boolean);
    this.#openBundled(names.find((name) => `#${name}` === location.hash) ?? names[0]);
  }

  #openFile(file, name, control) {
    this.#attempt("open", control, async () => {
      const most = Math.floor(0.7 * this.limits.bytes); // base64 makes a file a third longer
      if (file.size > most) throw new Refusal(`The lab takes files of up to ${Math.floor(most / 1000)} kB. Use a smaller one.`);
      const upload = { name, content: await asBase64(file), options: byId("read-options").value, utility: this.scenario.market.utility };
      const opened = await ask("upload", upload).catch((error) => {
        throw new Refusal(error.message); // the fault is in the file, whichever key it names
      });
      this.#open(opened, "");
    });
  }

  #drawControls() {
    const reshape = (edit) => this.#reshape(edit);
    fillSettings(this.scenario);
    drawGrid(this.scenario, reshape);
    drawShocks(this.scenario, reshape);
    byId("add-buyer").disabled = this.scenario.market.buyers.length >= this.limits.buyers;
    byId("add-good").disabled = this.scenario.market.goods.length >= this.limits.goods;
  }

  #reshape(edit) {
    edit(this.scenario);
    this.#drawControls();
    this.#edited(byId("add-buyer"), 0);
  }

  #edited(control, pause) {
    this.subtitle = (story) => `Edited: ${story.setting.join("; ")}`;
    byId("reset").disabled = false;
    this.game.choices &&= [];
    clearTimeout(this.typing);
    if (pause) this.typing = setTimeout(() => this.redraw(control), pause);
    else this.redraw(control);
  }

  #edit(control) {
    const { field } = control.dataset;
    const before = valueAt(this.scenario, field);
    setValue(this.scenario, field, control.value);
    if (field === "ties.rule") {
      this.scenario.ties = { rule: control.value, tolerance: this.scenario.ties.tolerance };
      this.game.choices = null;
      byId("own-rules").hidden = true;
    } else if (NAME_FIELD.test(field)) {
      rename(this.scenario, field.match(NAME_FIELD)[1], before, valueAt(this.scenario, field));
      drawShocks(this.scenario, (edit) => this.#reshape(edit));
    }
    this.#edited(control, control.options || NAME_FIELD.test(field) ? 0 : TYPING_PAUSE);
  }

  #connectEditing() {
    // A name counts once it is finished: half-typed, it may be another's, and take over that one's shocks.
    for (const [type, forNames] of [["input", false], ["change", true]]) {
      byId("side").addEventListener(type, ({ target }) => {
        if (target.dataset.field && NAME_FIELD.test(target.dataset.field) === forNames) this.#edit(target);
      });
    }
    byId("step-slider").addEventListener("input", ({ target }) => {
      const typed = document.querySelector('[data-field="auctioneer.step_size"]');
      typed.value = Number((10 ** target.valueAsNumber).toPrecision(2));
      target.setAttribute("aria-valuetext", typed.value);
      setValue(this.scenario, typed.dataset.field, typed.value);
      this.#edited(target, 0);
    });
    const midway = () => Math.floor(this.view.story.lastStep / 2);
    const additions = { "add-buyer": addBuyer, "add-good": addGood, "add-shock": (scenario) => addShock(scenario, midway()) };
    for (const [id, edit] of Object.entries(additions)) byId(id).addEventListener("click", () => this.#reshape(edit));
  }

  #connectSources() {
    byId("scenario").addEventListener("change", ({ target }) => this.#openBundled(target.value));
    window.addEventListener("hashchange", () => this.#openNamedInAddress());
    byId("reset").addEventListener("click", () => this.#adopt(this.original));
    byId("use-pasted").addEventListener("click", () => this.#openFile(new Blob([byId("pasted").value]), "Your table", byId("pasted")));
    byId("choose-file").addEventListener("click", () => byId("file").click());
    byId("file").addEventListener("change", ({ target }) => {
      const [file] = target.files;
      if (file) this.#openFile(file, file.name, byId("choose-file"));
      target.value = "";
    });
    byId("lesson-pane").addEventListener("click", ({ target }) => {
      if (!target.dataset.changes) return;
      const opening = { document: this.original, changes: JSON.parse(target.dataset.changes) };
      this.#attempt("open", target, async () => {
        this.#adopt((await ask("open", opening)).document, `Trying ${opening.changes.join(", ")}`);
      });
    });
  }

  #connectTools() {
    byId("pin").addEventListener("click", ({ target }) => {
      this.pinned = this.pinned ? null : this.view.story;
      target.setAttribute("aria-pressed", Boolean(this.pinned));
      this.#showStory();
    });
    for (const button of document.querySelectorAll("[data-file]")) {
      button.addEventListener("click", () => {
        byId("downloads").open = false;
        const { file } = button.dataset;
        this.#attempt(file, null, async () => {
          const address = URL.createObjectURL(await (await post(`download/${file}`, { document: this.scenario })).blob());
          html("a", { href: address, download: file }).click();
          setTimeout(() => URL.revokeObjectURL(address), 60_000);
        });
      });
    }
  }
}

new Lab();
