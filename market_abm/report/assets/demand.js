// Demand against supply: a bar for each good, scaled so that every supply lies on one line.
import { byId, formatted, html, shapeOf, swatch } from "./dom.js";

const LONGEST_BAR = 4; // times the supply

export class DemandBars {
  load(story) {
    this.story = story;
    const ratios = story.frames.flatMap(({ demand, undecided, epoch }) =>
      (demand ?? []).map((units, good) => (units + (undecided?.[good] ?? 0)) / story.epochs[epoch].supplies[good]),
    );
    this.scale = Math.min(LONGEST_BAR, Math.max(1.5, ...ratios));
    this.bars = story.goods.map(() => ({ figure: html("output", { "aria-live": "off" }), sure: html("i"), maybe: html("i", { class: "maybe" }) }));
    const rows = story.goods.map(({ name, colour }, good) => {
      const { figure, sure, maybe } = this.bars[good];
      return html("div", { class: "bar" },
        html("p", {}, swatch(shapeOf(good), colour), html("span", { class: "name" }, name), figure),
        html("div", { class: "track", style: `color: ${colour}` }, sure, maybe, html("span", { class: "supply" })));
    });
    byId("demand").style.setProperty("--supply", `${100 / this.scale}%`);
    byId("demand").replaceChildren(...rows);
  }

  show({ demand, undecided, epoch }) {
    this.bars.forEach(({ figure, sure, maybe }, good) => {
      const supply = this.story.epochs[epoch].supplies[good];
      const [units, extra] = [demand?.[good] ?? 0, undecided?.[good] ?? 0];
      const length = (amount) => Math.min(100, (100 * amount) / supply / this.scale);
      sure.style.width = `${length(units)}%`;
      sure.classList.toggle("beyond", units / supply > this.scale);
      maybe.style.width = `${length(units + extra) - length(units)}%`;
      const range = extra ? `–${formatted(units + extra)}` : "";
      figure.textContent = demand ? `${formatted(units)}${range} of ${formatted(supply)}` : "not known";
    });
  }
}
