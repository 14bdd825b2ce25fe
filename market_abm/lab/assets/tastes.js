// The buyers' utilities: one for all or one each, with the rho, the nests or the formula that they need.
import { byId, html } from "../../report/assets/dom.js";
import { cellInput, controlOf, removeButton } from "./fields.js";

const EACH_OWN = "mixed"; // the last entry in the menu of utilities
const USUAL_RHO = 0.5;
const USUAL_FORMULA = "ln(x) + y";

export const hasFormula = ({ utility }, buyer) => (Array.isArray(utility) ? utility[buyer] : utility) === "formula";

/** The slider is a power of ten of the elasticity, 1 / (1 - rho). It passes over 0, which is Cobb-Douglas. */
export function rhoOnSlider(power) {
  const rho = 1 - 10 ** -power;
  return Number(rho.toFixed(rho > 0.97 ? 3 : rho > -1 ? 2 : 1)) || 0.01;
}

export class Tastes {
  /** `kinds` has the `parameters` and `motive` of each utility, and whether it `hasTies` and `joinsNests`. */
  constructor(kinds, reshape) {
    Object.assign(this, { kinds, reshape, written: [] });
    byId("add-nest").addEventListener("click", () => reshape(({ market }) => addNest(market)));
  }

  #takes(utility, parameter) {
    return [utility].flat().some((name) => this.kinds[name]?.parameters.includes(parameter));
  }

  /** Gives a market what its utilities need, and takes away what they cannot use. `before` is the last utility of all. */
  fit(market, before) {
    if (market.utility === EACH_OWN) market.utility = market.buyers.map(() => before);
    const { utility } = market;
    const usable = (rho) => (rho && rho !== "0" ? rho : USUAL_RHO);
    const rhos = [market.rho].flat();
    if (!this.#takes(utility, "rho")) delete market.rho;
    else if (Array.isArray(utility)) market.rho = utility.map((name, buyer) => (this.#takes(name, "rho") ? usable(rhos[buyer] ?? rhos[0]) : 0));
    else market.rho = usable(rhos.find(Boolean));
    // A buyer who is given a formula starts from the utility that it had, if a formula can say that.
    const first = (buyer) => (market.goods.length === 2 && !this.written[buyer]?.includes("money") && this.written[buyer]) || USUAL_FORMULA;
    if (!this.#takes(utility, "formula")) delete market.formula;
    else market.formula = market.buyers.map((_, buyer) => (hasFormula(market, buyer) ? market.formula?.[buyer] || first(buyer) : ""));
    if (!this.#takes(utility, "nests")) delete market.nests;
    else if (!market.nests) addNest(market);
    for (const nest of market.nests ?? []) {
      if (this.#takes(nest.utility, "rho")) nest.rho = usable(nest.rho);
      else delete nest.rho;
    }
  }

  draw(scenario) {
    const { market } = scenario;
    const isEach = Array.isArray(market.utility);
    const tied = [market.utility].flat().map((name) => this.kinds[name].hasTies);
    controlOf("market.utility").value = isEach ? EACH_OWN : market.utility;
    const weights = tied.every(Boolean) ? "What one unit is worth" : market.utility === "leontief" ? "Units in one basket" : "Weights in utility";
    byId("values-heading").textContent = market.utility === "formula" ? "Buyers and goods" : weights;
    byId("no-ties").hidden = tied.some(Boolean) || Boolean(market.formula);
    this.#drawFormulas(scenario);
    byId("motive").textContent = isEach ? "" : `Each buyer ${this.kinds[market.utility].motive}.`;
    byId("rho").hidden = isEach || !this.#takes(market.utility, "rho");
    this.placeSlider(market);
    const ownRow = (utility, i) =>
      html("div", { class: "field own" },
        html("span", { class: "name" }, market.buyers[i]),
        this.#menu(`market.utility.${i}`, `Utility of ${market.buyers[i]}`, Object.keys(this.kinds), utility),
        this.#takes(utility, "rho") ? html("label", { class: "inline" }, "rho", cellInput(scenario, `market.rho.${i}`, `Rho of ${market.buyers[i]}`)) : "");
    byId("own-tastes").replaceChildren(...(isEach ? market.utility.map(ownRow) : []));
    byId("nesting").hidden = !market.nests;
    byId("nests").replaceChildren(...(market.nests ?? []).map((nest, place) => this.#nestEditor(scenario, nest, place)));
    byId("add-nest").disabled = !looseGoods(market).length;
  }

  #drawFormulas(scenario) {
    const { market } = scenario;
    const row = (buyer, i) => {
      const label = `Formula of ${buyer}`;
      const formula = hasFormula(market, i) ? cellInput(scenario, `market.formula.${i}`, label, "text") : html("output", { "aria-label": label, "aria-live": "off" }, this.written[i] ?? "");
      formula.autocapitalize = "off";
      return html("div", { class: "field formula" }, html("span", { class: "name" }, buyer), html("i", {}, "u ="), formula);
    };
    byId("formulas").replaceChildren(...market.buyers.map(row));
    byId("formula-help").hidden = !market.formula;
  }

  /** Shows each buyer's utility as the server has understood it. */
  write({ utilities, legend }) {
    this.written = utilities;
    byId("formulas").querySelectorAll(".formula").forEach((row, buyer) => row.querySelector("output")?.replaceChildren(utilities[buyer] ?? ""));
    byId("symbols").textContent = `${legend}.`;
  }

  placeSlider({ rho }) {
    if (Number(rho) < 1) byId("rho-slider").value = -Math.log10(1 - Number(rho));
  }

  #menu(field, label, names, value) {
    return Object.assign(html("select", { "data-field": field, "aria-label": label }, ...names.map((name) => html("option", {}, name))), { value });
  }

  #nestEditor(scenario, nest, place) {
    const { market } = scenario;
    const [field, name, loose, goods] = [`market.nests.${place}`, `nest ${place + 1}`, looseGoods(market), nest.goods ?? []];
    const tick = (good) => {
      const onchange = ({ target }) => this.reshape(() => (nest.goods = target.checked ? [...goods, good] : goods.filter((other) => other !== good)));
      const box = html("input", { type: "checkbox", "aria-label": `${good} in ${name}`, onchange });
      return html("label", { class: "inline" }, Object.assign(box, { checked: goods.includes(good) }), html("span", { class: "name" }, good));
    };
    const number = (key) => html("label", { class: "inline" }, key, cellInput(scenario, `${field}.${key}`, `The ${key} of ${name}`));
    const inner = (nest.nests ?? []).flatMap(goodsIn);
    return html("div", { class: "shock" },
      this.#menu(`${field}.utility`, `Utility within ${name}`, Object.keys(this.kinds).filter((kind) => this.kinds[kind].joinsNests), nest.utility),
      number("weight"),
      this.#takes(nest.utility, "rho") ? number("rho") : "",
      html("div", { class: "members" }, ...market.goods.filter((good) => goods.includes(good) || loose.includes(good)).map(tick)),
      inner.length ? html("p", { class: "members hint" }, `Its inner nests hold ${inner.join(", ")}. Edit those in a scenario file.`) : "",
      removeButton(name, () => this.reshape(() => market.nests.splice(place, 1))));
  }
}

const goodsIn = (nest) => [...(nest.goods ?? []), ...(nest.nests ?? []).flatMap(goodsIn)];

function looseGoods({ goods, nests }) {
  const nested = goodsIn({ nests });
  return goods.filter((good) => !nested.includes(good));
}

function addNest(market) {
  const goods = looseGoods(market).slice(0, 2);
  (market.nests ??= []).push({ utility: "ces", rho: -1, weight: 1, goods });
}

/** Nests with each good under the name that `follow` gives it. A good without one goes, as does a nest left empty. */
export function renamedNests(nests, follow) {
  const renamed = (nest) => ({ ...nest, goods: (nest.goods ?? []).map(follow).filter((good) => good !== null), nests: renamedNests(nest.nests ?? [], follow) });
  return nests.map(renamed).filter((nest) => goodsIn(nest).length);
}
