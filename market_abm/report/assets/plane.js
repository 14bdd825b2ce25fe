// Two axes from 0, as a textbook draws them. It is plain SVG, since everything in it moves with every round.
import { MUTED, caption, clipped, formatted, marker, remInPixels, svg } from "./dom.js";

const PLANE_MARGIN = { l: 2.7, r: 0.7, t: 1.3, b: 2.3 }; // rem
const MOST_TICKS = 8;
const POINTER = "M1.3 0-.9 1.1v-2.2z";

/** Round numbers from 0 to `end`, about `count` of them. */
function ticksUpTo(end, count) {
  const power = 10 ** Math.floor(Math.log10(end / count));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => end / size <= count);
  return Array.from({ length: Math.floor(end / step + 1e-9) + 1 }, (_, place) => place * step);
}

/** The part of a segment that is near the window, or null. A browser would draw every dash of the rest, unseen. */
function nearPart(from, to, window) {
  let [enters, leaves] = [0, 1];
  for (const axis of [0, 1]) {
    const [one, other] = [-0.5, 1.5].map((edge) => (edge * window[axis] - from[axis]) / (to[axis] - from[axis]));
    [enters, leaves] = [Math.max(enters, Math.min(one, other)), Math.min(leaves, Math.max(one, other))];
  }
  const along = (share) => from.map((start, axis) => start + share * (to[axis] - start));
  return enters < leaves ? [enters ? along(enters) : from, leaves < 1 ? along(leaves) : to] : null;
}

export class Plane {
  /** `rim` is the share of each axis that is shown beyond both of its ends. */
  constructor(drawing, margin = PLANE_MARGIN, rim = 0) {
    const [rem, { width, height }] = [remInPixels(), drawing.getBoundingClientRect()];
    Object.assign(this, { drawing, rem, rim });
    Object.assign(this, { left: margin.l * rem, right: width - margin.r * rem, top: margin.t * rem, bottom: height - margin.b * rem });
  }

  /** Says how long the axes are, and returns their lines and figures. */
  axes(window) {
    this.window = window;
    const { rem } = this;
    const [[left, bottom], [right, top]] = [this.pixel([0, 0]), this.pixel(window)];
    const across = ticksUpTo(window[0], Math.max(2, Math.min(MOST_TICKS, (right - left) / (3.5 * rem))));
    const up = ticksUpTo(window[1], Math.max(2, Math.min(MOST_TICKS, (bottom - top) / (2.2 * rem))));
    return [
      svg("path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: MUTED }),
      ...across.map((x) => caption(formatted(x), this.pixel([x, 0])[0], bottom + 0.8 * rem, "middle", "minor")),
      ...up.slice(1).map((y) => caption(formatted(y), left - 0.5 * rem, this.pixel([0, y])[1], "end", "minor")),
    ];
  }

  names(across, up) {
    return [
      caption(`${clipped(across, 30)} →`, this.right, this.bottom + 1.75 * this.rem, "end", "minor"),
      caption(`↑ ${clipped(up, 30)}`, 0, 0.5 * this.rem, "start", "minor"),
    ];
  }

  pixel(point) {
    const [x, y] = point.map((value, axis) => Math.max(-1e3, Math.min(1e3, (value / this.window[axis] + this.rim) / (1 + 2 * this.rim))));
    return [this.left + x * (this.right - this.left), this.bottom - y * (this.bottom - this.top)];
  }

  /** A line through points. `width` is in pixels at the usual size of type. */
  line(points, stroke, width, more = {}) {
    const known = points.filter((point) => !point.includes(null));
    const text = (point) => this.pixel(point).map((at) => at.toFixed(1));
    let [d, pen] = ["", null];
    for (const [from, to] of known.slice(1).map((end, place) => nearPart(known[place], end, this.window)).filter(Boolean)) {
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
    return svg("g", { class: kind, transform: `rotate(${turn} ${at.join(" ")})` }, marker(isOff ? POINTER : shape, colour, ...at, size * this.rem));
  }

  /** A sentence in the middle, for when there is nothing to draw. */
  notice(text) {
    return caption(text, (this.left + this.right) / 2, (this.top + this.bottom) / 2, "middle", "minor halo");
  }
}
