// The viewer: one player, and views that all show its frame. It draws a "story", which page_data.py makes.
import { DemandBars } from "./demand.js";
import { BudgetLine, DemandCurve, EdgeworthBox } from "./diagrams.js";
import { byId, connectMenus, save } from "./dom.js";
import { FlowGraph } from "./flows.js";
import { Layout } from "./layout.js";
import { Narration } from "./narration.js";
import { PathChart } from "./path.js";
import { pictureOf } from "./picture.js";
import { Player } from "./player.js";
import { fitChartsToPaper } from "./print.js";
import { ErrorChart, PriceChart } from "./timelines.js";

// To add a view, give it a card in views.html and a class here. The class is made with a function that goes to a
// step. It has `load(story, behind)`, `show(frame, next)` and, if it cannot draw every story, `suits(story)`.
const VIEWS = {
  prices: PriceChart,
  box: EdgeworthBox,
  path: PathChart,
  error: ErrorChart,
  flows: FlowGraph,
  demand: DemandBars,
  choice: BudgetLine,
  curve: DemandCurve,
  words: Narration,
};

export class Viewer {
  /** `onLook` is called when someone changes `look`. With `onEndow`, the endowment can be moved: see endowment.js. */
  constructor(onLook = () => {}, onEndow = null) {
    const seek = (step) => this.player.seek(step);
    this.views = Object.fromEntries(Object.entries(VIEWS).map(([id, View]) => [id, new View(seek)]));
    this.player = new Player((position) => this.#show(position));
    const drawAgain = () => {
      this.#draw();
      onLook();
    };
    this.layout = new Layout(drawAgain);
    this.diagrams = Object.values(this.views).filter((view) => view.lacks);
    for (const diagram of this.diagrams) diagram.connect?.(drawAgain, onEndow);
    byId("hide-future").addEventListener("change", () => {
      this.#show(this.player.position);
      onLook();
    });
    for (const card of this.layout.cards) {
      card.querySelector(".save")?.addEventListener("click", () => save(pictureOf(card), `${card.dataset.view}.svg`));
    }
    connectMenus();
    fitChartsToPaper();
    new ResizeObserver(() => this.size !== this.#size() && this.#draw()).observe(byId("stage"));
  }

  /** The views that someone chose, or null; whether later steps are hidden; what each diagram shows. It counts from the next `load`. */
  get look() {
    const picks = Object.fromEntries(this.diagrams.filter(({ picked }) => picked).map(({ id, picked }) => [id, picked]));
    return { views: this.layout.chosen, hide: byId("hide-future").checked, picks };
  }

  set look({ views = null, hide = false, picks = {} }) {
    this.layout.chosen = views;
    byId("hide-future").checked = hide;
    for (const diagram of this.diagrams) diagram.picked = typeof picks?.[diagram.id] === "string" ? picks[diagram.id] : "";
  }

  /** The diagrams that a story with these hints must have, each with the name of whom it shows. */
  diagramsFor(hints) {
    const wanted = this.layout.wantedWith(hints);
    return Object.fromEntries(this.diagrams.filter(({ id }) => wanted.includes(id)).map(({ id, picked }) => [id, picked]));
  }

  /** Whether a view is open that the story was not made for. */
  get lacksDiagrams() {
    return this.shown.some((view) => view.lacks?.(this.story));
  }

  /** Shows a story at a step. Behind it goes the story of the `worst` case, or else the `pinned` one. */
  load(story, { pinned, worst } = {}, step = this.player.step) {
    const differences = pinned?.setting.filter((phrase) => !story.setting.includes(phrase)) ?? [];
    const label = worst ? "worst case" : ["pinned", ...differences.slice(0, 1)].join(" – ");
    this.story = story;
    this.behind = (worst ?? pinned) && { ...(worst ?? pinned), label };
    document.title = byId("title").textContent = story.title;
    byId("description").textContent = story.description;
    this.#draw(step);
  }

  #draw(step = this.player.step) {
    const { story } = this;
    if (!story) return;
    const ids = this.layout.arrange(story.lookAt, (id) => this.views[id].suits?.(story) ?? true);
    this.shown = ids.map((id) => this.views[id]);
    this.size = this.#size();
    for (const view of this.shown) view.load(story, this.behind);
    this.player.load(story.frames.map((frame) => frame.step), step);
  }

  #show(position) {
    if (!this.story) return;
    const { frames } = this.story;
    // Whatever would give the ending away has the class "ending", and waits for the last step.
    document.body.classList.toggle("hide-future", this.look.hide && position < frames.length - 1);
    for (const view of this.shown) view.show(frames[position], frames[position + 1]);
  }

  #size() {
    return `${byId("stage").clientWidth} ${byId("stage").clientHeight}`;
  }
}
