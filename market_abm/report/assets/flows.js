// Who buys what: buyers on the left, their options on the right, and the money between them.
import { BUYER_SHAPE, INK, MUTED, byId, caption, clipped, formatted, marker, remInPixels, shapeOf, svg } from "./dom.js";

const COIN = "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0M-.55 0a.55.55 0 1 1 1.1 0a.55.55 0 1 1-1.1 0";
const OTHERS_GREY = "#8a949e";
const MOST_UNCROWDED_FLOWS = 4;
const BADGE_OFFSET = 1.6; // rem
const LABEL_PLACES = [0.3, 0.15, 0.45, 0.6, 0.75, 0.88]; // how far along its ribbon a figure may go, best first

const largestFlow = (flows) => Math.max(0, ...flows.map(([, , money]) => money));

export class FlowGraph {
  load(story) {
    this.story = story;
    this.box = byId("flows").getBoundingClientRect();
    const rest = (count, present) => (present ? { name: `${formatted(count)} more`, colour: OTHERS_GREY } : null);
    this.buyers = [...story.buyers.map((name) => ({ name, colour: INK })), rest(story.otherBuyers, story.otherBuyers)];
    this.options = [
      ...story.goods.map((good, place) => ({ ...good, shape: shapeOf(place) })),
      rest(story.otherGoods, story.otherGoods),
      story.canKeep ? { name: "kept", colour: MUTED, shape: COIN } : null,
    ];
    this.left = this.#arrange(this.buyers);
    this.right = this.box.width - this.#arrange(this.options);
    // One scale for the whole run, unless a crowd's money in some round would make all other rounds too thin to see.
    this.mostMoney = story.otherBuyers ? null : Math.max(...story.frames.map(({ flows }) => largestFlow(flows ?? [])));
  }

  /** Gives each node of a column its height and label, and returns the width that the column needs. */
  #arrange(column) {
    const nodes = column.filter(Boolean);
    const letter = 0.54 * remInPixels();
    const room = Math.max(5, Math.floor((0.27 * this.box.width) / letter));
    nodes.forEach((node, place) => Object.assign(node, { y: ((place + 0.5) / nodes.length) * this.box.height, label: clipped(node.name, room) }));
    return (Math.max(...nodes.map((node) => node.label.length)) + 2.5) * letter;
  }

  show(frame) {
    const rem = remInPixels();
    if (!frame.flows) {
      byId("flows").replaceChildren(caption("Not known at this step", this.box.width / 2, this.box.height / 2, "middle", "minor"));
      return;
    }
    const node = (x, side) => ({ name, label, y, shape, colour }) =>
      svg("g", {}, svg("title", {}, name),
        marker(shape ?? (side < 0 ? BUYER_SHAPE : shapeOf(0)), colour, x, y, 0.55 * rem),
        caption(label, x + side * 0.9 * rem, y, side < 0 ? "end" : "start"));
    const tied = new Set(frame.flows.filter(([, , , inTie]) => inTie).map(([buyer]) => buyer));
    const mostMoney = this.mostMoney ?? largestFlow(frame.flows);
    const paid = frame.flows.filter(([, , money]) => money > 0);
    byId("flows").replaceChildren(
      ...frame.flows.flatMap((flow) => this.#ribbon(flow, mostMoney, rem)),
      ...this.buyers.filter(Boolean).map(node(this.left, -1)),
      ...this.options.filter(Boolean).map(node(this.right, 1)),
      ...this.#amounts(paid, tied, rem),
      ...[...tied].map((buyer) => this.#badge(this.left + BADGE_OFFSET * rem, this.buyers[buyer].y, rem)),
    );
  }

  #ribbon([buyer, option, money, inTie], mostMoney, rem) {
    const [from, to, middle] = [this.buyers[buyer].y, this.options[option].y, (this.left + this.right) / 2];
    const curve = { d: `M${this.left + 0.7 * rem} ${from}C${middle} ${from} ${middle} ${to} ${this.right - 0.7 * rem} ${to}`, fill: "none" };
    const widest = Math.min(1.3 * rem, (0.7 * this.box.height) / Math.max(this.buyers.length, this.options.length));
    const paths = [];
    if (money > 0) {
      const width = 2 + (widest * money) / mostMoney;
      paths.push(svg("path", { ...curve, class: "paid", stroke: this.options[option].colour, "stroke-width": width, opacity: 0.55 }));
    }
    if (inTie) paths.push(svg("path", { ...curve, class: "tied", stroke: INK, "stroke-width": 1.5, "stroke-dasharray": "5 5" }));
    return paths;
  }

  /** The money on each ribbon, at the first place where it covers no other label. With no such place it is left out. */
  #amounts(paid, tied, rem) {
    const taken = [...tied].map((buyer) => ({ x: this.left + BADGE_OFFSET * rem, y: this.buyers[buyer].y, half: rem }));
    const [start, end, middle] = [this.left + 0.7 * rem, this.right - 0.7 * rem, (this.left + this.right) / 2];
    const along = (t, a, b, c, d) => (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t ** 3 * d;
    return paid.flatMap(([buyer, option, money]) => {
      const [from, to, text] = [this.buyers[buyer].y, this.options[option].y, formatted(money)];
      const half = (0.26 * text.length + 0.2) * rem;
      const isClear = ({ x, y }) =>
        x - half > start && x + half < end && taken.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 1.15 * rem);
      // Where ribbons cross, a figure belongs at the end that its ribbon has most to itself.
      const isOnly = paid.filter(([other]) => other === buyer).length === 1;
      const atEnd = isOnly ? { x: start + half + (tied.has(buyer) ? 2 : 0.2) * rem, y: from } : { x: end - half - 0.2 * rem, y: to };
      const onRibbon = LABEL_PLACES.map((t) => ({ x: along(t, start, middle, middle, end), y: along(t, from, from, to, to) }));
      const place = [...(paid.length > MOST_UNCROWDED_FLOWS ? [atEnd] : []), ...onRibbon].find(isClear);
      if (!place) return [];
      taken.push({ ...place, half });
      return [caption(text, place.x, place.y, "middle", "halo")];
    });
  }

  #badge(x, y, rem) {
    const pill = { x: x - 0.85 * rem, y: y - 0.55 * rem, width: 1.7 * rem, height: 1.1 * rem, rx: 0.55 * rem };
    return svg("g", {}, svg("rect", { ...pill, fill: "#fdf1d6", stroke: INK }), caption("tie", x, y, "middle", "tie"));
  }
}
