// A card as an SVG file that stands alone: its drawings as they are, and its text and bars redrawn where they lie.
import { svg } from "./dom.js";

const PAINT = ["fill", "stroke", "stroke-width", "stroke-linejoin", "opacity", "paint-order"];
const TYPE = ["font-family", "font-size", "font-weight", "dominant-baseline"];
const NO_COLOUR = "rgba(0, 0, 0, 0)";
const DASHES = { dashed: "6 4", dotted: "2 3" };

const stylesOf = (node, names) => Object.fromEntries(names.map((name) => [name, getComputedStyle(node).getPropertyValue(name)]));

export function pictureOf(card) {
  const { x, y, width, height } = card.getBoundingClientRect();
  const paper = svg("rect", { x, y, width, height, fill: "#fff" });
  const picture = svg("svg", { width, height, viewBox: [x, y, width, height].join(" ") }, paper, ...[...card.childNodes].flatMap(redrawn));
  // XML has no way to write most control characters, which a name may hold.
  const text = new XMLSerializer().serializeToString(picture).replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, "");
  return new Blob([text], { type: "image/svg+xml" });
}

function redrawn(node) {
  if (node.nodeType === Node.TEXT_NODE) return linesOf(node);
  if (!(node instanceof Element) || node.matches("button, details, input, .handle, .prompt, label:has(input:not(:checked))") || !node.getClientRects().length) return [];
  if (node.matches("select")) return [choiceOf(node)];
  return node instanceof SVGElement ? [copyOf(node)] : [...boxOf(node), ...[...node.childNodes].flatMap(redrawn)];
}

function choiceOf(menu) {
  const { x, y, height } = menu.getBoundingClientRect();
  return svg("text", { x, y: y + height / 2, ...stylesOf(menu, TYPE), "dominant-baseline": "central" }, menu.value);
}

/** A drawing, with the styles that it had from the page written into it. */
function copyOf(drawing) {
  const copy = drawing.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  drawing.querySelectorAll("*").forEach((part, place) => {
    if (getComputedStyle(part).display === "none") copies[place].remove();
    if (!part.matches("text, .veil, .future")) return;
    for (const [name, value] of Object.entries(stylesOf(part, part.matches("text") ? [...PAINT, ...TYPE] : PAINT))) copies[place].setAttribute(name, value);
  });
  const { x, y, width, height } = drawing.getBoundingClientRect();
  for (const [name, value] of Object.entries({ x, y, width, height })) copy.setAttribute(name, value);
  copy.removeAttribute("style");
  return copy;
}

/** An element's background and upper border, of which bars and a legend's lines are made. */
function boxOf(element) {
  const { x, y, width, height } = element.getBoundingClientRect();
  const style = getComputedStyle(element);
  const parts = [];
  if (style.backgroundImage !== "none") parts.push(svg("rect", { x, y, width, height, fill: style.color, opacity: 0.35 }));
  else if (style.backgroundColor !== NO_COLOUR) parts.push(svg("rect", { x, y, width, height, fill: style.backgroundColor }));
  if (parseFloat(style.borderTopWidth)) {
    const stroke = { stroke: style.borderTopColor, "stroke-width": style.borderTopWidth, "stroke-dasharray": DASHES[style.borderTopStyle] ?? "none" };
    parts.push(svg("line", { x1: x, x2: x + width, y1: y + height / 2, y2: y + height / 2, ...stroke }));
  }
  return parts;
}

/** The text that can be seen, a line at a time. */
function linesOf(text) {
  const [range, lines, holder] = [new Range(), [], text.parentNode];
  const edge = holder.getBoundingClientRect().right + 1;
  for (const { 0: letter, index } of text.data.matchAll(/./gsu)) {
    range.setStart(text, index);
    range.setEnd(text, index + letter.length);
    const { x, y, width, height, right } = range.getBoundingClientRect();
    if (!width || right > edge) continue;
    if (lines.at(-1)?.y === y + height / 2) lines.at(-1).words += letter;
    else if (letter.trim()) lines.push({ x, y: y + height / 2, words: letter });
  }
  const style = { ...stylesOf(holder, TYPE), "dominant-baseline": "central", fill: getComputedStyle(holder).color };
  return lines.map(({ x, y, words }) => svg("text", { x, y, ...style }, words));
}
