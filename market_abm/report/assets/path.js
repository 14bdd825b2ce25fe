// Two prices in the plane, or the shares of three in a triangle, over contours of the dual objective if there is one.
import { Chart, lineTrace } from "./chart.js";
import { INK, MUTED, STAR, STAR_GOLD, byId, caption, clipped, html, marker, remInPixels, shapeOf, svg, swatch } from "./dom.js";

export class PathChart {
  constructor() {
    Object.assign(this, { id: "path", picked: "", chart: new Chart(byId("path")) });
  }

  suits(story) {
    return Boolean(story.path);
  }

  /** Its contours are costly, so the lab asks for them as it does for a diagram. */
  lacks(story) {
    return !story.path.withContours;
  }

  load(story) {
    this.story = story;
    this.epoch = null;
    const { corners, contours, equilibria } = story.path;
    byId("path-note").textContent = corners ? "of price shares" : "of the two prices";
    this.shares = corners ? story.goods.map(() => html("b", { class: "share" })) : [];
    byId("path-legend").replaceChildren(
      ...this.shares.map((share, good) => html("li", { title: story.goods[good].name }, swatch(shapeOf(good), story.goods[good].colour), share)),
      equilibria.flat().length ? html("li", {}, swatch(STAR, STAR_GOLD), html("small", {}, contours ? "equilibrium, the lowest point" : "equilibrium")) : "",
    );
  }

  show(frame) {
    const total = frame.prices.reduce((sum, price) => sum + price);
    const hasShares = frame.prices.every((price) => price > 0);
    this.shares.forEach((share, good) => (share.textContent = hasShares ? `${Math.round((100 * frame.prices[good]) / total)}%` : "–"));
    if (frame.epoch !== this.epoch) this.#drawContours(frame.epoch);
    this.chart.overlay((area) => [this.#path(area, frame), ...this.#names(area)]);
  }

  #drawContours(epoch) {
    this.epoch = epoch;
    const { contours, corners, window: [across, up] } = this.story.path;
    const traces = [lineTrace(...(contours?.[epoch] ?? [[], []]), "#bcc6d0", 1)];
    if (!corners) {
      this.chart.draw(traces, { look: "lines", x: { range: across }, y: { range: up }, margin: { l: 3.1, r: 0.6, t: 1.3, b: 2.5 } });
      return;
    }
    const outline = [...corners, corners[0]];
    traces.push(lineTrace(outline.map(([x]) => x), outline.map(([, y]) => y), MUTED, 1.3));
    this.chart.draw(traces, { look: "map", x: { range: [-0.02, 1.02] }, y: { range: [-0.02, 0.89] }, margin: { l: 0, r: 0, t: 1.2, b: 1.2 } });
  }

  #path(area, frame) {
    const { points, equilibria } = this.story.path;
    const rem = remInPixels();
    const place = ([x, y]) => [area.x(x), area.y(y)];
    const drawable = (part) => part.filter((point) => !point.includes(null)).map(place);
    const line = (part, kind) =>
      svg("polyline", { class: kind, points: drawable(part).join(" "), fill: "none", stroke: INK, "stroke-width": rem / 10, "stroke-linejoin": "round" });
    return area.within(
      line(points.slice(frame.point), "future"),
      line(points.slice(0, frame.point + 1), ""),
      ...drawable(equilibria[frame.epoch]).map((at) => svg("g", { class: "ending" }, marker(STAR, STAR_GOLD, ...at, 0.55 * rem))),
      ...drawable([points[frame.point]]).map((at) => marker(shapeOf(0), INK, ...at, 0.25 * rem)),
    );
  }

  #names(area) {
    const { goods, path } = this.story;
    const rem = remInPixels();
    const name = (good) => clipped(goods[good].name, path.corners ? 8 : 18);
    if (!path.corners) {
      return [
        caption(`price of ${name(0)} →`, area.right, area.bottom + 1.9 * rem, "end", "minor"),
        caption(`↑ price of ${name(1)}`, 0, 0.5 * rem, "start", "minor"),
      ];
    }
    return path.corners.map(([x, y], good) =>
      caption(`${name(good)} dearer`, area.x(x), area.y(y) + (good ? 0.8 : -0.8) * rem, ["middle", "start", "end"][good], "minor"),
    );
  }
}
