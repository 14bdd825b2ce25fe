// What a drag does to a chart's axes. In the plot it draws a box to zoom to, the middle of an axis slides, and an end
// of an axis stretches.
import { middleOf } from "./scale.js";

/** @import { Axes, Ranges } from "./axes.js" */
/** @import { Scale, Span } from "./scale.js" */
/** @typedef {{ x: number, y: number }} Point In pixels from the chart's upper left. */
/** @typedef {"low" | "middle" | "high"} Grip The part by which an axis is held. */
/** @typedef {{ x?: Grip, y?: Grip }} Grips */
/** @typedef {{ x: Span, y: Span }} Box In shares of each axis. */

export const LEAST_DRAG = 8; // pixels
const THIN_BOX = 20; // pixels
const END_SHARE = 0.1; // of an axis
const MOST_STRETCH = 50;

/**
 * The axes that the pointer holds at a point. In the plot it holds none, and in the lower left corner both.
 * @param {Axes} axes
 * @param {Point} point
 * @returns {Grips}
 */
export function gripsAt(axes, point) {
  const [across, up] = [axes.x.shareAt(point.x), axes.y.shareAt(point.y)];
  const isBeside = across < 0 || across > 1;
  const isAboveOrBelow = up < 0 || up > 1;
  return { x: isAboveOrBelow ? gripAt(across) : undefined, y: isBeside ? gripAt(up) : undefined };
}

/**
 * @param {number} share
 * @returns {Grip}
 */
function gripAt(share) {
  if (share < END_SHARE) return "low";
  return share > 1 - END_SHARE ? "high" : "middle";
}

/**
 * The ranges once the held axes have followed the pointer.
 * @param {Axes} axes
 * @param {Grips} grips
 * @param {Point} from
 * @param {Point} to
 * @returns {Ranges}
 */
export function pulledRanges(axes, grips, from, to) {
  /** @type {(side: "x" | "y") => Span} */
  const rangeOf = (side) => {
    const [scale, grip] = [axes[side], grips[side]];
    if (grip) return pulledRange(scale, grip, scale.shareAt(from[side]), scale.shareAt(to[side]));
    // A map widens this again, to the scale of its other axis.
    return axes.isMap ? [middleOf(scale.range), middleOf(scale.range)] : scale.range;
  };
  return { x: rangeOf("x"), y: rangeOf("y") };
}

/**
 * The range in which what lay at one share of an axis lies at another.
 * @param {Scale} scale
 * @param {Grip} grip
 * @param {number} from
 * @param {number} to
 * @returns {Span}
 */
function pulledRange(scale, grip, from, to) {
  if (grip === "middle") return [scale.placeAt(from - to), scale.placeAt(1 + from - to)];
  if (grip === "high") return [scale.range[0], scale.placeAt(from / Math.max(to, 1 / MOST_STRETCH))];
  return [scale.placeAt(1 - (1 - from) / Math.max(1 - to, 1 / MOST_STRETCH)), scale.range[1]];
}

/**
 * The box that a drag in the plot has drawn, or null if it is too small. A thin one zooms along one axis only.
 * @param {Axes} axes
 * @param {Point} from
 * @param {Point} to
 * @returns {Box | null}
 */
export function boxBetween(axes, from, to) {
  const [x, y] = [axes.x.shareAt(from.x), axes.y.shareAt(from.y)];
  let across = Math.max(0, Math.min(1, axes.x.shareAt(to.x))) - x;
  let up = Math.max(0, Math.min(1, axes.y.shareAt(to.y))) - y;
  const [width, height] = [Math.abs(across) * axes.x.length, Math.abs(up) * axes.y.length];
  if (Math.max(width, height) < LEAST_DRAG) return null;
  if (axes.isMap) {
    const share = Math.max(Math.abs(across), Math.abs(up));
    across = across < 0 ? -share : share;
    up = up > 0 ? share : -share;
  } else if (height < Math.min(THIN_BOX, width / 2)) {
    return { x: spanFrom(x, across), y: [0, 1] };
  } else if (width < Math.min(THIN_BOX, height / 2)) {
    return { x: [0, 1], y: spanFrom(y, up) };
  }
  return { x: spanFrom(x, across), y: spanFrom(y, up) };
}

/**
 * @param {number} start
 * @param {number} length
 * @returns {Span}
 */
const spanFrom = (start, length) => (length < 0 ? [start + length, start] : [start, start + length]);

/**
 * @param {Axes} axes
 * @param {Box} box
 * @returns {Ranges}
 */
export function rangesIn({ x, y }, box) {
  return { x: [x.placeAt(box.x[0]), x.placeAt(box.x[1])], y: [y.placeAt(box.y[0]), y.placeAt(box.y[1])] };
}
