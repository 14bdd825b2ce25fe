// The viewer: one player, and six views that all show its frame. It draws a "story", which story.py makes.
import { DemandBars } from "./demand.js";
import { byId } from "./dom.js";
import { FlowGraph } from "./flows.js";
import { Narration } from "./narration.js";
import { PathChart } from "./path.js";
import { Player } from "./player.js";
import { ErrorChart, PriceChart } from "./timelines.js";

export class Viewer {
  constructor() {
    const stage = byId("stage");
    const seek = (step) => this.player.seek(step);
    this.views = [new PriceChart(seek), new ErrorChart(seek), new PathChart(), new FlowGraph(), new DemandBars(), new Narration()];
    this.player = new Player((position) => {
      const frames = this.story?.frames;
      for (const view of frames ? this.views : []) view.show(frames[position], frames[position + 1]);
    });
    byId("hide-future").addEventListener("change", (event) => stage.classList.toggle("hide-future", event.target.checked));
    new ResizeObserver(() => this.story && this.size !== this.#size() && this.load(this.story, this.pinned)).observe(stage);
  }

  /** Shows a story at a step. `pinned` is another story, with a `label`, to draw behind it. */
  load(story, pinned = null, step = this.player.step) {
    Object.assign(this, { story, pinned });
    document.title = byId("title").textContent = story.title;
    byId("description").textContent = story.description;
    byId("stage").classList.toggle("no-path", !story.path);
    byId("path-card").hidden = !story.path;
    this.size = this.#size();
    for (const view of this.views) view.load(story, pinned);
    this.player.load(story.frames.map((frame) => frame.step), step);
  }

  #size() {
    return `${byId("stage").clientWidth} ${byId("stage").clientHeight}`;
  }
}
