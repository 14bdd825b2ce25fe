// "You break the tie". The page remembers only the choices; the server replays them each time.
import { byId, html, shapeOf, swatch } from "../../report/assets/dom.js";

export class TieGame {
  /** `onChange` is called whenever the choices change, or the game starts or ends. */
  constructor(onChange) {
    this.choices = null;
    this.change = (choices) => {
      this.choices = choices;
      onChange();
    };
    byId("start-game").addEventListener("click", () => this.change([]));
    byId("undo-choice").addEventListener("click", () => this.change(this.choices.slice(0, -1)));
    byId("end-game").addEventListener("click", () => this.change(null));
    for (const id of ["goal", "rounds"]) byId(id).addEventListener("change", () => this.choices && this.change([]));
  }

  /** What the server needs besides the scenario, or null if no game is on. */
  get request() {
    return this.choices && { rounds: byId("rounds").value, goal: byId("goal").value, choices: this.choices };
  }

  /** Shows the server's answer to `request`. */
  show(request, { game, story }) {
    const hadFocus = byId("game").contains(document.activeElement) || document.activeElement === byId("start-game");
    byId("game").hidden = byId("end-game").hidden = !game;
    byId("undo-choice").hidden = !request?.choices.length;
    byId("start-game").textContent = game ? "Start again" : "Start";
    byId("game").replaceChildren(...(!game ? [] : game.question ? this.#question(game, request, story) : this.#result(game)));
    if (hadFocus) byId("game").querySelector("button, summary")?.focus();
  }

  #question({ question, options }, { choices }, { goods }) {
    const button = ({ option, name }) => {
      const place = goods.findIndex((good) => good.name === name);
      const mark = place < 0 ? "" : swatch(shapeOf(place), goods[place].colour);
      return html("button", { type: "button", onclick: () => this.change([...choices, option]) }, mark, name);
    };
    return [html("p", { class: "lead" }, question), html("div", { class: "row" }, ...options.map(button))];
  }

  #result({ verdict, measure, yours, worst, exhaustive, coverage, choices }) {
    const score = (id, label, value) => html("p", {}, html("strong", { id }, value), html("small", {}, label));
    const how = html("details", {}, html("summary", {}, "The worst choices"), ...choices.map((line) => html("p", {}, line)));
    return [
      html("p", { class: "lead" }, verdict),
      html("div", { class: "scores" }, score("your-score", `your ${measure}`, yours), score("worst-score", exhaustive ? "worst case" : "worst found", worst)),
      html("p", { class: "hint" }, coverage),
      choices.length ? how : "",
    ];
  }
}
