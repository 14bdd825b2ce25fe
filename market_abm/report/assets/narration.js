// The round in words, as Python wrote them.
import { BUYER_SHAPE, INK, byId, formatted, html, shapeOf, swatch } from "./dom.js";

/** A sentence that begins with a name. */
function aboutOne(text, name, shape, colour) {
  return html("p", {}, swatch(shape, colour), html("strong", {}, name), text.slice(name.length));
}

const asRule = (text) => (text ? [html("p", { class: "rule" }, text)] : []);

export class Narration {
  load(story) {
    this.story = story;
  }

  show(frame, next) {
    const { buyers, goods } = this.story;
    const { words } = frame;
    const skipped = next && next.step > frame.step + 1;
    byId("words-note").textContent = skipped ? `the next one told is step ${formatted(next.step)}` : "";
    byId("words").replaceChildren(
      ...words.notes.map((text) => html("p", { class: "note" }, text)),
      ...asRule(words.motive),
      ...words.buyers.map((text, buyer) => aboutOne(text, buyers[buyer], BUYER_SHAPE, INK)),
      ...asRule(words.rule),
      ...words.goods.map((text, good) => aboutOne(text, goods[good].name, shapeOf(good), goods[good].colour)),
    );
  }
}
