// The keys that a phone's number pad lacks. They float above the number cell that is being typed in.

const MISSING_KEYS = ["-", "/", "."];

/** @returns {HTMLInputElement | null} */
function focusedNumberCell() {
  const cell = document.activeElement;
  return cell instanceof HTMLInputElement && cell.inputMode === "decimal" ? cell : null;
}

/** @param {string} key */
function missingKey(key) {
  const button = Object.assign(document.createElement("button"), { type: "button", tabIndex: -1, textContent: key });
  button.addEventListener("mousedown", (event) => event.preventDefault()); // the cell keeps the focus, and so the pad
  button.addEventListener("click", () => {
    const cell = focusedNumberCell();
    cell?.setRangeText(key, cell.selectionStart ?? 0, cell.selectionEnd ?? 0, "end");
    cell?.dispatchEvent(new Event("input", { bubbles: true }));
  });
  return button;
}

/** @param {HTMLElement} strip */
export function connectKeypad(strip) {
  strip.append(...MISSING_KEYS.map(missingKey));
  const place = () => {
    const cell = focusedNumberCell();
    strip.hidden = !cell || !matchMedia("(pointer: coarse)").matches;
    if (!cell || strip.hidden) return;
    const { top, right } = cell.getBoundingClientRect();
    strip.style.top = `${top - strip.offsetHeight - 2}px`;
    strip.style.left = `${Math.max(right - strip.offsetWidth, 0)}px`;
  };
  for (const type of ["focusin", "focusout", "scroll", "resize"]) window.addEventListener(type, place, true);
}
