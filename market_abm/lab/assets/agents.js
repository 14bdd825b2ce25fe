// The controls for the kinds of agent, and for the settings that those kinds have.

/** @typedef {{ conduct: string, settings: Record<string, unknown> }} Kind */
/** @typedef {{ auctioneer?: string, buyers?: string | Record<string, string>, settings?: Record<string, unknown> }} Table */
/** @typedef {{ agents?: Table }} Scenario */

const PLAIN = "plain";

/**
 * The names of the further kinds that a scenario uses.
 * @param {Scenario} scenario
 * @returns {string[]}
 */
function namesIn({ agents = {} }) {
  const buyers = typeof agents.buyers === "object" ? Object.values(agents.buyers) : [agents.buyers];
  return [agents.auctioneer, ...buyers].flatMap((name) => (name && name !== PLAIN ? [name] : []));
}

/**
 * Takes out of a scenario what its kinds of agent have no use for, so that a plain one keeps its older format.
 * @param {Scenario} scenario
 * @param {Record<string, Kind>} kinds
 */
function tidy(scenario, kinds) {
  const { agents } = scenario;
  const names = namesIn(scenario);
  if (!agents || !names.length) {
    delete scenario.agents;
    return;
  }
  const used = names.flatMap((name) => Object.keys(kinds[name]?.settings ?? {}));
  const known = Object.values(kinds).flatMap((kind) => Object.keys(kind.settings));
  for (const key of Object.keys(agents.settings ?? {})) {
    if (known.includes(key) && !used.includes(key)) delete agents.settings?.[key];
  }
}

/**
 * Tidies a scenario's agents, and shows the controls of the kinds that it uses.
 * @param {Scenario} scenario
 * @param {Record<string, Kind>} kinds
 */
export function fitAgents(scenario, kinds) {
  tidy(scenario, kinds);
  const names = namesIn(scenario);
  for (const part of document.querySelectorAll("[data-agent-kind]")) {
    part.toggleAttribute("hidden", !names.includes(part.getAttribute("data-agent-kind") ?? ""));
  }
  const buyers = scenario.agents?.buyers;
  const select = document.querySelector('[data-field="agents.buyers"]');
  const note = document.getElementById("own-kinds");
  if (!(select instanceof HTMLSelectElement) || !note) return;
  note.hidden = typeof buyers !== "object";
  if (typeof buyers === "object") {
    const listed = Object.entries(buyers).map(([buyer, kind]) => `${buyer} is ${kind}`);
    note.textContent = `${listed.join(", ") || "Nobody has a kind of their own"}. Choose a kind to give it to all.`;
    select.selectedIndex = -1;
  }
}
