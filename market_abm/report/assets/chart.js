// A chart in three layers. Plotly draws the axes and zooms, and is slow, so it is called only when the axes change. Above
// it are the lines of a run. The overlay holds what moves, which keeps playing smooth, and all users' names, which
// plotly would read as markup.
import { MUTED, html, remInPixels, svg } from "./dom.js";

const DASH_PATTERNS = { solid: "none", dash: "9 9", dot: "3 3" };
const ROOM = 0.06; // at each end of an axis, as a share of what it must show
const LEAST_USED = 0.75;

/** A line through points, which breaks at a null. */
export const lineTrace = (x, y, colour, width, dash = "solid") => ({ x, y, colour, width, dash });

/** A shaded area within some points. */
export const areaTrace = (x, y, colour) => ({ x, y, colour, isArea: true });

function traced({ x, y, colour, width, dash, isArea }, area) {
  let [d, isBroken] = ["", true];
  x.forEach((across, place) => {
    const isGap = across === null || y[place] === null || (area.isLog && y[place] <= 0);
    if (!isGap) d += `${isBroken ? "M" : "L"}${Math.round(10 * area.x(across)) / 10} ${Math.round(10 * area.y(y[place])) / 10}`;
    isBroken = isGap && (isBroken || !isArea);
  });
  if (isArea) return svg("path", { d, fill: colour });
  return svg("path", { d, class: "line", fill: "none", stroke: colour, "stroke-width": width * area.pixel, "stroke-dasharray": DASH_PATTERNS[dash], "stroke-linejoin": "bevel" });
}

export class Chart {
  /** `onPick` gets the x of a click, in the chart's own units. */
  constructor(holder, onPick = () => {}) {
    this.plot = html("div");
    [this.lines, this.layer] = [svg("svg", { class: "lines" }), svg("svg", { class: "overlay" })];
    this.decorate = () => [];
    holder.append(this.plot, this.lines, this.layer);
    this.#listenForClicks(onPick);
  }

  /** A range for the y axis that holds these values: the last one, if that will do, so that a slider leaves it still. */
  steadyRange(least, most) {
    const [from, to] = this.range ?? [];
    const room = ROOM * (most - least) || ROOM * Math.abs(most) || 1;
    const willDo = from <= least - room / 3 && most + room / 3 <= to && most - least >= LEAST_USED * (to - from);
    return (this.range = willDo ? this.range : [least - room, most + room]);
  }

  /** Draws traces. `margin` is in rem, and `x` and `y` are the axes' settings, each with a range. */
  draw(traces, x, y, margin) {
    const rem = remInPixels();
    this.size = { width: this.plot.clientWidth, height: this.plot.clientHeight };
    this.margin = Object.fromEntries(Object.entries(margin).map(([side, size]) => [side, Math.round(size * rem)]));
    const axis = { type: "linear", gridcolor: "#e9ecef", zeroline: false, exponentformat: "power", automargin: false };
    const layout = JSON.stringify({
      ...this.size,
      margin: { ...this.margin, autoexpand: false },
      font: { family: getComputedStyle(this.plot).fontFamily, size: 0.82 * rem, color: MUTED },
      xaxis: { ...axis, nticks: Math.max(3, Math.round(this.size.width / (4.5 * rem))), tickangle: 0, ...x },
      yaxis: { ...axis, nticks: 6, ticklabelstandoff: 4, ...y },
      hovermode: false,
      // On a touch screen, a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    });
    Object.assign(this, { traces, rem });
    if (layout !== this.layout || this.isZoomed) this.#drawAxes(layout);
    this.#drawLines();
  }

  #drawAxes(layout) {
    const first = !this.layout;
    Object.assign(this, { layout, isZoomed: false });
    Plotly.react(this.plot, [], JSON.parse(layout), { displayModeBar: false, showTips: false, doubleClick: false });
    if (!first) return;
    const follow = () => {
      this.#drawLines();
      this.overlay(this.decorate);
    };
    this.plot.on("plotly_relayout", () => {
      this.isZoomed = true;
      follow();
    });
    this.plot.on("plotly_doubleclick", () => {
      this.#drawAxes(this.layout);
      follow();
    });
  }

  #drawLines() {
    const area = this.#area();
    this.lines.replaceChildren(area.within(...this.traces.map((trace) => traced(trace, area))));
  }

  /** Fills the layer with `decorate(area)`, now and after each zoom. */
  overlay(decorate) {
    this.decorate = decorate;
    this.layer.replaceChildren(...decorate(this.#area()));
  }

  /** The plot's edges in pixels, and functions from data to pixels. */
  #area() {
    const { xaxis, yaxis } = this.plot.layout;
    const [left, right] = [this.margin.l, this.size.width - this.margin.r];
    const [top, bottom] = [this.margin.t, this.size.height - this.margin.b];
    const scale = ({ range: [from, to], type }, start, end) => (value) => {
      const pixel = start + (((type === "log" ? Math.log10(value) : value) - from) / (to - from)) * (end - start);
      return Math.max(-1e6, Math.min(1e6, pixel));
    };
    const holds = (x, y) => x >= left - 1 && x <= right + 1 && y >= top - 1 && y <= bottom + 1;
    const [width, height] = [Math.max(0, right - left), Math.max(0, bottom - top)];
    // A nested svg clips what a zoom has pushed out of the plot.
    const within = (...parts) => svg("svg", { x: left, y: top, width, height, viewBox: [left, top, width, height].join(" ") }, ...parts);
    return { left, right, top, bottom, holds, within, isLog: yaxis.type === "log", pixel: this.rem / 16, x: scale(xaxis, left, right), y: scale(yaxis, bottom, top) };
  }

  // Plotly covers the page while the mouse is down, so an ordinary click event cannot tell a click from a zoom.
  #listenForClicks(onPick) {
    this.plot.addEventListener("pointerdown", (down) => {
      const released = (up) => {
        if (!this.size || Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > 4) return;
        const { left, right } = this.#area();
        const share = (up.clientX - this.plot.getBoundingClientRect().left - left) / (right - left);
        const [from, to] = this.plot.layout.xaxis.range;
        if (share >= 0) onPick(from + share * (to - from));
      };
      window.addEventListener("pointerup", released, { once: true });
    });
  }
}
