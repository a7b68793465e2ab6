// The table of periods, and which of them the ladder is drawn for.

import { $, draw, h } from "./dom.js";
import { duration, figure, signed } from "./figures.js";
import { drawLadder } from "./ladder.js";

const NOTABLE_MW = 0.05;
// The imbalance bars are scaled to the largest imbalance, but to no less than this share of capacity.
const MIN_SCALE_SHARE = 0.05;
const COLUMNS = 15;
const DELIVERED_ROWS_IN_VIEW = 2;
const FOLLOW_AGAIN_MS = 60_000;
let shown = null;
let chosen = null;
let touchedAt = -Infinity;

export function drawPeriods(view) {
  shown = view;
  const rows = view.periods;
  const open = rows.filter((row) => row.gate_seconds > 0);
  const current = rows.find((row) => row.start === chosen) ?? open[0] ?? rows.at(-1);
  const scale = Math.max(MIN_SCALE_SHARE * view.capacity_mw, ...rows.map((row) => Math.abs(row.imbalance_mw)));
  const remark = rows.length ? view.periods_not_shown > 0 && `${view.periods_not_shown} later periods are not shown.` : "No day-ahead position has arrived yet.";
  draw(
    $("periods"),
    rows.map((row) => periodRow(row, row === current, scale, view.reason != null)),
    remark && h("tr", { key: "remark" }, h("td", { colspan: COLUMNS, class: "empty" }, remark)),
  );
  drawLadder(current, view.working);
  if (performance.now() - touchedAt > FOLLOW_AGAIN_MS) scrollToNow();
}

function periodRow(row, isChosen, scale, isStopped) {
  const price = (steps) => h("td", null, steps.length ? figure(steps[0][0], 2) : "");
  const ours = (quotes, side) =>
    h("td", { class: side, title: quotes.map(([at, mw]) => `${side} ${figure(mw)} MW at ${figure(at, 2)}`).join(", ") || null }, quotes.length > 0 && figure(quotes[0][0], 2));
  // During a halt or pause every period is held, and the banner already says so.
  const phase = isStopped && row.phase === "held" ? "open" : row.phase;
  const gate = { open: duration(row.gate_seconds), held: `held, ${duration(row.gate_seconds)}` }[phase] ?? phase;
  const side = row.imbalance_mw >= NOTABLE_MW ? "long" : row.imbalance_mw <= -NOTABLE_MW ? "short" : "faint";
  // In per cent of the cell, whose middle is zero.
  const width = (50 * Math.abs(row.imbalance_mw)) / scale;
  const bar = side !== "faint" && h("rect", { class: side, x: `${side === "long" ? 50 : 50 - width}%`, width: `${width}%`, y: "15%", height: "70%" });
  return h(
    "tr",
    { key: row.start, "data-period": row.start, class: `${row.phase} ${isChosen ? "chosen" : ""}` },
    h("th", { class: "text", scope: "row" }, h("button", { class: "plain", tabindex: isChosen ? 0 : -1, "aria-pressed": isChosen }, row.label)),
    h("td", { class: phase === "held" ? "short" : null }, gate),
    h("td", null, figure(row.wind_mw), " ", h("small", null, `(${signed(row.wind_error_mw)})`)),
    h("td", null, figure(row.hydro_mw)),
    h("td", null, figure(row.commitment_mw)),
    h("td", { class: row.position_mw ? null : "faint" }, signed(row.position_mw)),
    h("td", { class: side === "faint" ? side : `${side} strong`, title: side === "faint" ? null : side }, signed(row.imbalance_mw)),
    h("td", { class: "drawn" }, h("svg", { "aria-hidden": true }, bar, h("line", { class: "axis", x1: "50%", x2: "50%", y2: "100%" }))),
    h("td", { class: "faint" }, figure(row.spot, 2)),
    [row.down, row.up, row.bids, row.asks].map(price),
    [ours(row.our_bids, "buy"), ours(row.our_asks, "sell")],
  );
}

function scrollToNow() {
  const rows = [...$("periods").children];
  const first = rows.findIndex((row) => !row.classList.contains("delivered"));
  const top = first < 0 ? rows.at(-1) : rows[Math.max(first - DELIVERED_ROWS_IN_VIEW, 0)];
  $("periods-scroll").scrollTop = top ? top.offsetTop - $("periods").offsetTop : 0;
}

function choose(row) {
  if (!row?.dataset.period) return;
  chosen = Number(row.dataset.period);
  touchedAt = performance.now();
  drawPeriods(shown);
  row.querySelector("button").focus();
}

$("periods").addEventListener("click", (event) => choose(event.target.closest("tr")));
$("periods").addEventListener("keydown", (event) => {
  const row = event.target.closest("tr");
  const next = { ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling }[event.key];
  if (next !== undefined) event.preventDefault();
  choose(next);
});
for (const type of ["wheel", "pointerdown", "keydown"]) {
  $("periods-scroll").addEventListener(type, () => (touchedAt = performance.now()), { passive: true });
}
$("to-now").addEventListener("click", () => {
  [chosen, touchedAt] = [null, -Infinity];
  if (shown) drawPeriods(shown);
});
