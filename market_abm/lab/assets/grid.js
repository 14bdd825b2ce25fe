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
  const remover = (names, place, remove) => html("td", {}, names.length > 1 ? removeButton(names[place], () => reshape(() => remove(scenario, place))) : "");
  const buyerRow = (buyer, i) =>
    html("tr", {},
      cell("th", `buyers.${i}`, `Name of buyer ${i + 1}`),
      ...goods.map((good, j) => cell("td", `valuations.${i}.${j}`, `Value of ${good} to ${buyer}`)),
      cell("td", `budgets.${i}`, `Budget of ${buyer}`, "margin"),
      remover(buyers, i, removeBuyer));
  byId("grid").replaceChildren(
    html("tr", {}, html("td"), ...goods.map((_, j) => cell("th", `goods.${j}`, `Name of good ${j + 1}`)), html("th", {}, "budget")),
    ...buyers.map(buyerRow),
    html("tr", {}, html("th", {}, "supply"), ...goods.map((good, j) => cell("td", `supplies.${j}`, `Supply of ${good}`, "margin"))),
    html("tr", {}, html("td"), ...goods.map((_, j) => remover(goods, j, removeGood))),
  );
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
      removeButton("this shock", () => reshape(() => events.splice(place, 1))),
      html("label", { class: "inline" }, "becomes", cellInput(scenario, `events.${place}.${key}`, "Becomes")),
      html("label", { class: "inline" }, "at step", cellInput(scenario, `events.${place}.step`, "At step")));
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
