// "You break the tie". The page remembers only the choices; the server replays them each time.
import { byId, html, shapeOf, swatch } from "../../report/assets/dom.js";

export class TieGame {
  /** `onChange` gets the rounds, goal and choices whenever they change, and null when the game ends. */
  constructor(onChange) {
    this.change = (choices) => onChange(choices && { rounds: byId("rounds").value, goal: byId("goal").value, choices });
    byId("start-game").addEventListener("click", () => this.change([]));
    byId("end-game").addEventListener("click", () => this.change(null));
    for (const id of ["goal", "rounds"]) byId(id).addEventListener("change", () => byId("game").hidden || this.change([]));
  }

  /** Shows the server's answer to `request`, which is null if no game is on. */
  show(request, { game, story }) {
    const hadFocus = document.activeElement.matches("#game :focus-visible, #start-game:focus-visible");
    if (request) [byId("rounds").value, byId("goal").value] = [request.rounds, request.goal];
    byId("game").hidden = byId("end-game").hidden = !game;
    byId("start-game").textContent = game ? "Start again" : "Start";
    byId("game").replaceChildren(...(!game ? [] : game.question ? this.#question(game, request, story) : this.#result(game)));
    if (hadFocus) byId("game").querySelector("button, summary")?.focus();
    if (game) byId("game").scrollIntoView({ block: "nearest" });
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
