// Where numbers lie along one axis. A *place* is a value or, on a log axis, its logarithm. Ranges are in places.

/** @typedef {[number, number]} Span */

const NARROWEST_SHARE = 1e-12; // of a range's ends; any narrower, and floats could not tell its pixels apart
const NARROWEST_RANGE = 1e-300;
const FARTHEST_PIXEL = 1e6;

/** @param {Span} span */
export const middleOf = ([from, to]) => from / 2 + to / 2;

/** @param {Span} span */
export const isFiniteSpan = ([from, to]) => Number.isFinite(to - from);

/**
 * A range, widened about its middle if it is narrower than `width`.
 * @param {Span} range
 * @param {number} width
 * @returns {Span}
 */
export function widened(range, width) {
  if (range[1] - range[0] >= width) return range;
  return [middleOf(range) - width / 2, middleOf(range) + width / 2];
}

export class Scale {
  /**
   * @param {Span} range The lowest and the highest place that are shown.
   * @param {Span} pixels Where those two are drawn.
   * @param {boolean} isLog
   */
  constructor(range, pixels, isLog) {
    const size = Math.max(Math.abs(middleOf(range)), isLog ? 1 : 0);
    this.range = widened(range, Math.max(NARROWEST_SHARE * size, NARROWEST_RANGE));
    this.pixels = pixels;
    this.isLog = isLog;
  }

  /** In pixels. */
  get length() {
    return Math.abs(this.pixels[1] - this.pixels[0]);
  }

  /** @param {number} value */
  placeOf(value) {
    return this.isLog ? Math.log10(value) : value;
  }

  /** @param {number} place */
  valueAt(place) {
    return this.isLog ? 10 ** place : place;
  }

  /** @param {number} place */
  pixelAt(place) {
    const [[from, to], [start, end]] = [this.range, this.pixels];
    const pixel = start + ((place - from) / (to - from)) * (end - start);
    return Math.max(-FARTHEST_PIXEL, Math.min(FARTHEST_PIXEL, pixel));
  }

  /**
   * How far along a pixel is: 0 at the lowest place, and 1 at the highest.
   * @param {number} pixel
   */
  shareAt(pixel) {
    const [start, end] = this.pixels;
    return (pixel - start) / (end - start);
  }

  /** @param {number} share */
  placeAt(share) {
    const [from, to] = this.range;
    return from + share * (to - from);
  }
}
