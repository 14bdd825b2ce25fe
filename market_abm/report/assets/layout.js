// Which views are on the stage, and how they share its rows.
import { byId, html } from "./dom.js";
import { FullScreen } from "./fullscreen.js";

const COLUMNS = 24;
const MOST_IN_A_ROW = 3;
const ALWAYS_AT_THE_START = ["prices", "words"];

export class Layout {
  /** `onChoice` is called when someone ticks or unticks a view, or gives one the screen. */
  constructor(onChoice) {
    this.cards = [...document.querySelectorAll("[data-view]")];
    this.chosen = null; // the ids of the views, once someone has chosen
    this.fullScreen = new FullScreen(this.cards, onChoice);
    this.boxes = this.cards.map(({ dataset }) => html("input", { type: "checkbox", value: dataset.view }));
    byId("view-choices").append(...this.boxes.map((box, place) => html("label", {}, box, this.cards[place].dataset.title)));
    byId("view-choices").addEventListener("change", () => {
      this.chosen = this.boxes.filter((box) => box.checked).map((box) => box.value);
      onChoice();
    });
  }

  /** The views that a lesson names, in its order. It names one by starting a hint with its title and a colon. */
  #namedBy(hints) {
    const names = (hint, { title }) => hint.toLowerCase().replaceAll("’", "'").startsWith(`${title.toLowerCase()}:`);
    return hints.flatMap((hint) => this.cards.filter(({ dataset }) => names(hint, dataset)).map(({ dataset }) => dataset.view));
  }

  /** The ids of the views to show, as far as a story allows. If a lesson names none, all but the extras are shown. */
  wantedWith(hints) {
    const named = this.#namedBy(hints);
    if (this.chosen) return this.chosen;
    return named.length ? [...ALWAYS_AT_THE_START, ...named] : this.cards.filter(({ dataset }) => !("extra" in dataset)).map(({ dataset }) => dataset.view);
  }

  /** Shows the wanted views, of those that `suits` allows. Returns their ids. */
  arrange(hints, suits) {
    this.wanted = this.wantedWith(hints);
    this.cards.forEach((card, place) => {
      const box = this.boxes[place];
      box.checked = this.wanted.includes(box.value);
      box.parentNode.hidden = !suits(box.value);
      card.hidden = !box.checked || !suits(box.value);
    });
    const { card: enlarged } = this.fullScreen;
    if (enlarged && !enlarged.hidden) for (const card of this.cards) card.hidden = card !== enlarged;
    const shown = this.cards.filter((card) => !card.hidden);
    const ids = shown.map(({ dataset }) => dataset.view);
    const lead = [...this.#namedBy(hints), ...ids].find((id) => ids.includes(id)); // it comes first on a narrow screen
    for (const card of this.cards) card.classList.toggle("lead", card.dataset.view === lead);
    byId("stage").classList.toggle("alone", shown.length === 1);
    const hasTall = shown.length === 3 && "tall" in shown[1].dataset;
    const waiting = hasTall ? [] : [...shown];
    byId("stage").classList.toggle("has-tall", hasTall);
    for (let rows = Math.max(2, Math.ceil(shown.length / MOST_IN_A_ROW)); waiting.length; rows -= 1) {
      shareRow(waiting.splice(0, Math.max(1, Math.floor(waiting.length / rows))));
    }
    byId("stage").classList.toggle("odd", shown.length % 2 === 1);
    return ids;
  }
}

function shareRow(cards) {
  let [columns, width] = [COLUMNS, cards.reduce((sum, { dataset }) => sum + Number(dataset.width), 0)];
  for (const card of cards) {
    const span = Math.round((columns * card.dataset.width) / width);
    card.style.setProperty("--span", span);
    [columns, width] = [columns - span, width - card.dataset.width];
  }
}
