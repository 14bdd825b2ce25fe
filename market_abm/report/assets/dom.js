// Small helpers. Text only ever enters the page as a text node, so a name that looks like markup stays text.

export const INK = "#1f2933";
export const MUTED = "#566370";

export const byId = (id) => document.getElementById(id);
export const pageData = () => JSON.parse(byId("data").textContent);
export const remInPixels = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export function formatted(number, digits = 3) {
  if (number === null) return "–";
  const size = Math.abs(number);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return number.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  return size >= 1000 ? WHOLE.format(number) : String(Number(number.toPrecision(digits)));
}

export const clipped = (text, length) => ([...text].length > length ? `${[...text].slice(0, length - 1).join("")}…` : text);

// Each good has a shape as well as a colour, for readers who cannot tell the colours apart.
const SHAPES = [
  "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0",
  "M-.9-.9h1.8v1.8h-1.8z",
  "M0-1.1 1.15.9h-2.3z",
  "M0-1.2 1.2 0 0 1.2-1.2 0z",
  "M0 1.1 1.15-.9h-2.3z",
  "M-.4-1.1h.8v.7h.7v.8h-.7v.7h-.8v-.7h-.7v-.8h.7z",
  "M1.1 0-.9 1.15v-2.3z",
  "M-1.1 0 .9 1.15v-2.3z",
];
export const BUYER_SHAPE = "M-.45-.55a.45.45 0 1 0 .9 0a.45.45 0 1 0-.9 0M-.9 1a.9.95 0 0 1 1.8 0z";
// The two agents of a diagram have colours and shapes that no good has. Where they meet, one fits inside the other.
export const AGENTS = [
  { colour: "#7b2cbf", shape: "M-1-.6-.6-1 0-.4.6-1 1-.6.4 0 1 .6.6 1 0 .4-.6 1-1 .6-.4 0z" },
  { colour: "#8a4b12", shape: "M-1.2 0-.6-1.04H.6L1.2 0 .6 1.04H-.6zM-.8 0-.4.69H.4L.8 0 .4-.69H-.4z" },
];
export const STAR = "M0-1.3.35-.45 1.25-.4.55.2.8 1.05 0 .58-.8 1.05-.55.2-1.25-.4-.35-.45z";
export const STAR_GOLD = "#e69f00";
export const shapeOf = (good) => SHAPES[good];

export function marker(shape, colour, x, y, radius) {
  const outline = { stroke: "#fff", "stroke-width": 0.4, "paint-order": "stroke" };
  return svg("path", { d: shape, fill: colour, transform: `translate(${x} ${y}) scale(${radius})`, ...outline });
}

export function swatch(shape, colour) {
  return svg("svg", { class: "swatch", viewBox: "-1.2 -1.2 2.4 2.4", "aria-hidden": true }, svg("path", { d: shape, fill: colour }));
}

/** A legend's entry for a line. */
export function lineKey(text, colour, style) {
  return html("li", {}, html("span", { class: "stroke", style: `border-top-style: ${style}; color: ${colour}` }), html("small", {}, text));
}

export function caption(text, x, y, anchor = "middle", kind = "") {
  return svg("text", { x, y, "text-anchor": anchor, class: `label ${kind}` }, text);
}

/** Hands a blob to the browser as a download. */
export function save(blob, name) {
  const address = URL.createObjectURL(blob);
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** Makes an open menu close on Escape, or on a click elsewhere. */
export function connectMenus() {
  const closeAllBut = (target) => document.querySelectorAll(".menu[open]").forEach((menu) => (menu.open = menu.contains(target)));
  document.addEventListener("pointerdown", ({ target }) => closeAllBut(target));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && closeAllBut(null));
}
