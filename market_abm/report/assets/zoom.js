// A chart's axes on the page, and the pointer that zooms them.
import { Axes } from "./axes.js";
import { svg } from "./dom.js";
import { boxBetween, gripsAt, LEAST_DRAG, pulledRanges, rangesIn } from "./drags.js";
import { askForLimit } from "./limit.js";
import { isFiniteSpan } from "./scale.js";

/** @import { Frame, Ranges } from "./axes.js" */
/** @import { Box, Grips, Point } from "./drags.js" */

/**
 * @typedef {object} Press
 * @property {Axes} axes As they were when it began.
 * @property {Point} point
 * @property {Grips} grips
 * @property {boolean} isDrag
 */

const CURSORS_ACROSS = { low: "w", middle: "ew", high: "e" };
const CURSORS_UP = { low: "s", middle: "ns", high: "n" };

/** @param {Grips} grips */
function cursorFor({ x, y }) {
  if (x === "middle" && y === "middle") return "move";
  if (!x && !y) return "crosshair";
  return `${y ? CURSORS_UP[y] : ""}${x ? CURSORS_ACROSS[x] : ""}-resize`;
}

/**
 * A shade over all of the plot but a box.
 * @param {Axes} axes
 * @param {Box} box
 */
function shadeAround({ left, right, top, bottom }, box) {
  const [x0, x1] = box.x.map((share) => left + Math.max(0, Math.min(1, share)) * (right - left));
  const [y0, y1] = box.y.map((share) => bottom + Math.max(0, Math.min(1, share)) * (top - bottom));
  const hole = `M${x0} ${y0}H${x1}V${y1}H${x0}z`;
  return [
    svg("path", { class: "shade", d: `M${left} ${top}H${right}V${bottom}H${left}z${hole}` }),
    svg("path", { class: "zoom-box", d: hole }),
  ];
}

export class Zoom {
  /** @type {Axes | null} What is shown now. */
  axes = null;
  /** @type {Press | null} */
  #press = null;
  #endedDrag = false;
  #shade = svg("g");
  /** @type {SVGSVGElement} */
  drawing = svg("svg", { class: "axes" });

  /**
   * @param {HTMLElement} holder The axes are drawn in it, under whatever is added later.
   * @param {() => void} onZoom Called when someone has changed the axes.
   * @param {(x: number) => void} onPick Gets the x of a click, in the chart's own units.
   */
  constructor(holder, onZoom, onPick) {
    this.holder = holder;
    this.onZoom = onZoom;
    this.onPick = onPick;
    holder.append(this.drawing);
    // The drawing itself takes the pointer, because its parts are replaced in the middle of a drag.
    this.drawing.addEventListener("pointerdown", (event) => this.#begin(event));
    this.drawing.addEventListener("pointermove", (event) => this.#move(event));
    this.drawing.addEventListener("pointerup", (event) => this.#end(event));
    this.drawing.addEventListener("pointercancel", () => this.#cancel());
    this.drawing.addEventListener("click", (event) => this.#click(event));
    this.drawing.addEventListener("dblclick", () => this.#zoomOut());
  }

  /**
   * Draws the axes whole, to fill the holder.
   * @param {Frame} frame
   */
  reset(frame) {
    this.#draw(new Axes(frame, { width: this.holder.clientWidth, height: this.holder.clientHeight }));
  }

  /** @param {Axes} axes */
  #draw(axes) {
    this.axes = axes;
    this.drawing.replaceChildren(...axes.drawn(), this.#shade);
  }

  /** @param {Ranges} ranges */
  #show(ranges) {
    if (!this.axes || !isFiniteSpan(ranges.x) || !isFiniteSpan(ranges.y)) return;
    this.#draw(this.axes.showing(ranges));
    this.onZoom();
  }

  #zoomOut() {
    if (!this.axes || this.#endedDrag) return;
    this.#show({ x: this.axes.frame.x.range, y: this.axes.frame.y.range });
  }

  /**
   * @param {MouseEvent} event
   * @returns {Point}
   */
  #pointOf({ clientX, clientY }) {
    const { x, y } = this.holder.getBoundingClientRect();
    return { x: clientX - x, y: clientY - y };
  }

  /**
   * @param {Axes} axes
   * @param {PointerEvent} event
   * @returns {Grips}
   */
  #gripsOf(axes, event) {
    const grips = gripsAt(axes, this.#pointOf(event));
    const slidesBoth = !grips.x && !grips.y && (event.shiftKey || event.ctrlKey);
    return slidesBoth ? { x: "middle", y: "middle" } : grips;
  }

  /** @param {PointerEvent} event */
  #begin(event) {
    const { axes } = this;
    if (!axes || event.button !== 0 || !event.isPrimary) return;
    this.#press = { axes, point: this.#pointOf(event), grips: this.#gripsOf(axes, event), isDrag: false };
    this.drawing.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #move(event) {
    if (!event.isPrimary) return;
    if (!event.buttons) this.#cancel(); // a context menu took the release
    const [press, to] = [this.#press, this.#pointOf(event)];
    if (!press) {
      if (this.axes) this.drawing.style.cursor = cursorFor(this.#gripsOf(this.axes, event));
      return;
    }
    const { axes, point, grips } = press;
    press.isDrag ||= Math.hypot(to.x - point.x, to.y - point.y) >= LEAST_DRAG;
    if (!press.isDrag) return;
    if (grips.x || grips.y) {
      this.#show(pulledRanges(axes, grips, point, to));
    } else {
      const box = boxBetween(axes, point, to);
      this.#shade.replaceChildren(...(box ? shadeAround(axes, box) : []));
    }
  }

  /** @param {PointerEvent} event */
  #end(event) {
    if (!this.#press || !event.isPrimary) return;
    const { axes, point, grips, isDrag } = this.#press;
    this.#cancel();
    this.#endedDrag = isDrag;
    const box = !grips.x && !grips.y && boxBetween(axes, point, this.#pointOf(event));
    if (isDrag && box) this.#show(rangesIn(axes, box));
  }

  #cancel() {
    this.#press = null;
    this.#shade.replaceChildren();
  }

  /** @param {MouseEvent} event */
  #click(event) {
    const { axes } = this;
    if (!axes || this.#endedDrag) return;
    const point = this.#pointOf(event);
    const share = axes.x.shareAt(point.x);
    if (share >= 0) this.onPick(axes.x.valueAt(axes.x.placeAt(share)));

    const grips = gripsAt(axes, point);
    const side = grips.x ? "x" : "y";
    const end = grips[side];
    if (!end || end === "middle" || (grips.x && grips.y) || axes.isMap) return;
    const ranges = { x: axes.x.range, y: axes.y.range };
    askForLimit(this.holder, point, axes[side], end, (range) => this.#show({ ...ranges, [side]: range }));
  }
}
