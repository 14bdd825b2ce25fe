// Controls that edit a scenario by dotted key, and the errors that appear beside them.
import { byId, html } from "../../report/assets/dom.js";
import { showTabOf } from "./tabs.js";

const LIST_FIELD = "auctioneer.initial_prices";

export const controlOf = (field) => document.querySelector(`[data-field="${CSS.escape(field)}"]`);

export function valueAt(scenario, field) {
  return field.split(".").reduce((holder, key) => holder?.[key], scenario);
}

/** A lone comma between digits may be a decimal comma, so it parts nothing, and the server asks what was meant. */
function pricesIn(text) {
  const isPacked = /^[^,\s;]+(,[^,\s;]+){2,}$/.test(text);
  return text.split(isPacked ? "," : /,(?!\d)|(?<!\d),|;/).map((part) => part.trim());
}

/** A setting as its control shows it. */
export const settingText = (value) => [value ?? ""].flat().join(", ");

/** Sets a key to what was typed. Nothing typed removes a setting, and is 0 in a list of values. */
export function setValue(scenario, field, typed) {
  const keys = field.split(".");
  const last = keys.pop();
  const holder = keys.reduce((outer, key) => (outer[key] ??= {}), scenario);
  const text = typed.trim();
  if (field === LIST_FIELD && pricesIn(text).length > 1) holder[last] = pricesIn(text);
  else if (field === "auctioneer.updates" && text === "all") delete holder[last]; // the key would need a newer format
  else if (text || Array.isArray(holder)) holder[last] = text || (["valuations", "endowments"].includes(keys[1]) ? "0" : "");
  else delete holder[last];
}

/** Makes a control, if there is one, show its key. */
export function fillSetting(scenario, control) {
  if (!control) return;
  const value = valueAt(scenario, control.dataset.field);
  if (value === undefined && control.options) control.selectedIndex = 0;
  else control.value = settingText(value);
}

export function fillSettings(scenario) {
  for (const control of document.querySelectorAll(".field > :is(input, select)[data-field]")) fillSetting(scenario, control);
  const { ties = {} } = scenario;
  if (ties.script && !ties.rule) controlOf("ties.rule").value = "scripted";
  byId("own-rules").hidden = !ties.coalition && !ties.buyers;
}

export function cellInput(scenario, field, label, inputmode = "decimal") {
  const attributes = { type: "text", inputmode, size: 1, autocomplete: "off", spellcheck: false };
  return html("input", { ...attributes, "data-field": field, "aria-label": label, value: valueAt(scenario, field) ?? "" });
}

export function removeButton(what, onclick) {
  return html("button", { type: "button", class: "remove", "aria-label": `Remove ${what}`, title: `Remove ${what}`, onclick }, "×");
}

export function clearProblem() {
  document.querySelector(".problem-row")?.remove();
  byId("problem")?.remove();
  for (const control of document.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/** Puts a message beside its field, or else beside `suspect`. Returns whether it found a place. */
export function showProblem({ message, field }, suspect) {
  clearProblem();
  const control = (field && controlOf(field)) || suspect;
  if (!control?.closest("#side")) return false;
  control.setAttribute("aria-invalid", true);
  control.setAttribute("aria-describedby", "problem");
  const [problem, row] = [html("p", { id: "problem", class: "problem", role: "alert" }, message), control.closest("tr")];
  if (row) row.after(html("tr", { class: "problem-row" }, html("td", { colspan: row.cells.length }, problem)));
  else (control.closest(".field, .shock, .row") ?? control).after(problem);
  showTabOf(control);
  for (const shown of [problem, control]) shown.scrollIntoView({ block: "nearest" });
  return true;
}
