// The two charts over time: prices, and their distance from equilibrium.
import { Chart, areaTrace, asEnding, lineTrace } from "./chart.js";
import { INK, MUTED, byId, caption, formatted, html, lineKey, marker, remInPixels, shapeOf, svg, swatch } from "./dom.js";

const TIMELINE_FRAME = { look: "grid", margin: { l: 3.3, r: 0.9, t: 0.5, b: 1.4 } };
const PINNED_PINK = "#CC79A7";
const ENVELOPE_GREEN = "#009E73";

function timeAxis(story, pinned) {
  const last = Math.max(story.horizon ?? story.lastStep, pinned?.lastStep ?? 0, 1);
  return { range: [-0.015 * last, 1.015 * last], kind: "steps" };
}

/** The range of the steps that were thinned away. */
function bandTrace(edges, low, high, colour) {
  const stairs = edges.slice(1).flatMap((end, band) => [edges[band], end]);
  const side = (values) => values.flatMap((value) => [value, value]);
  return areaTrace([...stairs, ...[...stairs].reverse()], [...side(low), ...side(high).reverse()], `${colour}33`);
}

/** The band in which a price must end. */
function endingTraces([low, high], [from, to], colour) {
  const edges = [low, high].map((price) => lineTrace([from, to], [price, price], colour, 0.8, "dot"));
  return [areaTrace([from, to, to, from], [low, low, high, high], `${colour}17`), ...edges];
}

/** The least and the greatest y of some traces. */
function extent(traces) {
  let [least, most] = [Infinity, -Infinity];
  for (const { y } of traces) {
    for (const value of y) if (value !== null) [least, most] = [Math.min(least, value), Math.max(most, value)];
  }
  return [least, most];
}

function cursor(area, story, frame) {
  const x = Math.max(area.left, Math.min(area.right, area.x(frame.step)));
  const upright = (at, style) => svg("line", { x1: at, x2: at, y1: area.top, y2: area.bottom, ...style });
  const shocks = story.epochs.slice(1).map((epoch) => area.x(epoch.start)).filter((at) => area.holds(at, area.top));
  return [
    svg("rect", { class: "veil", x, y: area.top, width: area.right - x + 1, height: area.bottom - area.top }),
    ...shocks.map((at) =>
      svg("g", { class: at > x ? "ending" : "" },
        upright(at, { stroke: MUTED, "stroke-dasharray": "2 4" }),
        shocks.length > 3 ? "" : caption("shock", at + 5, area.top + 8, "start", "minor halo"))),
    ...(x === area.x(frame.step) ? [upright(x, { stroke: INK, "stroke-width": 1.5 })] : []),
  ];
}

function dot(area, step, value, shape, colour) {
  const [x, y] = [area.x(step), area.y(value)];
  return value !== null && area.holds(x, y) ? [marker(shape, colour, x, y, 0.38 * remInPixels())] : [];
}

const lineWidth = (story) => (story.steps.length > 300 ? 1.6 : 2.4);

export class PriceChart {
  constructor(onPick) {
    this.chart = new Chart(byId("prices"), onPick);
  }

  load(story, pinned) {
    this.story = story;
    this.values = story.prices.map((prices) => html("b", { style: `width: ${Math.max(...prices.map((price) => formatted(price, 4).length))}ch` }));
    const keys = story.goods.map(({ name, colour }, good) =>
      html("li", {}, swatch(shapeOf(good), colour), html("span", { class: "name" }, name), this.values[good]),
    );
    const equilibria = Math.max(...story.epochs.map(({ equilibria, equilibrium }) => (equilibrium.includes(null) ? 0 : equilibria)));
    if (equilibria) keys.push(lineKey(equilibria > 1 ? `nearest of ${equilibria} equilibria` : "equilibrium", MUTED, "dashed"));
    if (story.priceBand) keys.push(html("li", {}, html("span", { class: "band" }), html("small", {}, "where prices must end")));
    if (pinned) keys.push(lineKey(pinned.label, MUTED, "dotted"));
    byId("legend").replaceChildren(...keys);
    const total = formatted(story.goods.length + story.otherGoods);
    byId("prices-note").textContent = story.otherGoods ? `at each step, for ${story.goods.length} of ${total} goods` : "at each step";

    const time = timeAxis(story, pinned);
    const ends = [...story.epochs.slice(1).map((epoch) => epoch.start), time.range[1]];
    const stairs = story.epochs.flatMap((epoch, number) => [epoch.start, ends[number]]);
    const traces = story.goods.flatMap(({ name, colour }, good) => {
      if (story.prices[good].every((price) => price === 0)) return []; // an unwanted good would only squash the others
      const { bands } = story;
      const earlier = pinned?.goods.findIndex((other) => other.name === name) ?? -1;
      const levels = story.epochs.flatMap(({ equilibrium }) => [equilibrium[good], equilibrium[good]]);
      const targets = story.targets ? [story.steps, story.targets[good]] : [stairs, levels];
      return [
        ...(bands ? [bandTrace(bands.edges, bands.low[good], bands.high[good], colour)] : []),
        ...(earlier >= 0 ? [lineTrace(pinned.steps, pinned.prices[earlier], `${colour}99`, 1.6, "dot")] : []),
        asEnding(lineTrace(...targets, colour, 1.4, "dash")),
        lineTrace(story.steps, story.prices[good], colour, lineWidth(story)),
      ];
    });
    const [least, most] = extent(traces);
    const endings = (story.priceBand ?? []).flatMap((band, good) => (band[1] ? endingTraces(band, time.range, story.goods[good].colour) : []));
    // A band that is much wider than the prices' own range would flatten them, so it runs off the chart.
    const [bottom, top] = extent([...traces, ...endings]);
    const room = (most - least) / 4;
    const [from, to] = [Math.max(bottom, least - room), Math.min(top, most + room)];
    const range = least <= most ? this.chart.steadyRange(from, to) : [0, 1];
    this.chart.draw([...endings.map(asEnding), ...traces], { ...TIMELINE_FRAME, x: time, y: { range } });
  }

  show(frame) {
    const { story } = this;
    frame.prices.forEach((price, good) => (this.values[good].textContent = formatted(price, 4)));
    this.chart.overlay((area) => [
      ...cursor(area, story, frame),
      ...story.goods.flatMap(({ colour }, good) => dot(area, frame.step, story.prices[good][frame.point], shapeOf(good), colour)),
    ]);
  }
}

export class ErrorChart {
  constructor(onPick) {
    this.chart = new Chart(byId("error"), onPick);
  }

  load(story, pinned) {
    this.story = story;
    [this.measure, this.value] = [html("span"), html("b")];
    const keys = [html("li", {}, swatch(shapeOf(0), INK), this.measure, this.value)];
    const traces = [];
    const positive = [story.errors, story.envelope ?? [], pinned?.errors ?? []].flat().filter((error) => error > 0);
    const [least, most] = [Math.min(...positive), Math.max(...positive)].map(Math.log10);
    if (story.bands) {
      const [low, high] = [story.bands.errorLow, story.bands.errorHigh].map((side) => side.map((e) => Math.max(e, 10 ** least)));
      traces.push(...(positive.length ? [bandTrace(story.bands.edges, low, high, INK)] : []));
    }
    if (pinned) {
      traces.push(lineTrace(pinned.steps, pinned.errors, PINNED_PINK, lineWidth(pinned) * 0.8));
      keys.push(lineKey(pinned.label, PINNED_PINK, "solid"));
    }
    if (story.envelope) {
      traces.push(lineTrace(story.steps, story.envelope, ENVELOPE_GREEN, 2.4, "dash"));
      keys.push(lineKey("proven envelope", ENVELOPE_GREEN, "dashed"));
    }
    traces.push(lineTrace(story.steps, story.errors, INK, lineWidth(story) * 0.8));
    byId("error-legend").replaceChildren(...keys);
    byId("error-note").textContent = positive.length ? "log scale" : "";
    this.chart.draw(traces, { ...TIMELINE_FRAME, x: timeAxis(story, pinned), y: positive.length ? this.#logAxis(least, most) : { range: [-0.1, 1] } });
  }

  /** At least two powers of ten. */
  #logAxis(least, most) {
    const room = Math.max(0, (2 - (most - least)) / 2);
    const range = this.chart.steadyRange(least - room, most + room);
    return { kind: "log", range };
  }

  show(frame) {
    const error = this.story.errors[frame.point];
    this.measure.textContent = this.story.epochs[frame.epoch].byExcessDemand ? "squared excess demand" : "squared error";
    this.value.textContent = formatted(error);
    this.chart.overlay((area) => [...cursor(area, this.story, frame), ...dot(area, frame.step, error, shapeOf(0), INK)]);
  }
}
