// A plotly chart with a layer of our own above it. Plotly draws what stays the same for a whole run. The layer holds
// what moves, which keeps playing smooth, and all users' names, which plotly would read as markup.
import { MUTED, html, remInPixels, svg } from "./dom.js";

export function lineTrace(x, y, color, width, dash = "solid") {
  return { x, y, mode: "lines", hoverinfo: "skip", line: { color, width: (width * remInPixels()) / 16, dash } };
}

export class Chart {
  /** `onPick` gets the x of a click, in the chart's own units. */
  constructor(holder, onPick = () => {}) {
    this.plot = html("div");
    this.layer = svg("svg", { class: "overlay" });
    this.decorate = () => [];
    this.drawings = 0;
    holder.append(this.plot, this.layer);
    this.#listenForClicks(onPick);
  }

  /** Draws traces. `margin` is in rem, and `x` and `y` add to the axes' settings. */
  draw(traces, x, y, margin) {
    const rem = remInPixels();
    this.size = { width: this.plot.clientWidth, height: this.plot.clientHeight };
    this.margin = Object.fromEntries(Object.entries(margin).map(([side, size]) => [side, Math.round(size * rem)]));
    const axis = { gridcolor: "#e9ecef", zeroline: false, exponentformat: "power", automargin: false };
    const layout = {
      ...this.size,
      margin: { ...this.margin, autoexpand: false },
      font: { family: getComputedStyle(this.plot).fontFamily, size: 0.82 * rem, color: MUTED },
      xaxis: { ...axis, nticks: Math.max(3, Math.round(this.size.width / (4.5 * rem))), tickangle: 0, ...x },
      yaxis: { ...axis, nticks: 6, ticklabelstandoff: 4, ...y },
      datarevision: (this.drawings += 1), // with the same data as before, plotly would not fill in the axes' ranges
      showlegend: false,
      hovermode: false,
      // On a touch screen, a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    };
    const first = !this.plot.layout;
    Plotly.react(this.plot, traces, layout, { displayModeBar: false, showTips: false, doubleClick: "reset" });
    if (first) this.plot.on("plotly_relayout", () => this.overlay(this.decorate));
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
    return { left, right, top, bottom, holds, x: scale(xaxis, left, right), y: scale(yaxis, bottom, top) };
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
