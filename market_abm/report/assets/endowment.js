// The handle by which the lab's user moves the endowment about the Edgeworth box, by mouse, touch or keys.
import { formatted, html } from "./dom.js";

/** @typedef {[number, number]} Pair */

/**
 * @typedef {object} Ground Where the handle is.
 * @property {Pair} size The supplies.
 * @property {Pair} endowment The first agent's.
 * @property {Pair[]} magnet A line that draws a dragged endowment to it.
 * @property {(point: Pair) => number[]} pixel
 * @property {string[]} goods
 */

/** @type {Record<string, Pair>} */
const ENDOWMENT_MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const MOST_NOTCHES = 50; // along a side of the box
const MAGNET_REACH = 6; // pixels

/** @type {(make: (good: number) => number) => Pair} */
const forBothGoods = (make) => [make(0), make(1)];

/** @param {number} units */
const withoutRounding = (units) => Number(units.toPrecision(12));

/**
 * The round amount by which an endowment moves.
 * @param {number} supply
 */
function notchOf(supply) {
  const power = 10 ** Math.floor(Math.log10(supply / MOST_NOTCHES));
  return power * ([1, 2, 5].find((times) => supply / (times * power) <= MOST_NOTCHES) ?? 10);
}

/**
 * The nearest point of the magnet, if that is within its reach.
 * @param {Ground} ground
 * @param {Pair} point
 */
function drawnToMagnet({ magnet, pixel }, point) {
  const [x, y] = pixel(point);
  let least = MAGNET_REACH;
  let nearest = null;
  for (const [place, to] of magnet.slice(1).entries()) {
    const from = magnet[place];
    const [[left, top], [right, bottom]] = [pixel(from), pixel(to)];
    const [across, down] = [right - left, bottom - top];
    const along = Math.max(0, Math.min(1, ((x - left) * across + (y - top) * down) / (across ** 2 + down ** 2 || 1)));
    const distance = Math.hypot(left + along * across - x, top + along * down - y);
    if (distance >= least) continue;
    least = distance;
    nearest = forBothGoods((good) => Number((from[good] + along * (to[good] - from[good])).toPrecision(4)));
  }
  return nearest;
}

export class EndowmentHandle {
  /**
   * @param {HTMLElement} holder
   * @param {(endowments: Pair[], control: HTMLElement) => void} onMove Gets what each agent now owns.
   * @param {() => void} onDrop
   */
  constructor(holder, onMove, onDrop) {
    this.onMove = onMove;
    // As a slider, it keeps the arrow keys from the player, and a whole drag is one step to undo.
    this.slider = html("input", { type: "range", "aria-label": "Endowment: move it with the arrow keys" });
    /** @type {HTMLElement} */
    this.element = html("div", { class: "handle", title: "Drag the endowment", hidden: "" }, this.slider);
    /** @type {{ ground: Ground, from: PointerEvent } | null} */
    this.drag = null;
    /** @type {Ground | null} */
    this.ground = null;
    /** @type {Pair | null} Where it was last put, until a run from there is shown. */
    this.wanted = null;
    holder.append(this.element);

    this.element.addEventListener("pointerdown", (event) => {
      if (event.button !== 0 || !this.ground) return;
      this.element.setPointerCapture(event.pointerId);
      this.drag = { ground: this.ground, from: event };
    });
    this.element.addEventListener("pointermove", (event) => this.#follow(event));
    this.element.addEventListener("lostpointercapture", () => {
      this.drag = null;
      onDrop();
    });
    this.element.addEventListener("keydown", (event) => this.#step(event));
    this.element.addEventListener("focusout", () => {
      this.wanted = null;
    });
  }

  /** @param {Ground | null} ground Null hides the handle. */
  place(ground) {
    this.ground = ground;
    this.element.hidden = !ground;
    if (!ground || this.drag) return;
    // While keys move it, the runs lag behind. Once one has caught up, or it is let go, the run says where it is.
    const isLagging = this.element.matches(":focus-within") && String(this.wanted) !== String(ground.endowment);
    if (!isLagging) this.wanted = null;
    this.#show(ground, this.wanted ?? ground.endowment);
  }

  /**
   * @param {Ground} ground
   * @param {Pair} point
   */
  #show({ pixel, goods }, point) {
    const [x, y] = pixel(point);
    Object.assign(this.element.style, { left: `${x}px`, top: `${y}px` });
    const amounts = point.map((units, good) => `${formatted(units, 4)} of ${goods[good]}`);
    this.slider.setAttribute("aria-valuetext", amounts.join(" and "));
  }

  /**
   * It goes by how far the pointer has moved, since a message may push the box down the page meanwhile.
   * @param {PointerEvent} event
   */
  #follow(event) {
    if (!this.drag) return;
    const { ground, from } = this.drag;
    const { size, endowment, pixel } = ground;
    const moved = [event.clientX - from.clientX, event.clientY - from.clientY];
    if (!this.wanted && Math.hypot(...moved) < 3) return;
    const [near, far] = [pixel([0, 0]), pixel(size)];
    const point = forBothGoods((good) => endowment[good] + (size[good] * moved[good]) / (far[good] - near[good]));
    const notched = forBothGoods((good) => Math.round(point[good] / notchOf(size[good])) * notchOf(size[good]));
    this.#put(ground, drawnToMagnet(ground, point) ?? notched);
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    const [move, { ground }] = [ENDOWMENT_MOVES[event.key], this];
    if (!move || !ground) {
      if (!event.shiftKey) this.wanted = null; // the key may be for Undo
      return;
    }
    event.preventDefault();
    const from = this.wanted ?? ground.endowment;
    const notches = event.shiftKey ? 5 : 1;
    const to = forBothGoods((good) => from[good] + notches * move[good] * notchOf(ground.size[good]));
    this.#put(ground, to);
  }

  /**
   * @param {Ground} ground
   * @param {Pair} point
   */
  #put(ground, point) {
    const size = ground.size.map(withoutRounding);
    const owned = forBothGoods((good) => (point[good] < 1e-9 * size[good] ? 0 : Math.min(size[good], point[good])));
    const first = forBothGoods((good) => withoutRounding(owned[good]));
    if (String(first) === String(this.wanted ?? ground.endowment)) return;
    this.wanted = first;
    this.#show(ground, first);
    this.onMove([first, forBothGoods((good) => withoutRounding(size[good] - first[good]))], this.slider);
  }
}
