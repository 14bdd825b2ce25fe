// Which numbers to mark on an axis, and how to write them.

/** @import { Span } from "./scale.js" */
/** @typedef {{ place: number, text: string, exponent?: string }} Tick */

const MOST_POWERS = 7;
const LARGEST_EXPONENT = 300; // beyond it, floats cannot hold the numbers between powers
const MOST_SINGLE_STEPS = 8;
const STEP_UNITS = ["", "k", "M", "G", "T"];

/** @param {string | number} number */
const withMinus = (number) => String(number).replaceAll("-", "−");

/** @param {Span} range */
const largestIn = (range) => Math.max(...range.map(Math.abs));

/** @param {number} size */
const orderOf = (size) => Number(size.toExponential(6).split("e")[1]);

/**
 * The smallest gap of 1, 2 or 5 times a power of ten that cuts a range into fewer than `count` parts.
 * @param {Span} range
 * @param {number} count
 */
function roundGap([from, to], count) {
  const least = (to - from) / count;
  const power = 10 ** orderOf(least);
  return power * ([2, 5].find((times) => times * power > least) ?? 10);
}

/**
 * @param {number} gap
 * @param {Span} range
 */
function multiplesIn(gap, [from, to]) {
  const slack = 1e-6; // so that rounding does not lose a tick at the very end
  const [first, last] = [Math.ceil(from / gap - slack), Math.floor(to / gap + slack)];
  return Array.from({ length: last - first + 1 }, (_, number) => (first + number) * gap);
}

/**
 * A number with the digits that tell it from one a `gap` away. All on an axis are written as suits the `largest`.
 * @param {number} value
 * @param {number} gap
 * @param {number} largest
 */
function tickText(value, gap, largest) {
  if (value === 0) return "0";
  if (largest < 1e-4 || largest >= 1e6) {
    const digits = Math.max(0, orderOf(value) - orderOf(gap));
    const [figure, exponent] = value.toExponential(digits).split("e");
    return withMinus(`${Number(figure)}e${exponent}`);
  }
  return withMinus(value.toLocaleString("en-US", { maximumFractionDigits: Math.max(0, -orderOf(gap)) }));
}

/**
 * @param {Span} range
 * @param {number} count About the most ticks that there is room for.
 * @returns {Tick[]}
 */
export function numberTicks(range, count) {
  const gap = roundGap(range, count);
  return multiplesIn(gap, range).map((place) => ({ place, text: tickText(place, gap, largestIn(range)) }));
}

/**
 * Whole steps, which in a long run are written as 20k or 1.5M.
 * @param {Span} range
 * @param {number} count
 * @returns {Tick[]}
 */
export function stepTicks(range, count) {
  const gap = range[1] - range[0] < MOST_SINGLE_STEPS ? 1 : Math.max(1, roundGap(range, count));
  const isLong = gap >= 1000 && largestIn(range) >= 1e4;
  return multiplesIn(gap, range).map((place) => {
    const thousands = isLong ? Math.min(Math.floor(orderOf(place) / 3), STEP_UNITS.length - 1) : 0;
    const figure = (place / 1000 ** thousands).toLocaleString("en-US", { maximumFractionDigits: 9 });
    return { place, text: withMinus(figure) + STEP_UNITS[thousands] };
  });
}

/**
 * Powers of ten or, where a zoom has left too few of those, round numbers between them.
 * @param {Span} range In logarithms.
 * @param {number} count
 * @returns {Tick[]}
 */
export function logTicks(range, count) {
  const [from, to] = range;
  const powers = multiplesIn(Math.ceil((to - from) / MOST_POWERS), range);
  if (powers.length >= 2 || largestIn(range) > LARGEST_EXPONENT) {
    return powers.map((place) => {
      if (place === 0 || place === 1) return { place, text: String(10 ** place) };
      return { place, text: "10", exponent: withMinus(place) };
    });
  }
  const rounds = multiplesIn(1, [from - 1, to])
    .flatMap((power) => [1, 2, 5].map((times) => times * 10 ** power))
    .map((value) => ({ place: Math.log10(value), text: tickText(value, value, 10 ** to) }))
    .filter(({ place }) => from <= place && place <= to);
  if (rounds.length >= 3) return rounds;
  return numberTicks([10 ** from, 10 ** to], count).map(({ place, text }) => ({ place: Math.log10(place), text }));
}
