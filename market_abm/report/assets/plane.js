// Two axes from 0, as a textbook draws them. It is plain SVG, since everything in it moves with every round.
import { MUTED, caption, clipped, formatted, marker, remInPixels, svg } from "./dom.js";

const PLANE_MARGIN = { l: 2.7, r: 0.7, t: 1.3, b: 2.3 }; // rem
const FIGURE_WIDTH = 0.48; // rem for each character
const LABEL_ROOM = 1.7; // rem between a label and a mark that is not its own
const MOST_TICKS = 8;
const POINTER = "M1.3 0-.9 1.1v-2.2z";

/** Round numbers from 0 to `end`, about `count` of them. */
function ticksUpTo(end, count) {
  const power = 10 ** Math.floor(Math.log10(end / count));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => end / size <= count);
  return Array.from({ length: Math.floor(end / step + 1e-9) + 1 }, (_, place) => place * step);
}

/** The part of a segment that is near the view, or null. A browser would draw every dash of the rest, unseen. */
function nearPart(from, to, view) {
  let [enters, leaves] = [0, 1];
  for (const axis of [0, 1]) {
    const [one, other] = [-0.5, 1.5].map((edge) => ((1 - edge) * view[axis][0] + edge * view[axis][1] - from[axis]) / (to[axis] - from[axis]));
    [enters, leaves] = [Math.max(enters, Math.min(one, other)), Math.min(leaves, Math.max(one, other))];
  }
  const along = (share) => from.map((start, axis) => start + share * (to[axis] - start));
  return enters < leaves ? [enters ? along(enters) : from, leaves < 1 ? along(leaves) : to] : null;
}

export const tinted = (text, colour) => Object.assign(text, { style: `fill: ${colour}` });

export class Plane {
  constructor(drawing, margin = PLANE_MARGIN) {
    const [rem, { width, height }] = [remInPixels(), drawing.getBoundingClientRect()];
    Object.assign(this, { drawing, rem, margin, width, height });
  }

  /** Says how long the axes are, and what range of each is in `view`. No side is over `mostTimes` the other. */
  fit(window, view = window.map((end) => [0, end]), mostTimes = Infinity) {
    const { rem, margin, width, height } = this;
    Object.assign(this, { window, view, top: margin.t * rem, bottom: height - margin.b * rem });
    const count = (pixels, each) => Math.max(2, Math.min(MOST_TICKS, pixels / (each * rem)));
    const share = (axis) => window[axis] / (view[axis][1] - view[axis][0]);
    const longest = (ticks) => FIGURE_WIDTH * Math.max(...ticks.map((tick) => formatted(tick).length));
    const up = ticksUpTo(window[1], count(share(1) * (this.bottom - this.top), 2.2));
    this.figureRoom = (longest(up) + 0.7) * rem;
    const [left, right] = [Math.max(margin.l * rem, this.figureRoom), width - (margin.r * rem || this.figureRoom)];
    const spare = (side, other) => Math.max(0, side - mostTimes * Math.max(1, other)) / 2;
    const [beside, above] = [spare(right - left, this.bottom - this.top), spare(this.bottom - this.top, right - left)];
    Object.assign(this, { left: left + beside, right: right - beside, top: this.top + above, bottom: this.bottom - above });
    const each = Math.max(3.5, 1.5 + longest(ticksUpTo(window[0], MOST_TICKS)));
    this.ticks = [ticksUpTo(window[0], count(share(0) * (this.right - this.left), each)), up];
  }

  axes() {
    const [[left, bottom], [right, top]] = [this.pixel([0, 0]), this.pixel(this.window)];
    return [svg("path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: MUTED }), ...this.figures()];
  }

  /** The figures along both axes. Those of a box's second agent are `opposite`: they count from the far corner. */
  figures(opposite = false) {
    const { rem, window, ticks: [across, up] } = this;
    const out = opposite ? -1 : 1;
    const at = (...point) => this.pixel(point.map((units, axis) => (opposite ? window[axis] - units : units)));
    const inside = (x, text) => Math.min(x, this.width - (FIGURE_WIDTH * rem * text.length) / 2);
    return [
      ...across.map((x) => caption(formatted(x), inside(at(x, 0)[0], formatted(x)), at(x, 0)[1] + out * 0.8 * rem, "middle", "minor halo")),
      ...up.slice(1).map((y) => caption(formatted(y), at(0, y)[0] - out * 0.5 * rem, at(0, y)[1], opposite ? "start" : "end", "minor halo")),
    ];
  }

  names(across, up) {
    return [
      caption(`${clipped(across, 30)} →`, this.right, this.bottom + 1.75 * this.rem, "end", "minor"),
      caption(`↑ ${clipped(up, 30)}`, 0, 0.5 * this.rem, "start", "minor"),
    ];
  }

  pixel(point) {
    const [x, y] = point.map((value, axis) => Math.max(-1e3, Math.min(1e3, (value - this.view[axis][0]) / (this.view[axis][1] - this.view[axis][0]))));
    return [this.left + x * (this.right - this.left), this.bottom - y * (this.bottom - this.top)];
  }

  /** A line through points. `width` is in pixels at the usual size of type. */
  line(points, stroke, width, more = {}) {
    const known = points.filter((point) => !point.includes(null));
    const text = (point) => this.pixel(point).map((at) => at.toFixed(1));
    let [d, pen] = ["", null];
    for (const [from, to] of known.slice(1).map((end, place) => nearPart(known[place], end, this.view)).filter(Boolean)) {
      d += `${from === pen ? "" : `M${text(from)}`}L${text((pen = to))}`;
    }
    return svg("path", { d, ...this.#pen(stroke, width), ...more });
  }

  polygon(points, stroke, width, more) {
    return svg("polygon", { points: points.map((point) => this.pixel(point)).join(" "), ...this.#pen(stroke, width), ...more });
  }

  #pen(stroke, width) {
    return { fill: "none", stroke, "stroke-width": (width * this.rem) / 16, "stroke-linejoin": "round" };
  }

  /** Cuts off what leaves the plane. */
  within(...parts) {
    const box = [this.left - 2, this.top - 2, this.right - this.left + 4, this.bottom - this.top + 4].map((size) => Math.max(0, size));
    return svg("svg", { x: box[0], y: box[1], width: box[2], height: box[3], viewBox: box.join(" ") }, ...parts);
  }

  /** The pixel of a point or, if that is off the plane, the nearest on it. */
  nearest(point) {
    const [x, y] = this.pixel(point);
    return [Math.max(this.left, Math.min(this.right, x)), Math.max(this.top, Math.min(this.bottom, y))];
  }

  /** Marks a point. One that is off the plane becomes an arrow at the edge. */
  mark(point, shape, colour, size, kind = "") {
    if (!point || point.includes(null)) return "";
    const [[x, y], at] = [this.pixel(point), this.nearest(point)];
    const isOff = Math.hypot(x - at[0], y - at[1]) > 1;
    const turn = isOff ? (Math.atan2(y - at[1], x - at[0]) * 180) / Math.PI : 0;
    return svg("g", { class: isOff ? `${kind} off` : kind, transform: `rotate(${turn} ${at.join(" ")})` }, marker(isOff ? POINTER : shape, colour, ...at, size * this.rem));
  }

  /** Words beside a point: above and to the right of it or, with `side` -1, below and to the left. They keep off the axes,
      and take another corner if that is clearer of the `marked` points. A `side` of 0 centres them, above or below as `rise` is 1 or -1. */
  label(point, text, side, colour, marked = [], rise = side) {
    const [[x, y], half] = [this.nearest(point), (FIGURE_WIDTH * this.rem * text.length) / 2];
    const [first, ...others] = [[side, rise], [side, -rise], [-side, -rise], [-side, rise]].map(([across, up]) => [
      Math.max(half, Math.min(this.width - half, x + across * (half + 0.6 * this.rem))),
      Math.max(this.top + 0.8 * this.rem, Math.min(this.bottom - 0.8 * this.rem, y - up * 0.8 * this.rem)),
    ]);
    const marks = marked.map((other) => this.nearest(other));
    const room = (at) => Math.min(LABEL_ROOM * this.rem, ...marks.map((mark) => Math.max(Math.abs(mark[0] - at[0]) - half, Math.abs(mark[1] - at[1]))));
    const inside = others.filter(([centre]) => centre - half >= this.left && centre + half <= this.right);
    const [middle, level] = inside.reduce((best, at) => (room(at) > room(best) ? at : best), first);
    return tinted(caption(text, middle, level, "middle", "halo"), colour);
  }

  /** A sentence in the middle, for when there is nothing to draw. */
  notice(text) {
    return caption(text, (this.left + this.right) / 2, (this.top + this.bottom) / 2, "middle", "minor halo");
  }
}
