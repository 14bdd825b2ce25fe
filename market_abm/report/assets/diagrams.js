// The diagrams of the syllabus. Python has worked out every point and curve: see report/diagrams/.
import { INK, MUTED, STAR, STAR_GOLD, byId, caption, clipped, formatted, html, lineKey, shapeOf, swatch } from "./dom.js";
import { Plane } from "./plane.js";

const AGENT_COLOURS = ["#0072B2", "#D55E00"];
const CONTRACT_GREEN = "#009E73";
const LIMIT_RED = "#a8320a";
const RING = "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0M-.5 0a.5.5 0 1 1 1 0a.5.5 0 1 1-1 0";
const UNKNOWN = "Not known at this step";
const UNTRACED = "No curve was worked out for this step";

const markKey = (shape, colour, text, ...more) => html("li", {}, swatch(shape, colour), html("small", {}, text), ...more);
const indifference = (curves, { curve, scale }) => (scale && curves[curve]?.map(([x, y]) => [x * scale, y * scale])) || [];

/** What the diagrams share. One that is of a single buyer or good has a menu, with the id ID-pick. */
class Diagram {
  constructor(id) {
    Object.assign(this, { id, menu: byId(`${id}-pick`), picked: "" });
  }

  suits(story) {
    return story.suitable.includes(this.id);
  }

  /** Whether a story came without what is to be drawn, which the lab can then ask for. */
  lacks(story) {
    const axes = story.diagrams[this.id]?.axes;
    return !axes || (this.menu !== null && !(this.#place(story) in axes));
  }

  #place(story) {
    return Math.max(0, this.names(story).indexOf(this.picked));
  }

  load(story) {
    Object.assign(this, { story, data: story.diagrams[this.id], plane: null });
    if (this.lacks(story)) return byId(this.id).replaceChildren();
    if (this.menu) {
      this.place = this.#place(story);
      const offered = this.names(story).filter((_, place) => story.canAskAgain || place in this.data.axes);
      this.menu.replaceChildren(...offered.map((name) => html("option", { value: name }, name)));
      this.menu.value = this.names(story)[this.place];
    }
    byId(`${this.id}-keys`).replaceChildren(...this.keys());
    this.plane = this.newPlane(byId(this.id)); // after the keys, which decide how much room is left
    this.epoch = null;
  }

  newPlane(drawing) {
    return new Plane(drawing);
  }

  show(frame) {
    if (!this.plane) return;
    if (frame.epoch !== this.epoch) this.background = this.still((this.epoch = frame.epoch));
    const now = frame.diagrams?.[this.id];
    if (this.figures) this.figures.textContent = "";
    byId(this.id).replaceChildren(...this.background, ...(now ? this.moving(now, frame) : [this.plane.notice(UNKNOWN)]));
  }
}

export class BudgetLine extends Diagram {
  constructor() {
    super("choice");
  }

  names(story) {
    return story.buyers;
  }

  keys() {
    this.figures = html("b", { class: "pair" });
    return [lineKey("budget line", INK, "solid"), lineKey("indifference", AGENT_COLOURS[0], "solid"), markKey(shapeOf(0), AGENT_COLOURS[1], "bundle", this.figures)];
  }

  still() {
    const { names, window } = this.data.axes[this.place];
    return [...this.plane.axes(window), ...this.plane.names(...names)];
  }

  moving(now) {
    const [{ plane }, choice] = [this, now[this.place]];
    if (!choice) return [plane.notice("Nothing to choose at this step")];
    const { line: [across, up], bundle, owns } = choice;
    this.figures.textContent = bundle ? bundle.map((units) => formatted(units)).join(", ") : "a tie";
    return [
      plane.within(
        plane.polygon([[0, 0], [across, 0], [0, up]], "none", 0, { fill: "#eaf2f8", opacity: 0.8 }),
        plane.line([[across, 0], [0, up]], INK, 2.4, { class: "budget-line" }),
        plane.line(indifference(this.data.curves, choice), AGENT_COLOURS[0], 2.4, { class: "indifference" })),
      ...(owns ? [plane.mark(owns, RING, INK, 0.36), caption("owns", ...plane.nearest(owns).map((at, axis) => at + (axis ? -0.8 : 1.4) * plane.rem), "middle", "minor halo")] : []),
      plane.mark(bundle, shapeOf(0), AGENT_COLOURS[1], 0.42, "bundle"),
      choice.curve === null ? plane.notice(UNTRACED) : "",
    ];
  }
}

export class DemandCurve extends Diagram {
  constructor() {
    super("curve");
  }

  names(story) {
    return story.goods.map(({ name }) => name);
  }

  keys() {
    const { colour } = this.story.goods[this.place];
    this.figures = html("b", { class: "pair" });
    return [lineKey("demand", colour, "solid"), lineKey("supply", INK, "solid"), markKey(shapeOf(this.place), colour, "now", this.figures)];
  }

  still(epoch) {
    const { plane } = this;
    const { window } = this.data.axes[this.place];
    const [axes, supply] = [plane.axes(window), this.story.epochs[epoch].supplies[this.place]];
    const limits = Object.entries(this.data.limits).flatMap(([name, price]) => {
      const label = (y, more = "") => caption(`${name} ${formatted(price, 4)}${more}`, plane.right, y, "end", "limit halo");
      if (price > window[1]) return [label(plane.top, " ↑")];
      return [plane.line([[0, price], [window[0], price]], LIMIT_RED, 1.8, { "stroke-dasharray": "6 4" }), label(plane.pixel([0, price])[1] - 0.6 * plane.rem)];
    });
    return [...axes, ...plane.names(`units of ${this.story.goods[this.place].name}`, "price"), plane.line([[supply, 0], [supply, window[1]]], INK, 2.4), ...limits];
  }

  moving(now, frame) {
    const { plane, place, story } = this;
    const [{ colour }, price, supply] = [story.goods[place], frame.prices[place], story.epochs[frame.epoch].supplies[place]];
    if (!price) return [plane.notice("Nobody wants this good")];
    const curve = plane.within(plane.line(this.data.curves[now[place]] ?? [], colour, 2.4, { class: "demand-curve" }));
    if (frame.undecided?.[place]) return [curve, plane.notice("Demand hangs on a tie")];
    const units = frame.demand[place];
    this.figures.textContent = `${formatted(units)} at ${formatted(price)}`;
    const [[from, y], [to]] = [plane.nearest([supply, price]), plane.nearest([units, price])];
    const [isShort, isSeen] = [units > supply, Math.abs(to - from) > 3];
    const gap = `${isShort ? "shortage" : "surplus"} ${formatted(Math.abs(units - supply))}`;
    return [
      curve,
      plane.within(plane.line([[0, price], [supply, price]], MUTED, 1, { "stroke-dasharray": "2 3" }), plane.line([[supply, price], [units, price]], STAR_GOLD, 5)),
      plane.mark([units, price], shapeOf(place), colour, 0.42, "bundle"),
      // Each label goes on the side of the supply line that the curve has left free.
      isSeen ? caption(gap, from + (isShort ? -0.4 : 0.4) * plane.rem, y + (isShort ? 0.7 : -0.7) * plane.rem, isShort ? "end" : "start", "gap halo") : "",
      now[place] === null ? plane.notice(UNTRACED) : "",
    ];
  }
}

export class EdgeworthBox extends Diagram {
  constructor() {
    super("box");
  }

  keys() {
    const { epochs } = this.data;
    const some = (test, key) => (epochs.some(test) ? [key] : []);
    return [
      markKey(RING, INK, "endowment"),
      lineKey("price line", INK, "solid"),
      lineKey("indifference", MUTED, "solid"),
      lineKey("offer curves", MUTED, "dashed"),
      ...some((box) => box.contract.length + box.contractAreas.length, lineKey("contract curve", CONTRACT_GREEN, "solid")),
      ...some((box) => box.equilibria.length, markKey(STAR, STAR_GOLD, epochs.every((box) => box.isolated) ? "equilibrium" : "some equilibria")),
    ];
  }

  newPlane(drawing) {
    return new Plane(drawing, { l: 1.4, r: 0.4, t: 0.6, b: 1.4 }, 0.07);
  }

  still(epoch) {
    const { plane, story } = this;
    const { size, offers, contract, contractAreas } = this.data.epochs[epoch];
    const axes = plane.axes(size);
    const [[left, bottom], [right, top]] = [plane.pixel([0, 0]), plane.pixel(size)];
    const [across, up] = story.goods.map(({ name }) => clipped(name, 12));
    const agent = (place, x, y, anchor) => Object.assign(caption(clipped(story.buyers[place], 8), x, y, anchor, "agent halo"), { style: `fill: ${AGENT_COLOURS[place]}` });
    return [
      plane.polygon([[0, 0], [size[0], 0], size, [0, size[1]]], MUTED, 1, { fill: "#f8f9fb" }),
      plane.within(
        ...contractAreas.map((area) => plane.polygon(area, CONTRACT_GREEN, 3, { class: "contract", fill: CONTRACT_GREEN, "fill-opacity": 0.15 })),
        plane.line(contract, CONTRACT_GREEN, 3, { class: "contract" }),
        ...offers.map((offer, place) => plane.line(offer, AGENT_COLOURS[place], 1.4, { class: "offer-curve", "stroke-dasharray": "5 4" }))),
      ...axes.filter((part) => part.textContent !== "0"),
      agent(0, left - 1.6 * plane.rem, bottom + 0.8 * plane.rem, "start"),
      agent(1, right + 0.6 * plane.rem, top - 0.7 * plane.rem, "end"),
      caption(`↑ ${up}`, left - 0.2 * plane.rem, top - 0.8 * plane.rem, "start", "minor halo"),
      caption(`${across} →`, right, bottom + 1.7 * plane.rem, "end", "minor halo"),
    ];
  }

  moving(now, frame) {
    const { plane } = this;
    const { size, endowment, equilibria } = this.data.epochs[frame.epoch];
    const inBox = (place) => (point) => point?.map((units, good) => (place && units !== null ? size[good] - units : units));
    const agents = [0, 1].filter((place) => now[place]);
    return [
      plane.within(
        ...agents.map((place) => plane.line(indifference(this.data.curves, now[place]).map(inBox(place)), AGENT_COLOURS[place], 1.8, { class: "indifference" })),
        plane.line(now.priceLine, INK, 2, { class: "price-line" })),
      ...equilibria.map((point) => plane.mark(point, STAR, STAR_GOLD, 0.62, "star")),
      plane.mark(endowment, RING, INK, 0.38),
      ...agents.map((place) => plane.mark(inBox(place)(now[place].bundle), shapeOf(place), AGENT_COLOURS[place], place ? 0.25 : 0.34, "bundle")),
    ];
  }
}
