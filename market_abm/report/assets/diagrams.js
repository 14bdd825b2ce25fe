// The diagrams of the syllabus. Python has worked out every point and curve: see report/diagrams/.
import { AGENTS, INK, MUTED, STAR, STAR_GOLD, byId, caption, clipped, formatted, html, lineKey, shapeOf, svg, swatch } from "./dom.js";
import { EndowmentHandle } from "./endowment.js";
import { Plane, tinted } from "./plane.js";

const PINNED_GREY = "#7d8791";
const DOTTED = { "stroke-dasharray": "1 5", "stroke-linecap": "round" };
const LENS_YELLOW = "#f7dc6f";
const CORE_GREEN = "#005c43";
const BOX_MARGIN = { l: 1.6, r: 0, t: 2.4, b: 2.4 }; // rem; the right margin holds the second agent's figures
const LONGEST_SIDE = 1.6; // times the other
const FARTHEST_REACH = 2; // boxes; the view widens for a bundle that is up to this far outside
const STEADY_REACH = 0.5; // and stays wide for one this near that still comes late in the run, so as not to flicker
const SHORT_CORE = 3; // rem; the marks would hide it, so it goes over them
const AREA = "M-1.1-.8h2.2v1.6h-2.2z";
const CONTRACT_GREEN = "#009E73";
const LIMIT_RED = "#a8320a";
const RING = "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0M-.5 0a.5.5 0 1 1 1 0a.5.5 0 1 1-1 0";
const UNKNOWN = "Not known at this step";
const UNTRACED = "No curve was worked out for this step";

const markKey = (shape, colour, text, ...more) => html("li", {}, swatch(shape, colour), html("small", {}, text), ...more);
const indifference = (curves, { curve, scale }) => (scale && curves[curve]?.map(([x, y]) => [x * scale, y * scale])) || [];
const widest = (...windows) => [0, 1].map((axis) => Math.max(...windows.map((window) => window?.[axis] ?? 0)));
const amounts = (bundle) => bundle.map((units) => formatted(units)).join(Math.max(...bundle) < 999.5 ? ", " : "; ");
const corners = ([across, up]) => [[0, 0], [across, 0], [across, up], [0, up]];
const inBox = (place, size) => (point) => point.map((units, good) => (place && units !== null ? size[good] - units : units));
const asPinned = (...parts) => svg("g", { class: "pinned" }, ...parts);

/** What the diagrams share. One that is of a single buyer or good has a menu, with the id ID-pick.
    Behind each goes the pinned run's round at the same step, as `before`, if that has the same buyer or goods. */
class Diagram {
  constructor(id) {
    Object.assign(this, { id, menu: byId(`${id}-pick`), picked: "" });
  }

  connect(drawAgain) {
    this.menu.addEventListener("change", () => {
      this.picked = this.menu.value;
      drawAgain();
    });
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

  load(story, pinned) {
    Object.assign(this, { story, data: story.diagrams[this.id], plane: null });
    if (this.lacks(story)) return byId(this.id).replaceChildren();
    if (this.menu) {
      this.place = this.#place(story);
      const offered = this.names(story).filter((_, place) => story.canAskAgain || place in this.data.axes);
      this.menu.replaceChildren(...offered.map((name) => html("option", { value: name }, name)));
      this.menu.value = this.names(story)[this.place];
    }
    this.pinnedRounds = (pinned?.frames ?? []).flatMap((frame) => {
      const round = frame.diagrams?.[this.id] && this.recall(pinned, frame, pinned.diagrams[this.id], frame.diagrams[this.id]);
      return round ? [{ ...round, step: frame.step }] : [];
    });
    const pinnedKey = lineKey("pinned, step", PINNED_GREY, "dotted");
    this.pinnedStep = pinnedKey.appendChild(html("b", { class: "pinned-step" }));
    this.showKeys(this.pinnedRounds.length ? [pinnedKey] : []);
    this.plane = this.newPlane(byId(this.id)); // after the keys, which decide how much room is left
  }

  showKeys(ofPinned) {
    byId(`${this.id}-keys`).replaceChildren(...this.keys(), ...ofPinned);
  }

  newPlane(drawing) {
    return new Plane(drawing);
  }

  show(frame) {
    if (!this.plane) return;
    if (this.figures) this.figures.textContent = "";
    const isAtEnd = frame.step > 0 && frame.step === this.story.lastStep;
    this.before = this.pinnedRounds.findLast(({ step }) => isAtEnd || step <= frame.step);
    this.pinnedStep.textContent = formatted(this.before?.step ?? null);
    byId(this.id).replaceChildren(...this.draw(frame.diagrams?.[this.id], frame));
  }

  /** What is shown when there is nothing to draw. */
  blank(text) {
    this.plane.fit([1, 1]);
    return [this.plane.notice(text)];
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
    this.agent = AGENTS[this.place % 2];
    const { colour, shape } = this.agent;
    return [lineKey("budget line", INK, "solid"), lineKey("indifference", colour, "solid"), markKey(shape, colour, "bundle", this.figures)];
  }

  showKeys(ofPinned) {
    super.showKeys(ofPinned);
    [this.utility, this.terms] = [html("span"), html("span")];
    byId("choice-keys").prepend(html("li", { class: "given" }, this.terms, this.utility));
  }

  /** States the exercise: what the buyer faces, and what it wants. */
  #state(choice, epoch) {
    const { names, utilities, twoGoods } = this.data.axes[this.place];
    this.utility.textContent = this.utility.title = utilities[epoch];
    this.terms.textContent = "";
    if (!choice?.income) return;
    const prices = choice.line.slice(0, twoGoods ? 2 : 1).map((most, axis) => `${clipped(names[axis], 12)} costs ${formatted(choice.income / most)}`);
    this.terms.textContent = this.terms.title = [`Income ${formatted(choice.income)}`, ...prices].join("; ");
  }

  /** Where the budget line meets an axis beyond its end. */
  #farEnds(line) {
    const { plane, plane: { rem, window } } = this;
    const words = (axis) => `budget line ends at ${formatted(line[axis])}`;
    return [
      line[0] > window[0] ? caption(`${words(0)} →`, plane.right, plane.bottom - 0.7 * rem, "end", "minor halo") : "",
      line[1] > window[1] ? caption(`↑ ${words(1)}`, plane.left + 0.4 * rem, plane.top + 0.5 * rem, "start", "minor halo") : "",
    ];
  }

  recall(pinned, frame, { axes, curves }, then) {
    const place = pinned.buyers.indexOf(this.story.buyers[this.place]);
    const isAlike = then[place] && String(axes[place].names) === String(this.data.axes[this.place].names);
    return isAlike ? { ...then[place], points: indifference(curves, then[place]) } : null;
  }

  draw(now, frame) {
    const [{ plane, before, agent }, choice] = [this, now?.[this.place]];
    this.#state(choice, frame.epoch);
    if (!choice) return this.blank(now ? "Nothing to choose at this step" : UNKNOWN);
    const { line: [across, up], bundle, owns } = choice;
    this.figures.textContent = bundle ? amounts(bundle) : "a tie";
    plane.fit(widest(choice.window, before?.window));
    return [
      plane.within(plane.polygon([[0, 0], [across, 0], [0, up]], "none", 0, { fill: "#eaf2f8", opacity: 0.8 })),
      ...plane.axes(),
      ...plane.names(...this.data.axes[this.place].names),
      before ? asPinned(
        plane.within(plane.line([[before.line[0], 0], [0, before.line[1]]], PINNED_GREY, 2.4, DOTTED), plane.line(before.points, agent.colour, 1.8, DOTTED)),
        plane.mark(before.bundle, agent.shape, PINNED_GREY, 0.42)) : "",
      plane.mark(bundle, agent.shape, agent.colour, 0.4, "bundle"), // under the lines, so that they are seen to touch
      plane.within(
        plane.line(bundle ? [[bundle[0], 0], bundle, [0, bundle[1]]] : [], MUTED, 1, { "stroke-dasharray": "2 3" }),
        plane.line([[across, 0], [0, up]], INK, 2.4, { class: "budget-line" }),
        plane.line(indifference(this.data.curves, choice), agent.colour, 2.4, { class: "indifference" })),
      ...(owns ? [plane.mark(owns, RING, INK, 0.36), plane.label(owns, "owns", -1, MUTED)] : []),
      ...this.#farEnds(choice.line),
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

  recall(pinned, frame, { curves }, then) {
    const place = this.names(pinned).indexOf(this.names(this.story)[this.place]);
    if (!then[place] || !frame.prices[place]) return null;
    const point = frame.undecided?.[place] ? null : [frame.demand[place], frame.prices[place]];
    return { window: then[place].window, points: curves[then[place].curve] ?? [], point, supply: pinned.epochs[frame.epoch].supplies[place] };
  }

  #background(supply, colour) {
    const { plane, before, plane: { window } } = this;
    const upright = (units) => [[units, 0], [units, window[1]]];
    const limits = Object.entries(this.data.limits).flatMap(([name, price]) => {
      const label = (y, more = "") => caption(`${name} ${formatted(price, 4)}${more}`, plane.right, y, "end", "limit halo");
      if (price > window[1]) return [label(plane.top, " ↑")];
      return [plane.line([[0, price], [window[0], price]], LIMIT_RED, 1.8, { "stroke-dasharray": "6 4" }), label(plane.pixel([0, price])[1] - 0.6 * plane.rem)];
    });
    return [
      ...plane.axes(),
      ...plane.names(`units of ${this.story.goods[this.place].name}`, "price"),
      before ? asPinned(
        plane.within(plane.line(upright(before.supply), PINNED_GREY, 2.4, DOTTED), plane.line(before.points, colour, 2, DOTTED)),
        plane.mark(before.point, shapeOf(this.place), PINNED_GREY, 0.38)) : "",
      plane.line(upright(supply), INK, 2.4),
      ...limits,
    ];
  }

  draw(now, frame) {
    if (!now) return this.blank(UNKNOWN);
    const { plane, place, story } = this;
    const [{ colour }, price, supply] = [story.goods[place], frame.prices[place], story.epochs[frame.epoch].supplies[place]];
    if (!price) return this.blank("Nobody wants this good");
    plane.fit(widest(now[place].window, [this.data.axes[place].width, 0], this.before?.window));
    const background = this.#background(supply, colour);
    const curve = plane.within(plane.line(this.data.curves[now[place].curve] ?? [], colour, 2.4, { class: "demand-curve" }));
    if (frame.undecided?.[place]) return [...background, curve, plane.notice("Demand hangs on a tie")];
    const units = frame.demand[place];
    this.figures.textContent = `${formatted(units)} at ${formatted(price)}`;
    const [[from, y], [to]] = [plane.nearest([supply, price]), plane.nearest([units, price])];
    const [isShort, isSeen] = [units > supply, Math.abs(to - from) > 3];
    const gap = `${isShort ? "shortage" : "surplus"} ${formatted(Math.abs(units - supply))}`;
    // The label goes on the side of the supply line that the curve has left free, if it fits there.
    const isLeft = isShort && from - plane.left > 0.55 * plane.rem * gap.length;
    const isBelow = isShort && plane.bottom - y > 1.2 * plane.rem;
    return [
      ...background,
      curve,
      plane.within(plane.line([[0, price], [supply, price]], MUTED, 1, { "stroke-dasharray": "2 3" }), plane.line([[supply, price], [units, price]], STAR_GOLD, 5)),
      plane.mark([units, price], shapeOf(place), colour, 0.42, "bundle"),
      isSeen ? caption(gap, from + (isLeft ? -0.4 : 0.4) * plane.rem, y + (isBelow ? 0.7 : -0.7) * plane.rem, isLeft ? "end" : "start", "gap halo") : "",
      now[place].curve === null ? plane.notice(UNTRACED) : "",
    ];
  }
}

/** It has no menu. Its legend switches its parts on and off, and `picked` lists those that are off. */
export class EdgeworthBox extends Diagram {
  constructor() {
    super("box");
  }

  connect(drawAgain, onEndow) {
    const all = html("button", { type: "button", class: "all" });
    const key = (part, { childNodes }) => html("li", {}, html("label", {}, html("input", { type: "checkbox", value: part }), ...childNodes));
    this.pinnedKey = html("li");
    byId("box-keys").append(
      key("owned", lineKey("indifference at endowment", MUTED, "solid")),
      key("lens", markKey(AREA, LENS_YELLOW, "lens: both gain")),
      key("contract", lineKey("contract curve", CONTRACT_GREEN, "solid")),
      key("core", markKey("M-1.2-.4h2.4v.8h-2.4z", CORE_GREEN, "core")),
      key("price", lineKey("price line", INK, "solid")),
      key("choices", markKey(AGENTS[0].shape, AGENTS[0].colour, "choices", swatch(AGENTS[1].shape, AGENTS[1].colour))),
      key("offers", lineKey("offer curves", MUTED, "dashed")),
      key("star", markKey(STAR, STAR_GOLD, "equilibrium")),
      html("li", {}, all),
      this.pinnedKey);
    Object.assign(this, { all, switches: [...byId("box-keys").querySelectorAll("input")] });
    const switchOff = (switches) => {
      this.picked = switches.map(({ value }) => value).join(" ");
      drawAgain();
    };
    byId("box-keys").addEventListener("change", () => switchOff(this.switches.filter(({ checked }) => !checked)));
    all.addEventListener("click", () => switchOff(this.switches.some(({ checked }) => checked) ? this.switches : []));
    if (onEndow) this.handle = new EndowmentHandle(byId("box").parentNode, onEndow, drawAgain);
  }

  load(story, pinned) {
    super.load(story, pinned);
    const late = story.frames.filter(({ step, diagrams }) => diagrams?.box && step > story.lastStep / 2);
    this.lateBundles = late.flatMap(({ diagrams, epoch }) => this.#bundles(diagrams.box, this.data.epochs[epoch].size));
  }

  showKeys(ofPinned) {
    for (const box of this.switches) box.checked = !this.picked.split(" ").includes(box.value);
    this.all.textContent = this.switches.some(({ checked }) => checked) ? "Clear" : "Show all";
    this.switches.at(-1).parentNode.lastChild.textContent = this.data.epochs.every((box) => box.isolated) ? "equilibrium" : "some equilibria";
    this.pinnedKey.replaceChildren(...(ofPinned[0]?.childNodes ?? []));
  }

  recall(pinned, frame, { epochs }, then) {
    const names = ({ buyers, goods }) => JSON.stringify([buyers, goods.map(({ name }) => name)]);
    return names(pinned) === names(this.story) ? { ...epochs[frame.epoch], priceLine: then.priceLine } : null;
  }

  newPlane(drawing) {
    return new Plane(drawing, BOX_MARGIN);
  }

  /** Each agent's bundle as a point of the box, where it is known. */
  #bundles(now, size) {
    return [0, 1].map((place) => (now?.[place]?.bundle ? inBox(place, size)(now[place].bundle) : null));
  }

  /** The range of each axis that holds the box, the pinned box, and the bundles that are not too far outside. */
  #view(size, bundles, isOn) {
    const within = (reach) => (point) => point?.every((units, good) => Math.abs(units / size[good] - 0.5) <= 0.5 + reach);
    const asked = isOn("choices") ? [...this.lateBundles.filter(within(STEADY_REACH)), ...bundles.filter(within(FARTHEST_REACH))] : [];
    const points = [[0, 0], size, this.before?.size ?? size, ...asked];
    return [0, 1].map((good) => {
      const units = points.map((point) => point[good]);
      return [Math.min(...units), Math.max(...units)];
    });
  }

  draw(now, frame) {
    const { plane, story, handle } = this;
    const box = this.data.epochs[frame.epoch];
    const { size, endowment } = box;
    const isOn = (part) => this.switches.some(({ value, checked }) => checked && value === part);
    const bundles = this.#bundles(now, size);
    if (!handle?.drag) this.view = this.#view(size, bundles, isOn); // the box stays still under a drag
    plane.fit(size, this.view, LONGEST_SIDE);
    const goods = story.goods.map(({ name }) => name);
    handle?.place(frame.epoch ? null : { size, endowment, goods, magnet: isOn("contract") ? box.contract : [], pixel: (point) => plane.pixel(point) });
    const prompt = handle && !frame.epoch ? html("span", { class: "prompt" }, "drag the endowment") : "";
    const isUntraced = isOn("choices") && [0, 1].some((place) => now?.[place]?.curve === null);
    // In the box itself, these words would pass for the label of whatever lies under them.
    const missing = !now ? "no choices are known at this step" : isUntraced && UNTRACED.toLowerCase();
    byId("box-note").replaceChildren(missing || (box.isEfficient && isOn("lens") ? "the endowment is efficient" : prompt));
    const isCoreOnTop = !box.isEfficient && this.#span(box.core) < SHORT_CORE * plane.rem;
    const marked = [box, this.before].flatMap((shown) => shown?.equilibria ?? []).concat(this.before ? [this.before.endowment] : []);

    const parts = (part, make) => (isOn(part) ? make() : []);
    const core = parts("core", () => [plane.polygon(box.core, CORE_GREEN, isCoreOnTop ? 4 : 6, { class: "core", fill: CORE_GREEN, "fill-opacity": 0.3 })]);
    const choice = (place) => (now?.[place] ? indifference(this.data.curves, now[place]).map(inBox(place, size)) : []);
    return [
      plane.polygon(corners(size), MUTED, 1, { fill: "#f8f9fb" }),
      ...parts("lens", () => [plane.polygon(box.lens, "none", 0, { class: "lens", fill: LENS_YELLOW, "fill-opacity": 0.5 })]),
      ...parts("contract", () => [plane.polygon(box.contract, CONTRACT_GREEN, 2.6, { class: "contract", fill: CONTRACT_GREEN, "fill-opacity": 0.12 })]),
      ...(isCoreOnTop ? [] : core),
      this.before ? this.#pinned(parts) : "",
      plane.within(
        ...parts("offers", () => AGENTS.map(({ colour }, place) => plane.line(box.offers[place], colour, 1, { class: "offer-curve", "stroke-dasharray": "5 4", opacity: 0.7 }))),
        ...parts("owned", () => AGENTS.map(({ colour }, place) => plane.line(box.endowmentCurves[place], colour, 2.4, { class: "endowment-curve" }))),
        ...parts("choices", () => AGENTS.map(({ colour }, place) => plane.line(choice(place), colour, 1.2, { class: "indifference" }))),
        ...parts("price", () => [plane.line(now?.priceLine ?? [], INK, 2, { class: "price-line" })])),
      ...parts("star", () => box.equilibria.flatMap((point, place) => this.#equilibrium(point, box.leftOver[place]))),
      plane.mark(endowment, RING, INK, 0.45, "endowment"),
      plane.label(endowment, `endowment (${amounts(endowment)})`, endowment[0] > 0.7 * size[0] ? -1 : 1, INK, marked),
      ...parts("choices", () => AGENTS.map(({ colour, shape }, place) => plane.mark(bundles[place], shape, colour, place ? 0.56 : 0.38, "bundle"))),
      ...parts("choices", () => AGENTS.map(({ colour }, place) => this.#farOff(now?.[place]?.bundle, bundles[place], place, colour))),
      ...(isCoreOnTop ? core : []),
      ...this.#edges(size), // last, so that a mark in a corner hides no digit
    ];
  }

  /** How far some points spread, in pixels. */
  #span(points) {
    const pixels = points.map((point) => this.plane.pixel(point));
    const spans = [0, 1].map((axis) => Math.max(...pixels.map((at) => at[axis])) - Math.min(...pixels.map((at) => at[axis])));
    return Math.hypot(...spans);
  }

  /** A star. Where some of a free good is left over, the agents' bundles do not meet, and each has a star. */
  #equilibrium(point, leftOver) {
    const { plane, story } = this;
    const star = (at) => plane.mark(at, STAR, STAR_GOLD, 0.8, "star ending");
    const good = leftOver.findIndex((units) => units > 0);
    if (good < 0) return [star(point)];
    const along = (share) => point.map((units, axis) => units + share * leftOver[axis]);
    const words = `${clipped(story.goods[good].name, 12)} is free: ${formatted(leftOver[good])} left over`;
    const between = svg("g", { class: "ending" }, plane.line([point, along(1)], STAR_GOLD, 2.4), plane.label(along(0.5), words, 0, INK, [], -1));
    return [between, star(point), star(along(1))];
  }

  /** The figures of a bundle that is only an arrow at the edge. */
  #farOff(bundle, point, place, colour) {
    if (!point || String(this.plane.nearest(point)) === String(this.plane.pixel(point))) return "";
    return this.plane.label(point, `${clipped(this.story.buyers[place], 8)} asks for (${amounts(bundle)})`, point[1] > 0 ? -1 : 1, colour);
  }

  #pinned(parts) {
    const { plane, before } = this;
    return asPinned(
      plane.within(
        plane.polygon(corners(before.size), PINNED_GREY, 1, DOTTED),
        ...parts("contract", () => [plane.polygon(before.contract, CONTRACT_GREEN, 1, { opacity: 0.5, ...DOTTED })]),
        ...parts("price", () => [plane.line(before.priceLine, PINNED_GREY, 2.4, DOTTED)])),
      ...parts("star", () => before.equilibria.map((point) => plane.mark(point, STAR, PINNED_GREY, 0.6))),
      plane.mark(before.endowment, RING, PINNED_GREY, 0.4));
  }

  /** Each agent's figures, name and goods, in its colour and from its own corner. */
  #edges(size) {
    const { plane, story, plane: { rem } } = this;
    const [across, up] = story.goods.map(({ name }) => clipped(name, 12));
    return AGENTS.flatMap(({ colour }, place) => {
      const [[x, y], out] = [plane.pixel(place ? size : [0, 0]), place ? -1 : 1];
      const name = clipped(story.buyers[place], 12);
      const words = place ? `← ${across}, ↓ ${up}: ${name}` : `${name}: ${across} →, ${up} ↑`;
      const title = caption(words, x - out * 1.2 * rem, y + out * 1.75 * rem, place ? "end" : "start", "agent halo");
      return [...plane.figures(Boolean(place)), title].map((text) => tinted(text, colour));
    });
  }
}
