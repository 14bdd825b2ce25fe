// What the lab shows of a run: the viewer, the findings and the messages above them.
import { byId, html } from "../../report/assets/dom.js";
import { Viewer } from "../../report/assets/viewer.js";
import { changesInWords } from "./changes.js";
import { isEdited, runOf } from "./setup.js";

const LONG_WAIT = 500; // milliseconds

/** Shows a message, or hides its place if there is none. */
export function say(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

export class RunScreen {
  /** `onFollow(kind, name)` is called when someone picks from a large market's "buyers" or "goods". */
  constructor({ onLook, onEndow, onFollow }) {
    this.viewer = new Viewer(onLook, onEndow);
    this.player = this.viewer.player;
    this.state = null; // the set-up on the screen, with `pinned` and `follow`
    byId("follow").addEventListener("change", ({ target }) => {
      onFollow(target.selectedOptions[0].dataset.kind, target.value);
      target.selectedIndex = 0;
    });
  }

  /** Dims the views during a long wait. A delay in CSS would cost every quick redraw a second painting. */
  setBusy(busy) {
    byId("main").setAttribute("aria-busy", busy);
    byId("main").classList.remove("waiting");
    clearTimeout(this.dimming);
    if (busy) this.dimming = setTimeout(() => byId("main").classList.add("waiting"), LONG_WAIT);
  }

  /** Runs a state and shows it at `step`, by default where the player is. A `sketch` is quicker, but cannot be played. */
  async show(state, { step, sketch, signal }) {
    const { setup, pinned, follow } = state;
    const { lastStep } = this.view?.story ?? {};
    const place = () => step ?? (setup.game || (lastStep > 0 && this.player.step === lastStep) ? Infinity : this.player.step);
    const near = sketch && !this.player.timer ? Math.min(place(), Number.MAX_SAFE_INTEGER) : null;
    const lookAt = setup.original.lesson?.look_at ?? [];
    const diagrams = this.viewer.diagramsFor(lookAt);
    const [view, behind] = await Promise.all([runOf(setup, { follow, near, diagrams }, signal), this.#pinnedStory(pinned, follow, diagrams, signal)]);
    Object.assign(this, { state, view });
    const { story, worst, horizon } = view;
    const description = setup.trying ? `Trying ${changesInWords(setup.trying, setup.scenario)}` : isEdited(setup) ? `Edited: ${story.setting.join("; ")}` : story.description;
    byId("description").classList.toggle("one-line", isEdited(setup) && !setup.trying);
    say("status", setup.game ? "" : view.warning);
    this.#listCrowd(setup.scenario.market, story);
    this.viewer.load({ ...story, description, horizon, lookAt, canAskAgain: true }, { pinned: behind, worst }, place());
    byId("findings").innerHTML = view.findings; // escaped by the server's templates
    return view;
  }

  /** Asks again if a diagram has been opened, or turned to someone else, since the run was shown. */
  async fillDiagrams(signal) {
    if (this.viewer.lacksDiagrams) await this.show(this.state, { sketch: this.view.story.sketch, signal });
  }

  /** All that a download needs, to be what is on the screen. */
  get contents() {
    const { setup, pinned, follow } = this.state;
    const request = ({ scenario, game }) => ({ document: scenario, game });
    const look = { ...this.viewer.look, views: this.viewer.layout.wanted };
    return { ...request(setup), edited: isEdited(setup), pinned: pinned && request(pinned), follow, look };
  }

  /** Every round is needed only for the diagrams, so without those it is a sketch. The pinned run has no path, and its box is the same whatever is switched off. */
  async #pinnedStory(pinned, follow, { path, box, ...others }, signal) {
    if (!pinned) return null;
    const diagrams = box === undefined ? others : { ...others, box: "" };
    const request = { follow, near: Object.keys(diagrams).length ? null : Number.MAX_SAFE_INTEGER, diagrams };
    const key = JSON.stringify([pinned, request]);
    if (this.pinned?.key !== key) this.pinned = { key, story: (await runOf(pinned, request, signal)).story };
    return this.pinned.story;
  }

  /** Offers every buyer and good, where the views have no room for all. */
  #listCrowd(market, { buyers, goods, otherBuyers, otherGoods }) {
    const kinds = [["buyers", buyers.length, otherBuyers], ["goods", goods.length, otherGoods]].filter(([, , others]) => others);
    const group = ([kind]) => html("optgroup", { label: kind }, ...market[kind].map((name) => html("option", { value: name, "data-kind": kind }, name)));
    byId("crowd").hidden = !kinds.length;
    byId("crowd-note").textContent = `The views follow ${kinds.map(([kind, shown, others]) => `${shown} of ${shown + others} ${kind}`).join(" and ")}.`;
    byId("follow").replaceChildren(html("option", { value: "", hidden: "" }, "Choose another…"), ...kinds.map(group));
  }
}
