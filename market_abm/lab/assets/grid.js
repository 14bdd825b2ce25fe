// The market as a grid, its shocks, and the edits that change its shape.
import { byId, html } from "../../report/assets/dom.js";
import { cellInput } from "./fields.js";

function removeButton(what, onclick) {
  return html("button", { type: "button", class: "remove", "aria-label": `Remove ${what}`, title: `Remove ${what}`, onclick }, "×");
}

/** `reshape(edit)` must apply `edit` to the scenario and draw all this again. */
export function drawGrid(scenario, reshape) {
  const { buyers, goods } = scenario.market;
  const cell = (tag, field, label, kind = "") => html(tag, { class: kind }, cellInput(scenario, `market.${field}`, label));
  const remover = (names, place, remove) => {
    const button = removeButton(names[place], () => reshape(() => remove(scenario, place)));
    button.tabIndex = -1; // Tab goes from number to number; the arrow keys reach this
    return names.length > 1 ? button : "";
  };
  const buyerRow = (buyer, i) =>
    html("tr", {},
      cell("th", `buyers.${i}`, `Name of buyer ${i + 1}`),
      ...goods.map((good, j) => cell("td", `valuations.${i}.${j}`, `Value of ${good} to ${buyer}`)),
      cell("td", `budgets.${i}`, `Budget of ${buyer}`, "margin budget"),
      html("td", { class: "remover" }, remover(buyers, i, removeBuyer)));
  const corner = () => [html("td", { class: "budget" }), html("td", { class: "remover" })];
  byId("grid").replaceChildren(
    html("tr", {}, html("td"), ...goods.map((_, j) => cell("th", `goods.${j}`, `Name of good ${j + 1}`)), html("th", { class: "budget" }, "budget"), html("td", { class: "remover" })),
    ...buyers.map(buyerRow),
    html("tr", {}, html("th", {}, "supply"), ...goods.map((good, j) => cell("td", `supplies.${j}`, `Supply of ${good}`, "margin")), ...corner()),
    html("tr", {}, html("td"), ...goods.map((_, j) => html("td", {}, remover(goods, j, removeGood))), ...corner()),
  );
}

/** The arrow keys and Enter move about the grid, as in a spreadsheet. */
export function connectGridKeys() {
  const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  byId("grid").addEventListener("keydown", (event) => {
    const { key, target } = event;
    const isTyping = target.matches("input") && { ArrowLeft: target.selectionEnd > 0, ArrowRight: target.selectionStart < target.value.length }[key];
    if (!(key in moves) || isTyping || event.shiftKey || (key === "Enter" && target.matches("button"))) return;
    const [cell, [down, across]] = [target.parentNode, moves[key]];
    const next = byId("grid").rows[cell.parentNode.rowIndex + down]?.cells[cell.cellIndex + across]?.firstElementChild;
    event.preventDefault();
    if (key === "Enter" && !next?.matches("input")) return; // a second Enter would remove the good
    next?.focus();
    next?.select?.();
  });
}

export function drawShocks(scenario, reshape) {
  const { buyers, goods } = scenario.market;
  const targets = [
    ...goods.map((good) => ({ label: `Supply of ${good}`, key: "supply", names: { good } })),
    ...buyers.map((buyer) => ({ label: `Budget of ${buyer}`, key: "budget", names: { buyer } })),
    ...buyers.flatMap((buyer) => goods.map((good) => ({ label: `Value of ${good} to ${buyer}`, key: "value", names: { buyer, good } }))),
  ];
  const editor = (event, place, events) => {
    const chosen = Math.max(0, targets.findIndex(({ names }) => names.buyer === event.buyer && names.good === event.good));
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

export function addBuyer({ market }) {
  market.buyers.push(unusedName(market.buyers, "Buyer"));
  market.valuations.push(market.goods.map(() => 1));
  market.budgets.push(market.budgets.at(-1));
}

export function addGood({ market, auctioneer }) {
  market.goods.push(unusedName(market.goods, "Good"));
  const lists = [...market.valuations, market.supplies, auctioneer?.initial_prices].filter(Array.isArray);
  for (const list of lists) list.push(list.at(-1));
}

export function addShock(scenario, step) {
  const { goods, supplies } = scenario.market;
  (scenario.events ??= []).push({ step, good: goods[0], supply: Number(supplies[0]) / 2 || 1 });
}

function removeBuyer(scenario, place) {
  const { buyers, valuations, budgets } = scenario.market;
  rename(scenario, "buyer", buyers[place], null);
  for (const list of [buyers, valuations, budgets]) list.splice(place, 1);
}

function removeGood(scenario, place) {
  const { goods, valuations, supplies } = scenario.market;
  rename(scenario, "good", goods[place], null);
  for (const list of [goods, ...valuations, supplies, scenario.auctioneer?.initial_prices].filter(Array.isArray)) list.splice(place, 1);
}

/** Makes shocks and tie rules follow a "buyer" or a "good" to its new name. With null, they drop it. */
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
  } else {
    ties.good &&= follow(ties.good) ?? undefined;
    for (const line of ties.script ?? []) line.shares &&= rekeyed(line.shares);
  }
}
