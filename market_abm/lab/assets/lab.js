// The lab: a set-up that lives in the address, controls that edit it, and a screen that shows its run.
import { byId, html, pageData, save } from "../../report/assets/dom.js";
import { Address } from "./address.js";
import { Outage, Queue, Refusal, asBase64, ask, post } from "./api.js";
import { Editor } from "./editor.js";
import { clearProblem, setValue, settingText, showProblem, valueAt } from "./fields.js";
import { TieGame } from "./game.js";
import { setMarket } from "./grid.js";
import { RunScreen, say } from "./screen.js";
import { FITTED, FITTED_NAMES, fitOf, freshSetup, isEdited, linkTo, marketKey, setupIn, textsIn } from "./setup.js";
import { ShareDialog } from "./share.js";
import { connectTabs, showTab } from "./tabs.js";

const TYPING_PAUSE = 250; // milliseconds
const MOST_FOLLOWED = 6;
const REPLACE_THE_RUN = ["open", "arrive", "undo"];

class Lab {
  constructor() {
    this.facts = pageData();
    this.given = null; // the set-up of the edited link that was opened, which Reset goes back to
    this.state = { setup: null, fittedTo: null, pinned: null, follow: { buyers: [], goods: [] } };
    this.arrivals = this.arrivalsTakenUp = 0;
    this.queue = new Queue((busy) => this.screen.setBusy(busy));
    this.address = new Address(this.facts.bytes, (isNew) => this.#arrive(isNew));
    this.screen = new RunScreen({
      onLook: () => this.#attempt("look", null, async () => {
        if (!this.screen.state) return;
        await this.screen.fillDiagrams(this.queue.signal);
        await this.#record(this.screen.state, { amend: true });
      }),
      onEndow: (endowments, control) => {
        this.editor.set(Object.fromEntries(endowments.flatMap((row, i) => row.map((units, j) => [`market.endowments.${i}.${j}`, units]))));
        this.#edited(control);
      },
      onFollow: (kind, name) => {
        this.state.follow[kind] = [...new Set([name, ...this.state.follow[kind]])].slice(0, MOST_FOLLOWED);
        this.#redraw();
      },
    });
    this.editor = new Editor(this.facts, {
      onEdit: (control) => this.#edited(control),
      onSwitch: (control, previous) => this.#switched(control, previous),
      lastStep: () => this.screen.view?.story.lastStep ?? 0,
    });
    this.game = new TieGame((game) => {
      this.state.setup.game = game;
      this.#redraw(byId("start-game"));
    });
    connectTabs();
    this.#connectSources();
    this.#connectHistory();
    this.#connectTools();
    this.#arrive(true);
  }

  /** Queues some work, after any edit that is being typed. A refusal is shown beside its field, or beside `control`. */
  #attempt(kind, control, work, replacesRun = REPLACE_THE_RUN.includes(kind)) {
    this.#stopWaiting()?.();
    return this.queue.add(kind, async () => {
      try {
        await work();
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (this.typing?.control === control) return; // it is about text that has since been changed
        if (error instanceof Outage) clearProblem();
        if (error instanceof Outage || !showProblem(error, control)) say("trouble", error.message);
      }
    }, replacesRun);
  }

  /** Ends the pause in typing, and returns the redraw that was waiting for it. */
  #stopWaiting() {
    const { timer, redraw } = this.typing ?? {};
    clearTimeout(timer);
    this.typing = null;
    return redraw;
  }

  /** Shows the state as it is now, as a step that can be undone. */
  #redraw(control = null) {
    const [state, arrivals] = [structuredClone(this.state), this.arrivals];
    const work = async () => {
      if (arrivals === this.arrivals) await this.#refit(state);
      if (arrivals === this.arrivals) await this.#show(state, { control });
    };
    const redraw = () => this.#attempt(control?.matches("input") ? control : Symbol(), control, work, true);
    if (this.typing?.control === control) this.#stopWaiting();
    if (!control?.matches("[type=text]")) return redraw();
    this.#stopWaiting()?.();
    this.typing = { control, redraw, timer: setTimeout(() => this.#stopWaiting()(), TYPING_PAUSE) };
  }

  /** If a state's market has been edited, fits its settings to it, and the controls too unless they have moved on. */
  async #refit(state) {
    const key = marketKey(state.setup.scenario);
    if (key === state.fittedTo) return;
    const fit = await fitOf(state.setup).catch((error) => {
      if (!(error instanceof Refusal)) throw error; // of a refusal, the run will say why
    });
    this.queue.renewPatience(); // an edit whose run is abandoned never reaches the address
    if (!fit) return this.editor.tellFit();
    const changes = Object.entries(fit.changes);
    const isNews = ([field, value]) => fit.refitted.includes(field) || settingText(value) !== settingText(valueAt(state.setup.scenario, field));
    const news = changes.filter(isNews).map(([field, value]) => `${FITTED_NAMES[field]} to ${settingText(value) || "the default"}`);
    for (const [field, value] of changes) setValue(state.setup.scenario, field, settingText(value));
    const { setup } = this.state;
    if (key !== marketKey(setup.scenario)) return;
    this.state.fittedTo = key;
    if (news.length) say("aside", `For this market, the lab set ${new Intl.ListFormat("en").format(news)}.`);
    this.editor.set(Object.fromEntries(changes.filter(([field]) => !setup.own.includes(field))));
    this.editor.tellFit(fit, (values) => {
      setup.own = FITTED;
      this.editor.set(values);
      this.editor.tellFit();
      this.#edited(null);
    });
  }

  /** Runs a state and, if the server takes it, puts it on the screen and in the address. */
  async #show(state, { control = null, step, amend = false }) {
    const { setup, pinned } = state;
    const sketch = Boolean(control?.matches("input"));
    const isAsGiven = !isEdited({ ...setup, original: this.given?.scenario ?? setup.original });
    byId("reset").disabled = isAsGiven && !setup.game;
    byId("lesson-pane").classList.toggle("given", Boolean(this.given));
    byId("pin").setAttribute("aria-pressed", Boolean(pinned));
    byId("lesson-pane").classList.toggle("edited", isEdited(setup) && !setup.trying);
    const view = await this.screen.show(state, { step, sketch, signal: this.queue.signal }).catch((error) => {
      byId("main").classList.add("stale");
      this.isAheadOfAddress = !amend;
      byId("undo").disabled &&= amend;
      throw error;
    });
    byId("main").classList.remove("stale");
    this.isAheadOfAddress = false;
    clearProblem();
    say("trouble", "");
    this.game.show(setup.game, view);
    this.editor.tastes.write(view);
    if (control?.type !== "range") this.editor.centreSlider(view.stepSize);
    let frames;
    const fetchFrames = () => (frames ??= this.#attempt(Symbol(), null, () => this.#fillSketch()));
    this.screen.player.fetchFrames = view.story.sketch ? fetchFrames : null;
    await this.#record(state, { control, amend });
  }

  async #fillSketch() {
    if (this.screen.view.story.sketch) await this.screen.show(this.screen.state, { signal: this.queue.signal });
    this.screen.player.fetchFrames = null;
  }

  async #record({ setup, pinned, follow }, { control, amend }) {
    const { name, data } = linkTo(setup);
    const { views, hide, picks } = this.screen.viewer.look;
    const isFollowing = follow.buyers.length + follow.goods.length > 0;
    const rest = { ...(pinned && { pinned: linkTo(pinned) }), ...(isFollowing && { follow }), ...(views && { views }), ...(hide && { hide }) };
    if (Object.keys(picks).length) rest.picks = picks;
    const hash = await Address.hashOf({ name, data: { ...data, ...rest } });
    if (this.arrivalsTakenUp !== this.arrivals) return; // the address has a newer link, which is still to be read
    if (amend) this.address.amend(hash);
    else this.address.write(hash, control?.matches("input") ? control : null);
  }

  #edited(control) {
    const { setup } = this.state;
    const field = control?.id === "step-slider" ? "auctioneer.step_size" : control?.dataset.field;
    if (FITTED.includes(field)) {
      setup.own = FITTED.filter((other) => (other === field ? valueAt(setup.scenario, field) !== undefined : setup.own.includes(other)));
      this.editor.tellFit();
    }
    setup.trying = null;
    setup.game = setup.game && control?.dataset.field !== "ties.rule" ? { ...setup.game, choices: [] } : null;
    if (control?.hasAttribute("aria-invalid")) clearProblem();
    say("aside", "");
    this.#redraw(control);
  }

  #switched(control, previous) {
    const { scenario } = this.state.setup;
    this.#attempt(control, control, async () => {
      const advice = await ask("suit", { document: scenario, field: control.dataset.field, previous }).catch(() => ({})); // the run will say why
      if (scenario !== this.state.setup.scenario) return;
      this.editor.offer(control, advice);
      this.#edited(control);
    });
  }

  /** Takes a whole set-up, as opposed to an edit of the present one. `opened` comes with one from another source. */
  #adopt(setup, opened, how = { step: 0 }) {
    const old = this.state.setup;
    const hadWork = old && (old.game?.choices.length || !old.name || (isEdited(old) && !old.trying));
    say("aside", hadWork && !how.amend ? "Undo brings back what you had before." : "");
    Object.assign(this.state, { setup, fittedTo: marketKey(setup.scenario) });
    this.editor.tellFit();
    this.screen.player.pause();
    this.editor.load(setup.scenario);
    if (opened) this.#introduce(setup, opened);
    return this.#show(structuredClone(this.state), how);
  }

  /** Shows a new source from the top: its lesson, or how its table was read. */
  #introduce({ name, game }, { lesson, ...reading }) {
    byId("scenario").value = name;
    byId("lesson-pane").innerHTML = lesson; // escaped by the server's templates
    byId("lesson-tab").hidden = !lesson;
    this.#tellReading(reading);
    showTab(byId(game ? "ties-tab" : lesson ? "lesson-tab" : "market-tab"));
    for (const scrolled of [window, byId("main"), byId("side")]) scrolled.scrollTo(0, 0);
  }

  #tellReading({ notice, warnings }) {
    say("read-notice", notice);
    byId("read-warnings").replaceChildren(...warnings.map((warning) => html("p", { class: "status alarm" }, warning)));
  }

  #open(opened, how) {
    this.given = this.address.given = null;
    this.state.follow = { buyers: [], goods: [] };
    this.screen.viewer.look = { hide: this.screen.viewer.look.hide };
    return this.#adopt(freshSetup(opened.name, opened.document), opened, how);
  }

  /** Takes up what the address says. Going back does not give away an ending that is now hidden. */
  #arrive(isNew) {
    this.#stopWaiting();
    this.arrivals += 1;
    this.#attempt("arrive", null, async () => {
      this.arrivalsTakenUp = this.arrivals;
      let link, found, pinned, given;
      try {
        link = location.hash.length > 1 ? await this.address.read() : { name: this.facts.first, data: {} };
        found = await setupIn(link);
        pinned = link.data.pinned ? (await setupIn(link.data.pinned)).setup : null;
        if (this.address.given === undefined) this.address.given = isEdited(found.setup) && !found.setup.trying ? linkTo(structuredClone({ ...found.setup, game: null })) : null;
        given = this.address.given && (await setupIn(this.address.given)).setup;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (!this.state.setup) await this.#open(await ask("open", { name: this.facts.first }), { step: 0, amend: true });
        else await this.#record(this.screen.state ?? this.state, { amend: true });
        return say("trouble", `The link was not opened. ${error.message}`);
      }
      const [{ setup, opened }, { follow, views, hide, picks }, old] = [found, link.data, this.state.setup];
      const isSameSource = !isNew && old?.name === setup.name && JSON.stringify(old.original) === JSON.stringify(setup.original);
      this.given = given;
      Object.assign(this.state, { pinned, follow: { buyers: textsIn(follow?.buyers) ?? [], goods: textsIn(follow?.goods) ?? [] } });
      this.screen.viewer.look = { views: textsIn(views), picks, hide: isNew ? hide === true : this.screen.viewer.look.hide };
      await this.#adopt(setup, isSameSource ? null : opened, { step: isSameSource || setup.game ? undefined : 0, amend: true });
    });
  }

  /** Sends a file to be read. A fault is in the file, whichever key it names. */
  async #read(path, file, name, more) {
    const most = Math.floor(0.7 * this.facts.bytes); // base64 makes a file a third longer
    if (file.size > most) throw new Refusal(`The lab takes files of up to ${Math.floor(most / 1000)} kB. Use a smaller one.`);
    return ask(path, { name, content: await asBase64(file), options: byId("read-options").value, ...more }).catch((error) => {
      throw error instanceof Outage ? error : new Refusal(error.message);
    });
  }

  /** A table's buyers get the present utility, unless that speaks of the present buyers or goods. */
  #openFile(file, name, control) {
    const { utility, rho, nests, formula } = this.state.setup.scenario.market;
    this.#attempt("open", control, async () => this.#open(await this.#read("upload", file, name, nests || formula || Array.isArray(utility) ? {} : { utility, rho })));
  }

  #endow(control) {
    this.#attempt("open", control, async () => {
      const read = await this.#read("endow", new Blob([control.value]), "Your table", { document: this.state.setup.scenario });
      this.#tellReading(read);
      this.editor.reshape((scenario) => setMarket(scenario, read.market));
    });
  }

  #connectSources() {
    const asOpened = () => freshSetup(this.state.setup.name, this.state.setup.original);
    byId("scenario").addEventListener("change", ({ target: { value } }) => this.#attempt("open", null, async () => this.#open(await ask("open", { name: value }))));
    byId("reset").addEventListener("click", () => this.#attempt("open", null, () => this.#adopt(this.given ? structuredClone(this.given) : asOpened())));
    byId("use-pasted").addEventListener("click", () => this.#openFile(new Blob([byId("pasted").value]), "Your table", byId("pasted")));
    byId("endow-pasted").addEventListener("click", () => this.#endow(byId("pasted")));
    byId("choose-file").addEventListener("click", () => byId("file").click());
    byId("file").addEventListener("change", ({ target }) => {
      const [file] = target.files;
      if (file) this.#openFile(file, file.name, byId("choose-file"));
      target.value = "";
    });
    byId("lesson-pane").addEventListener("click", ({ target }) => {
      if ("asWritten" in target.dataset) {
        this.#attempt("open", null, () => {
          this.given = this.address.given = null;
          return this.#adopt(asOpened());
        });
      }
      if (!target.dataset.changes) return;
      const trying = JSON.parse(target.dataset.changes);
      this.#attempt("open", target, async () => {
        const { document } = await ask("open", { document: this.state.setup.original, changes: trying });
        await this.#adopt({ ...asOpened(), scenario: document, trying });
      });
    });
  }

  #connectHistory() {
    // An edit that the server refused never reached the address, so undoing it means reading the address again.
    const undo = () => (this.isAheadOfAddress ? this.#arrive(false) : this.address.depth > 0 && history.back());
    byId("undo").addEventListener("click", () => this.#attempt("undo", null, undo));
    byId("redo").addEventListener("click", () => history.forward());
    document.addEventListener("keydown", (event) => {
      if (event.key?.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey) || event.target.matches("[type=text], textarea")) return;
      event.preventDefault();
      byId(event.shiftKey ? "redo" : "undo").click();
    });
    // Turning to another control, or taking hold of a slider again, begins a new step.
    for (const type of ["focusin", "pointerdown"]) document.addEventListener(type, () => this.address.endStep());
  }

  #connectTools() {
    const dialog = new ShareDialog(this.facts.hosts);
    byId("share").addEventListener("click", () => this.#attempt("share", null, () => dialog.open()));
    byId("pin").addEventListener("click", () =>
      this.#attempt("pin", null, () => {
        this.state.pinned = this.state.pinned ? null : (this.screen.state?.setup ?? null);
        this.#redraw();
      }));
    for (const button of document.querySelectorAll("[data-file]")) {
      button.addEventListener("click", () => {
        byId("downloads").open = false;
        const { file } = button.dataset;
        this.#attempt(file, null, async () => this.screen.state && save(await (await post(`download/${file}`, this.screen.contents)).blob(), file));
      });
    }
  }
}

new Lab();
