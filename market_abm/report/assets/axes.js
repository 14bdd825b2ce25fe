// A chart's two axes: where its plot lies, and the grid and figures around it.
import { MUTED, remInPixels, svg } from "./dom.js";
import { Scale, widened } from "./scale.js";
import { logTicks, numberTicks, stepTicks } from "./ticks.js";

/** @import { Span } from "./scale.js" */
/** @import { Tick } from "./ticks.js" */

/**
 * @typedef {object} Axis
 * @property {Span} range On a log axis, in logarithms.
 * @property {keyof typeof TICKS_OF} [kind] "numbers" if left out.
 */

/**
 * @typedef {object} Frame What a chart asks of its axes.
 * @property {Axis} x
 * @property {Axis} y
 * @property {{ l: number, r: number, t: number, b: number }} margin In rem.
 * @property {"grid" | "lines" | "map"} look A map has no visible axes, and a unit is as long across as it is up.
 */

/** @typedef {{ x: Span, y: Span }} Ranges */

const TICKS_OF = { numbers: numberTicks, steps: stepTicks, log: logTicks };
const TICKS_UP = 6;
const TICK_SPACING = 4.5; // rem, across
const FIGURE_SIZE = 0.82; // rem
const POWER_SIZE = 1.25; // times that, so that an exponent can be read
const EXPONENT_SIZE = 0.7;
const FIGURE_GAP = 5; // pixels
const GRID_GREY = "#e9ecef";
const AXIS_GREY = "#aab4be";

/**
 * About how wide a tick's figure is, in ems.
 * @param {Tick} tick
 */
function figureWidth({ text, exponent = "" }) {
  const narrow = text.match(/[.,]/g)?.length ?? 0;
  return 0.58 * (text.length - narrow / 2 + EXPONENT_SIZE * exponent.length);
}

export class Axes {
  /**
   * @param {Frame} frame
   * @param {{ width: number, height: number }} size In pixels, with the margins.
   * @param {Ranges} ranges What is shown, if a zoom has changed that.
   */
  constructor(frame, size, ranges = { x: frame.x.range, y: frame.y.range }) {
    this.frame = frame;
    this.size = size;
    this.rem = remInPixels();
    const { l, r, t, b } = frame.margin;
    this.top = Math.round(t * this.rem);
    this.bottom = Math.max(this.top + 1, size.height - Math.round(b * this.rem));
    this.y = new Scale(ranges.y, [this.bottom, this.top], frame.y.kind === "log");
    this.ticksUp = this.isMap ? [] : TICKS_OF[frame.y.kind ?? "numbers"](this.y.range, TICKS_UP);

    const needed = this.ticksUp.map((tick) => figureWidth(tick) * this.#sizeOfFiguresUp + FIGURE_GAP);
    this.left = Math.round(Math.max(l * this.rem, ...needed));
    this.right = Math.max(this.left + 1, size.width - Math.round(r * this.rem));
    this.x = new Scale(ranges.x, [this.left, this.right], frame.x.kind === "log");
    if (this.isMap) this.#evenScales();
  }

  get isMap() {
    return this.frame.look === "map";
  }

  /**
   * The same axes over other ranges.
   * @param {Ranges} ranges
   */
  showing(ranges) {
    return new Axes(this.frame, this.size, ranges);
  }

  /** The axes as SVG. */
  drawn() {
    const { left, right, top, bottom } = this;
    const parts = [
      svg("rect", { class: "plot", x: left, y: top, width: right - left, height: bottom - top, fill: "none" }),
    ];
    const pen = { fill: "none", "shape-rendering": "crispEdges" };
    if (this.frame.look === "grid") {
      const d = this.ticksUp.map(({ place }) => `M${left} ${this.y.pixelAt(place)}H${right}`).join("");
      parts.push(svg("path", { d, stroke: GRID_GREY, ...pen }));
    } else if (this.frame.look === "lines") {
      parts.push(svg("path", { d: `M${left - 0.5} ${top}V${bottom + 0.5}H${right}`, stroke: AXIS_GREY, ...pen }));
    }
    return this.isMap ? parts : [...parts, this.#figuresAcross(), this.#figuresUp()];
  }

  #evenScales() {
    const perPixel = Math.max(...[this.x, this.y].map(({ range: [from, to], length }) => (to - from) / length));
    for (const scale of [this.x, this.y]) scale.range = widened(scale.range, perPixel * scale.length);
  }

  get #sizeOfFiguresUp() {
    return FIGURE_SIZE * this.rem * (this.ticksUp.some(({ exponent }) => exponent) ? POWER_SIZE : 1);
  }

  #figuresUp() {
    const size = this.#sizeOfFiguresUp;
    const figures = this.ticksUp.map((tick) => {
      const baseline = Math.max(this.y.pixelAt(tick.place) + 0.35 * size, size); // not above the chart's edge
      return tickFigure(tick, this.left - FIGURE_GAP, baseline, size);
    });
    return svg("g", { class: "y-axis", "text-anchor": "end" }, ...figures);
  }

  #figuresAcross() {
    const size = FIGURE_SIZE * this.rem;
    const figures = this.#ticksAcross(size).map((tick) => {
      const middle = Math.min(this.x.pixelAt(tick.place), this.size.width - (figureWidth(tick) * size) / 2);
      return tickFigure(tick, middle, this.bottom + 1 + size, size);
    });
    return svg("g", { class: "x-axis", "text-anchor": "middle" }, ...figures);
  }

  /**
   * Ticks for the width, less some if their figures would run into each other.
   * @param {number} size
   */
  #ticksAcross(size) {
    const count = Math.max(3, Math.round(this.size.width / (TICK_SPACING * this.rem)));
    const ticks = TICKS_OF[this.frame.x.kind ?? "numbers"](this.x.range, count);
    if (ticks.length < 2) return ticks;
    const spacing = this.x.pixelAt(ticks[1].place) - this.x.pixelAt(ticks[0].place);
    const every = Math.ceil((Math.max(...ticks.map(figureWidth)) * size + FIGURE_GAP) / spacing);
    return ticks.filter((_, number) => number % every === 0);
  }
}

/**
 * @param {Tick} tick
 * @param {number} x
 * @param {number} y
 * @param {number} size
 */
function tickFigure({ text, exponent }, x, y, size) {
  const figure = svg("text", { x, y, fill: MUTED, "font-size": size }, text);
  if (exponent) figure.append(svg("tspan", { dy: "-0.6em", "font-size": EXPONENT_SIZE * size }, exponent));
  return figure;
}
