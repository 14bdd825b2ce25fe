// One view on the whole screen, with the player and in large type.

export class FullScreen {
  /**
   * @param {HTMLElement[]} cards
   * @param {() => void} onChange
   */
  constructor(cards, onChange) {
    this.cards = cards;
    this.onChange = onChange;
    /** @type {HTMLElement | null} */
    this.card = null;
    for (const card of cards) {
      card.querySelector(".enlarge")?.addEventListener("click", () => this.#give(this.card ? null : card));
    }
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.#give(null));
    document.addEventListener("fullscreenchange", () => document.fullscreenElement || this.#give(null));
  }

  /**
   * Gives the screen to a card, or back to all of them.
   * @param {HTMLElement | null} card
   */
  #give(card) {
    if (card === this.card) return;
    const before = this.card;
    this.card = card;
    document.documentElement.classList.toggle("full-screen", card !== null);
    for (const other of this.cards) other.querySelector(".enlarge")?.setAttribute("aria-pressed", `${other === card}`);
    // Where the browser refuses, as on an iPhone, the view fills its window.
    if (card) document.documentElement.requestFullscreen?.().catch(() => {});
    else if (document.fullscreenElement) document.exitFullscreen();
    this.onChange();
    before?.querySelector("header")?.scrollIntoView({ block: "nearest" });
  }
}
