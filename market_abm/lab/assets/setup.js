// A set-up is all that decides a run. It is plain data:
//   name      the scenario of the menu that it began as, or "" for one from a file
//   original  that scenario as it was opened
//   scenario  the same, as it is now
//   trying    the changes of a lesson's question, while they are the only ones, or null
//   game      the rounds, goal and choices of "You break the tie", or null
//   own       those of the FITTED settings that the user has set, which an edit of the market leaves alone
// In a link it is `name`, with those of `original`, `changes`, `own`, `trying` and `game` that say something.
import { damagedLink } from "./address.js";
import { ask } from "./api.js";
import { valueAt } from "./fields.js";

export const FITTED_NAMES = { "auctioneer.step_size": "the step size", "auctioneer.initial_prices": "the initial prices", steps: "the length of the run" };
export const FITTED = Object.keys(FITTED_NAMES);

export const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** A list of texts from a link, or null for anything else. */
export const textsIn = (list) => (Array.isArray(list) && list.every((item) => typeof item === "string") ? list : null);

/** Equal for equal settings, whether a number was typed or read, and whether an empty table is there or not. */
function spelled(value) {
  if (Array.isArray(value)) return value.length ? value.map(spelled) : undefined;
  if (!isTable(value)) return value === undefined ? undefined : String(value);
  const entries = Object.keys(value).sort().map((key) => [key, spelled(value[key])]).filter(([, item]) => item !== undefined);
  return entries.length ? entries : undefined;
}

const areAlike = (one, other) => JSON.stringify(spelled(one)) === JSON.stringify(spelled(other));

/** The top-level keys that differ from the original's, with null for one that is gone. */
function changesOf({ original, scenario }) {
  const differs = (key) => !areAlike(original[key], scenario[key]);
  return Object.fromEntries(Object.keys({ ...original, ...scenario }).filter(differs).map((key) => [key, scenario[key] ?? null]));
}

export const isEdited = (setup) => Object.keys(changesOf(setup)).length > 0;

export const freshSetup = (name, original) => ({ name, original, scenario: structuredClone(original), own: [], trying: null, game: null });

/** All that the FITTED settings are fitted to. Names are no part of it. */
export function marketKey({ market: { buyers, goods, ...numbers }, events = [] }) {
  return JSON.stringify(spelled([numbers, events.map(({ buyer, good, ...shock }) => [buyers.indexOf(buyer), goods.indexOf(good), shock])]));
}

/** The server's `changes` that fit a set-up to its market. With the original's market and rule, they are the original's. */
export async function fitOf({ original, scenario, own }) {
  const free = FITTED.filter((field) => !own.includes(field));
  const opened = Object.fromEntries(free.map((field) => [field, valueAt(original, field) ?? null]));
  const isAsOpened = marketKey(original) === marketKey(scenario) && (original.auctioneer?.rule ?? "additive") === (scenario.auctioneer?.rule ?? "additive");
  const isLeftToDefaults = Object.values(opened).every((value) => value === null); // which follow the market anyway
  const fit = isAsOpened || isLeftToDefaults ? { changes: opened, reason: "", offer: {} } : await ask("fit", { document: scenario, opened });
  return { ...fit, opened, refitted: free.filter((field) => field in fit.changes && !areAlike(fit.changes[field], opened[field])) };
}

export function linkTo(setup) {
  const { name, original, own, trying, game } = setup;
  return { name, data: { ...(!name && { original }), ...(isEdited(setup) && { changes: changesOf(setup), own }), ...(trying && { trying }), ...(game && { game }) } };
}

/** The set-up in a link, and the server's answer on opening its original. The server checks every scenario in it. */
export async function setupIn({ name, data }) {
  if (typeof name !== "string" || !isTable(data) || !(name || isTable(data.original))) throw damagedLink();
  const { changes, game } = data;
  if ((changes && !isTable(changes)) || (game && !Array.isArray(game.choices))) throw damagedLink();
  const opened = await ask("open", name ? { name } : { document: data.original });
  const setup = freshSetup(opened.name, opened.document);
  if (changes) {
    const document = Object.fromEntries(Object.entries({ ...opened.document, ...changes }).filter(([, value]) => value !== null));
    setup.scenario = (await ask("open", { document })).document;
  }
  // A link without `own` fitted nothing, so whatever differs in it was set by hand.
  setup.own = textsIn(data.own) ?? FITTED.filter((field) => !areAlike(valueAt(setup.original, field), valueAt(setup.scenario, field)));
  setup.trying = textsIn(data.trying);
  if (game) setup.game = { rounds: ["string", "number"].includes(typeof game.rounds) ? game.rounds : "", goal: game.goal, choices: game.choices };
  return { setup, opened };
}

/** Asks for the run of a set-up. */
export const runOf = ({ scenario, game }, more, signal) => ask(game ? "game" : "run", { document: scenario, ...game, ...more }, signal);
