// A chart in three layers. The lowest has the axes, and zooms. Above it are the lines of a run. The overlay holds what
// moves, which keeps playing smooth.
import { svg } from "./dom.js";
import { Zoom } from "./zoom.js";

const DASH_PATTERNS = { solid: "none", dash: "9 9", dot: "3 3" };
const ROOM = 0.06; // at each end of an axis, as a share of what it must show
const LEAST_USED = 0.75;

/** A line through points, which breaks at a null. */
export const lineTrace = (x, y, colour, width, dash = "solid") => ({ x, y, colour, width, dash });

/** A shaded area within some points. */
export const areaTrace = (x, y, colour) => ({ x, y, colour, isArea: true });

/** The same trace, kept back with the ending. */
export const asEnding = (trace) => ({ ...trace, kind: "ending" });

function traced({ x, y, colour, width, dash, isArea, kind = "" }, area) {
  let [d, isBroken] = ["", true];
  x.forEach((across, place) => {
    const isGap = across === null || y[place] === null || (area.isLog && y[place] <= 0);
    if (!isGap) d += `${isBroken ? "M" : "L"}${Math.round(10 * area.x(across)) / 10} ${Math.round(10 * area.y(y[place])) / 10}`;
    isBroken = isGap && (isBroken || !isArea);
  });
  if (isArea) return svg("path", { d, class: kind, fill: colour });
  return svg("path", { d, class: `line ${kind}`, fill: "none", stroke: colour, "stroke-width": width * area.pixel, "stroke-dasharray": DASH_PATTERNS[dash], "stroke-linejoin": "bevel" });
}

export class Chart {
  /** `onPick` gets the x of a click, in the chart's own units. */
  constructor(holder, onPick = () => {}) {
    const follow = () => {
      this.#drawLines();
      this.overlay(this.decorate);
    };
    this.zoom = new Zoom(holder, follow, onPick);
    [this.lines, this.layer] = [svg("svg", { class: "lines" }), svg("svg", { class: "overlay" })];
    this.decorate = () => [];
    holder.append(this.lines, this.layer);
  }

  /** A range for the y axis that holds these values: the last one, if that will do, so that a slider leaves it still. */
  steadyRange(least, most) {
    const [from, to] = this.range ?? [];
    const room = ROOM * (most - least) || ROOM * Math.abs(most) || 1;
    const willDo = from <= least - room / 3 && most + room / 3 <= to && most - least >= LEAST_USED * (to - from);
    return (this.range = willDo ? this.range : [least - room, most + room]);
  }

  /** Draws traces in a `Frame`, which axes.js describes. */
  draw(traces, frame) {
    this.traces = traces;
    this.zoom.reset(frame);
    this.#drawLines();
  }

  #drawLines() {
    const area = this.#area();
    this.lines.replaceChildren(area.within(...this.traces.map((trace) => traced(trace, area))));
  }

  /** Fills the layer with `decorate(area)`, now and after each zoom. */
  overlay(decorate) {
    this.decorate = decorate;
    this.layer.replaceChildren(...decorate(this.#area()));
  }

  /** The plot's edges in pixels, and functions from data to pixels. */
  #area() {
    const { left, right, top, bottom, rem, x: across, y: up } = this.zoom.axes;
    const scale = (axis) => (value) => axis.pixelAt(axis.placeOf(value));
    const holds = (x, y) => x >= left - 1 && x <= right + 1 && y >= top - 1 && y <= bottom + 1;
    const [width, height] = [Math.max(0, right - left), Math.max(0, bottom - top)];
    // A nested svg clips what a zoom has pushed out of the plot.
    const within = (...parts) => svg("svg", { x: left, y: top, width, height, viewBox: [left, top, width, height].join(" ") }, ...parts);
    return { left, right, top, bottom, holds, within, isLog: up.isLog, pixel: rem / 16, x: scale(across), y: scale(up) };
  }
}
