// Hydro's ladder and the book on one pair of axes. To the right we make more and sell it to the bids; to the left we
// make less and buy from the asks. A trade pays where the bids lie above the ladder, or the asks below it.

import { $, draw, h } from "./dom.js";
import { figure, signed } from "./figures.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [420, 175, 38, 404, 8, 140];
// The MW axis reaches this far beyond the book's depth and our largest order.
const MW_AXIS_FACTOR = 1.25;
// The price axis may reach at least this far beyond the best prices, in €/MWh.
const MIN_PRICE_MARGIN = 15;
// A price beyond the axis is drawn this share of the height outside it.
const OVERSHOOT = 0.03;
const MAX_TICKS = 6;

export function drawLadder(row, working) {
  $("ladder-period").textContent = row ? row.label + (row.ladder_time && `; ladder from ${row.ladder_time}`) : "";
  // Our ladder up and down, then the bids and the asks.
  const whole = row ? [toSpans(row.up, 1), toSpans(row.down, -1), toSpans(row.bids, 1), toSpans(row.asks, -1)] : [];
  if (!whole.flat().length) {
    const why = !row ? "No period yet." : row.gate_seconds > 0 ? "This period has no fresh book and no ladder." : "This period's gate has closed.";
    return draw($("ladder"), h("p", { class: "empty" }, why));
  }
  const orders = working.filter((order) => order.start === row.start);
  // A ladder can be far longer than the book is deep, and only the part that could trade is of interest.
  const depth = (steps) => Math.max(0, ...steps.flat().map((step) => Math.abs(step.to)));
  const maxMw = Math.max(MW_AXIS_FACTOR * depth(whole.slice(2)) || depth(whole), ...orders.map((order) => MW_AXIS_FACTOR * order.mw));
  const within = (step) => ({ ...step, to: Math.min(Math.max(step.to, -maxMw), maxMw) });
  const sides = whole.map((steps) => steps.filter((step) => Math.abs(step.from) < maxMw).map(within));
  // The far end of a ladder can hold a penalty, which would flatten all that matters.
  const best = [...sides.flatMap((steps) => steps.slice(0, 1)), ...orders].map((step) => step.price);
  const priceMargin = Math.max(Math.max(...best) - Math.min(...best), MIN_PRICE_MARGIN);
  const prices = [...sides.flat(), ...orders].map((step) => step.price);
  const low = Math.max(Math.min(...prices), Math.min(...best) - priceMargin) - 1;
  const high = Math.min(Math.max(...prices), Math.max(...best) + priceMargin) + 1;
  const x = (mw) => (LEFT + ((RIGHT - LEFT) * (mw + maxMw)) / (2 * maxMw)).toFixed(1);
  const y = (price) => (BOTTOM - (BOTTOM - TOP) * Math.min(Math.max((price - low) / (high - low), -OVERSHOOT), 1 + OVERSHOOT)).toFixed(1);
  const path = (steps) => steps.map((s, i) => `${i ? "L" : "M"}${x(s.from)} ${y(s.price)}H${x(s.to)}`).join("");
  const blocks = sides.flat().filter((step) => step.isBlock);
  draw(
    $("ladder"),
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": describe(row) },
      h("title", null, describe(row)),
      ticks(low, high).map((price) => [
        h("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(price), y2: y(price) }),
        h("text", { x: LEFT - 4, y: y(price), dy: 4, "text-anchor": "end" }, figure(price, high - low < 4 ? 1 : 0)),
      ]),
      ticks(-maxMw, maxMw).map((mw) => h("text", { x: x(mw), y: BOTTOM + 15, "text-anchor": "middle" }, signed(mw, maxMw < 3 ? 1 : 0))),
      h("line", { class: "axis", x1: x(0), x2: x(0), y1: TOP, y2: BOTTOM }),
      h("text", { x: LEFT, y: HEIGHT - 5 }, "← make less, buy from asks"),
      h("text", { x: x(0), y: HEIGHT - 5, "text-anchor": "middle" }, "MW"),
      h("text", { x: RIGHT, y: HEIGHT - 5, "text-anchor": "end" }, "make more, sell to bids →"),
      sides.map((steps, i) => h("path", { class: i < 2 ? "ours" : "book", d: path(steps) })),
      blocks.map((s) => h("rect", { class: "block", x: x((s.from + s.to) / 2) - 3, y: y(s.price) - 3, width: 6, height: 6 })),
      orders.map((o) => h("circle", { class: "order", cx: x(o.side === "sell" ? o.mw : -o.mw), cy: y(o.price), r: 4 })),
    ),
    h(
      "p",
      { class: "legend" },
      h("span", { class: "faint" }, "€/MWh"),
      h("span", { class: "sell" }, row.up.length + row.down.length ? "━━ our ladder" : "no ladder"),
      h("span", { class: "buy" }, row.bids.length + row.asks.length ? "╍╍ the book" : "no book"),
      blocks.length > 0 && h("span", { class: "sell" }, "□ start or stop"),
      orders.length > 0 && h("span", null, "● our orders"),
    ),
  );
}

// Turns [price, MW] steps into spans on the MW axis, outward from zero in the direction of `sign`.
function toSpans(steps, sign) {
  let reached = 0;
  return steps.map(([price, mw, block]) => ({ price, from: reached, to: (reached += sign * mw), isBlock: Boolean(block) }));
}

function ticks(low, high) {
  const rough = (high - low) / MAX_TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((n) => n * power).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function describe(row) {
  const words = (steps) => steps.map(([price, mw]) => `${figure(mw)} MW at ${figure(price, 2)}`).join(", ") || "none";
  return `Up: ${words(row.up)}.\nBids: ${words(row.bids)}.\nDown: ${words(row.down)}.\nAsks: ${words(row.asks)}.`;
}
