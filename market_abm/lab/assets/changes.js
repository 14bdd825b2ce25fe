// The changes that a lesson's question makes, in words.

/** @typedef {{ market: { buyers: string[] } }} Named */

/** @type {Record<string, string>} */
const NAMES = { "market.valuations": "values", "ties.rule": "tie rule", "auctioneer.rule": "update rule" };

/**
 * For example "endowments 6, 12 for Ann and 6, 0 for Bob", from "market.endowments=[[6, 12], [6, 0]]".
 * @param {string} change
 * @param {Named} scenario
 * @returns {string}
 */
function changeInWords(change, { market }) {
  const [, key, text] = change.match(/^\s*([\w.]+)\s*=\s*(.*)$/) ?? [];
  if (!key || !text) return change;
  const last = (key.split(".").at(-1) ?? "").replaceAll("_", " ");
  const name = NAMES[key] ?? (key.startsWith("events.") ? `the shock's ${last}` : last);
  const rows = [...text.matchAll(/\[([^[\]]*)\]/g)].map(([, row]) => row);
  if (!rows.length) return key === "steps" ? `${text} steps` : `${name} ${text}`;
  if (!text.startsWith("[[")) return `${name} ${rows[0]}`;
  return `${name} ${rows.map((row, buyer) => `${row} for ${market.buyers[buyer]}`).join(" and ")}`;
}

/**
 * @param {string[]} changes
 * @param {Named} scenario
 * @returns {string}
 */
export function changesInWords(changes, scenario) {
  return changes.map((change) => changeInWords(change, scenario)).join("; ");
}
