// Play, pause, step and scrub, by mouse, touch or keyboard.
import { byId, formatted } from "./dom.js";
import { listenForKeys } from "./keys.js";

export class Player {
  /** `onFrame` gets the position of each frame to show. */
  constructor(onFrame) {
    Object.assign(this, { onFrame, steps: [0], position: 0, timer: null });
    this.fetchFrames = null; // set while there are only a few frames; it returns a promise of the rest
    const moves = {
      first: () => this.jump(0),
      back: (count = 1) => this.jump(this.position - count),
      play: () => (this.timer ? this.pause() : this.play()),
      forward: (count = 1) => this.jump(this.position + count),
      last: () => this.jump(Infinity),
    };
    for (const [id, move] of Object.entries(moves)) byId(id).addEventListener("click", () => this.#withFrames(move));
    byId("scrubber").addEventListener("input", (event) => this.seek(Number(event.target.value)));
    byId("speed").addEventListener("change", () => {
      this.speedChosen = true;
      if (this.timer) this.play();
    });

    const keys = { Home: moves.first, ArrowLeft: moves.back, " ": moves.play, ArrowRight: moves.forward, End: moves.last };
    const onKey = (move) => (event) => this.#withFrames(() => move(event.shiftKey ? 10 : 1));
    listenForKeys(Object.fromEntries(Object.entries(keys).map(([key, move]) => [key, onKey(move)])));
  }

  /** Takes the step of each frame, and shows the frame nearest to `step`. */
  load(steps, step) {
    this.steps = steps;
    if (!this.speedChosen) byId("speed").selectedIndex = (steps.at(-1) >= 20) + (steps.at(-1) >= 250);
    const last = formatted(steps.at(-1));
    byId("scrubber").max = steps.at(-1);
    byId("of").textContent = `of ${last}`;
    byId("step").style.minWidth = `${last.length}ch`;
    this.#go(this.#nearest(step));
  }

  get step() {
    return this.steps[this.position];
  }

  seek(step) {
    this.#withFrames(() => this.jump(this.#nearest(step)));
  }

  #withFrames(move) {
    if (this.fetchFrames) this.fetchFrames().then(() => move());
    else move();
  }

  jump(position) {
    this.pause();
    this.#go(position);
  }

  play() {
    if (this.position === this.steps.length - 1) this.#go(0);
    const advance = () => {
      this.#go(this.position + 1);
      if (this.position === this.steps.length - 1) this.pause();
    };
    this.#setTimer(setInterval(advance, 1000 / Number(byId("speed").value)));
  }

  pause() {
    this.#setTimer(null);
  }

  #setTimer(timer) {
    clearInterval(this.timer);
    this.timer = timer;
    byId("play").classList.toggle("playing", Boolean(timer));
    byId("play").setAttribute("aria-label", timer ? "Pause" : "Play");
    // A screen reader cannot keep up with rounds that play by themselves.
    byId("words").setAttribute("aria-live", timer ? "off" : "polite");
  }

  #nearest(wanted) {
    const target = Math.min(wanted, this.steps.at(-1));
    const distances = this.steps.map((step) => Math.abs(step - target));
    return distances.indexOf(Math.min(...distances));
  }

  #go(position) {
    this.position = Math.max(0, Math.min(this.steps.length - 1, position));
    byId("scrubber").value = this.step;
    byId("step").textContent = formatted(this.step);
    this.onFrame(this.position);
  }
}
