// A box in which to type where an axis ends.
import { html } from "./dom.js";
import { isFiniteSpan } from "./scale.js";

/** @import { Point } from "./drags.js" */
/** @import { Scale, Span } from "./scale.js" */

const IN_THOUSANDS = /^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;

/**
 * NaN unless the text is a number. A comma may only group thousands, so that 1,5 is not taken for 15.
 * @param {string} text
 */
function typedNumber(text) {
  const plain = text.trim().replaceAll("−", "-");
  if (!plain) return Number.NaN;
  return Number(IN_THOUSANDS.test(plain) ? plain.replaceAll(",", "") : plain);
}

/**
 * Opens the box. Enter or leaving it hands on the new range, and Escape closes it.
 * @param {HTMLElement} holder
 * @param {Point} point
 * @param {Scale} scale
 * @param {"low" | "high"} end
 * @param {(range: Span) => void} onRange
 */
export function askForLimit(holder, point, scale, end, onRange) {
  const [low, high] = scale.range;
  /** @type {(place: number) => string} */
  const written = (place) => String(Number(scale.valueAt(place).toPrecision(6)));
  /** @type {HTMLInputElement} */
  const box = html("input", {
    type: "text",
    class: "axis-limit",
    value: written(end === "low" ? low : high),
    style: `--x: ${point.x}px; --y: ${point.y}px`,
    "aria-label": `${end === "low" ? "Lowest" : "Highest"} value on the axis`,
  });
  const advice =
    end === "low"
      ? `Type a ${scale.isLog ? "positive number" : "number"} below ${written(high)}.`
      : `Type a number above ${written(low)}.`;

  const listening = new AbortController();
  const close = () => {
    listening.abort();
    box.remove();
  };
  /** Returns whether the text would do. */
  const apply = () => {
    if (box.value === box.defaultValue) return true;
    const place = scale.placeOf(typedNumber(box.value));
    /** @type {Span} */
    const range = end === "low" ? [place, high] : [low, place];
    if (!isFiniteSpan(range) || range[0] >= range[1]) return false;
    onRange(range);
    return true;
  };
  /** @param {KeyboardEvent} event */
  const onKey = ({ key }) => {
    box.setCustomValidity("");
    if (key === "Escape" || (key === "Enter" && apply())) {
      close();
    } else if (key === "Enter") {
      box.setCustomValidity(advice);
      box.reportValidity();
    }
  };
  const onLeave = () => {
    apply();
    close();
  };
  // On the window, to hear Escape before the player's keys take the focus away.
  window.addEventListener("keydown", onKey, { capture: true, signal: listening.signal });
  box.addEventListener("blur", onLeave, { signal: listening.signal });
  holder.append(box);
  box.focus();
  box.select();
}
