// The market as a grid, its shocks, and the edits that change its shape.
import { byId, html } from "../../report/assets/dom.js";
import { cellInput, controlOf, removeButton } from "./fields.js";
import { hasFormula, renamedNests } from "./tastes.js";

/** `reshape(edit)` must apply `edit` to the scenario and draw all this again. */
export function drawGrid(scenario, reshape, onlyLabels = false) {
  const { buyers, goods, endowments, formula } = scenario.market;
  const withBudgets = (...parts) => (endowments ? [] : parts);
  const cell = (tag, field, label, kind = "") => html(tag, { class: kind }, cellInput(scenario, `market.${field}`, label, tag === "th" ? "text" : "decimal"));
  const remover = (names, place, remove) => {
    const button = removeButton(names[place], () => reshape(() => remove(scenario, place)));
    button.tabIndex = -1; // Tab goes from number to number; the arrow keys reach this
    return names.length > 1 && !(formula && names === goods) ? button : "";
  };
  const buyerRow = (buyer, i) =>
    html("tr", {},
      cell("th", `buyers.${i}`, `Name of buyer ${i + 1}`),
      ...goods.map((good, j) => (hasFormula(scenario.market, i) ? html("td") : cell("td", `valuations.${i}.${j}`, `Value of ${good} to ${buyer}`))),
      ...withBudgets(cell("td", `budgets.${i}`, `Budget of ${buyer}`, "margin budget")),
      html("td", { class: "remover" }, remover(buyers, i, removeBuyer)));
  const corner = () => [...withBudgets(html("td", { class: "budget" })), html("td", { class: "remover" })];
  const rows = [
    html("tr", {}, html("td"), ...goods.map((_, j) => cell("th", `goods.${j}`, `Name of good ${j + 1}`)), ...withBudgets(html("th", { class: "budget" }, "budget")), html("td", { class: "remover" })),
    ...buyers.map(buyerRow),
    ...withBudgets(html("tr", {}, html("th", {}, "supply"), ...goods.map((good, j) => cell("td", `supplies.${j}`, `Supply of ${good}`, "margin")), ...corner())),
    html("tr", {}, html("td"), ...goods.map((_, j) => html("td", {}, remover(goods, j, removeGood))), ...corner()),
  ];
  if (!onlyLabels) return byId("grid").replaceChildren(...rows);
  const labelled = rows.flatMap((row) => [...row.querySelectorAll("[aria-label]")]);
  byId("grid").querySelectorAll("[aria-label]").forEach((control, place) => {
    control.ariaLabel = labelled[place].ariaLabel;
    control.title &&= control.ariaLabel;
  });
}

/** The parts of the page that only an exchange economy has. */
export function drawEndowments(scenario) {
  const { buyers, goods, endowments } = scenario.market;
  const heading = (name) => html("th", {}, html("div", { class: "name" }, name));
  const row = (buyer, i) =>
    html("tr", {}, heading(buyer), ...goods.map((good, j) => html("td", { class: "margin" }, cellInput(scenario, `market.endowments.${i}.${j}`, `Units of ${good} that ${buyer} owns`))));
  for (const id of ["owning", "endow-pasted", "counting"]) byId(id).hidden = !endowments;
  byId("income").value = endowments ? "endowments" : "budgets";
  byId("owned").replaceChildren(...(endowments ? [html("tr", {}, html("td"), ...goods.map(heading)), ...buyers.map(row)] : []));
  const numeraire = controlOf("auctioneer.numeraire");
  numeraire.replaceChildren(html("option", { value: "" }, "none"), ...goods.map((good) => html("option", { value: good }, good)));
  numeraire.value = scenario.auctioneer?.numeraire ?? "";
}

/** The arrow keys and Enter move about a grid, as in a spreadsheet. */
export function connectGridKeys(grid) {
  const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  grid.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const isTyping = target.matches("input") && { ArrowLeft: target.selectionEnd > 0, ArrowRight: target.selectionStart < target.value.length }[key];
    if (!(key in moves) || isTyping || event.shiftKey || (key === "Enter" && target.matches("button"))) return;
    const [cell, [down, across]] = [target.parentNode, moves[key]];
    const rows = [...grid.querySelectorAll("tr:not(.problem-row)")];
    const next = rows[rows.indexOf(cell.parentNode) + down]?.cells[cell.cellIndex + across]?.firstElementChild;
    event.preventDefault();
    if (key === "Enter" && !next?.matches("input")) return; // a second Enter would remove the good
    next?.focus();
    next?.select?.();
  });
}

export function drawShocks(scenario, reshape) {
  const { buyers, goods, endowments } = scenario.market;
  const forPairs = (key, label) => buyers.flatMap((buyer) => goods.map((good) => ({ label: label(buyer, good), key, names: { buyer, good } })));
  const holdings = endowments
    ? forPairs("endowment", (buyer, good) => `What ${buyer} owns of ${good}`)
    : [
        ...goods.map((good) => ({ label: `Supply of ${good}`, key: "supply", names: { good } })),
        ...buyers.map((buyer) => ({ label: `Budget of ${buyer}`, key: "budget", names: { buyer } })),
      ];
  const isOffered = ({ names }) => !hasFormula(scenario.market, buyers.indexOf(names.buyer)) || scenario.events?.some((event) => "value" in event);
  const targets = [...holdings, ...forPairs("value", (buyer, good) => `Value of ${good} to ${buyer}`).filter(isOffered)];
  const editor = (event, place, events) => {
    const isMeant = ({ names }) => names.buyer === event.buyer && names.good === event.good;
    const chosen = Math.max(0, targets.findLastIndex((target) => isMeant(target) && (target.key === "endowment") === "endowment" in event));
    const { key } = targets[chosen];
    const retarget = ({ target }) => {
      const next = targets[target.selectedIndex];
      reshape(() => (events[place] = { step: event.step, ...next.names, [next.key]: event[key] }));
    };
    const what = html("select", { "aria-label": "What changes", onchange: retarget }, ...targets.map(({ label }) => html("option", {}, label)));
    what.selectedIndex = chosen;
    return html("div", { class: "shock" },
      what,
      html("label", { class: "inline" }, "becomes", cellInput(scenario, `events.${place}.${key}`, "Becomes")),
      html("label", { class: "inline" }, "at step", cellInput(scenario, `events.${place}.step`, "At step")),
      removeButton("this shock", () => reshape(() => events.splice(place, 1))));
  };
  byId("shocks").replaceChildren(...(scenario.events ?? []).map(editor));
}

function unusedName(names, stem) {
  let number = names.length + 1;
  while (names.includes(`${stem} ${number}`)) number += 1;
  return `${stem} ${number}`;
}

/** The lists with an entry for each buyer, and those with one for each good, apart from the names. */
const buyersLists = ({ market }) => [market.valuations, market.endowments, market.budgets, market.utility, market.rho, market.formula].filter(Array.isArray);
const goodsLists = ({ market, auctioneer }) => [...market.valuations, ...(market.endowments ?? []), market.supplies, auctioneer?.initial_prices].filter(Array.isArray);

export function addBuyer(scenario) {
  const { market } = scenario;
  market.buyers.push(unusedName(market.buyers, "Buyer"));
  for (const list of buyersLists(scenario)) list.push(Array.isArray(list.at(-1)) ? market.goods.map(() => 1) : list.at(-1));
}

export function addGood(scenario) {
  const { goods } = scenario.market;
  goods.push(unusedName(goods, "Good"));
  for (const list of goodsLists(scenario)) list.push(list.at(-1));
}

export function addShock(scenario, step) {
  const { buyers, goods, supplies, endowments } = scenario.market;
  const change = endowments ? { buyer: buyers[0], endowment: 2 * amountIn(endowments[0][0]) || 1 } : { supply: amountIn(supplies[0]) / 2 || 1 };
  (scenario.events ??= []).push({ step, good: goods[0], ...change });
}

/** The number in a cell, which may be a fraction. 0 if it holds none. */
function amountIn(cell) {
  const [above, below = 1] = String(cell).split("/");
  return Number(above) / Number(below) || 0;
}

const sumOf = (cells) => cells.reduce((sum, cell) => sum + amountIn(cell), 0);
const rounded = (number) => Number(number.toPrecision(4));

/** Makes a market an exchange economy, in which each buyer owns its share of the money in every good, or the reverse. */
export function switchIncome(scenario) {
  const { budgets, supplies, endowments, ...rest } = scenario.market;
  if (endowments) {
    const totals = rest.goods.map((_, good) => rounded(sumOf(endowments.map((row) => row[good]))));
    setMarket(scenario, { ...rest, budgets: endowments.map((row) => rounded(sumOf(row))), supplies: totals });
  } else {
    const share = (budget) => supplies.map((supply) => rounded((amountIn(supply) * amountIn(budget)) / sumOf(budgets)) || 0);
    setMarket(scenario, { ...rest, endowments: budgets.map(share) });
  }
}

/** Takes another market of the same buyers and goods, and drops the settings that it has no use for. */
export function setMarket(scenario, market) {
  scenario.market = market;
  scenario.events &&= scenario.events.filter((event) => "value" in event || "endowment" in event === "endowments" in market);
  if (!market.endowments) delete scenario.auctioneer?.numeraire;
}

function removeBuyer(scenario, place) {
  const { buyers } = scenario.market;
  rename(scenario, "buyer", buyers[place], null);
  for (const list of [buyers, ...buyersLists(scenario)]) list.splice(place, 1);
}

function removeGood(scenario, place) {
  const { goods } = scenario.market;
  rename(scenario, "good", goods[place], null);
  for (const list of [goods, ...goodsLists(scenario)]) list.splice(place, 1);
}

/** Makes shocks, tie rules, nests and the numeraire follow a "buyer" or a "good" to its new name. With null, they drop it. */
export function rename(scenario, kind, from, to) {
  const follow = (name) => (name === from ? to : name);
  const rekeyed = (table) => Object.fromEntries(Object.entries(table).map(([name, value]) => [follow(name), value]).filter(([name]) => name !== null));
  const followed = (lines, key) => lines.map((line) => (key in line ? { ...line, [key]: follow(line[key]) } : line)).filter((line) => line[key] !== null);
  const { ties = {} } = scenario;
  scenario.events &&= followed(scenario.events, kind);
  ties.script &&= followed(ties.script, kind === "buyer" ? "buyer" : "choice");
  if (kind === "buyer") {
    ties.coalition &&= ties.coalition.map(follow).filter((name) => name !== null);
    ties.buyers &&= rekeyed(ties.buyers);
    if (typeof scenario.agents?.buyers === "object") scenario.agents.buyers = rekeyed(scenario.agents.buyers);
  } else {
    if (scenario.auctioneer?.numeraire === from) scenario.auctioneer.numeraire = to ?? undefined;
    scenario.market.nests &&= renamedNests(scenario.market.nests, follow);
    ties.good &&= follow(ties.good) ?? undefined;
    for (const line of ties.script ?? []) line.shares &&= rekeyed(line.shares);
  }
}
