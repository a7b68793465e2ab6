// Output, reservoirs, orders and fills, the result, and the decisions.

import { $, draw, h } from "./dom.js";
import { duration, figure, signed } from "./figures.js";

// With more units than this, a row with their total comes first.
const MANY_UNITS = 4;
const empty = (text) => h("p", { class: "empty" }, text);
const name = (text) => h("th", { class: "name", scope: "row", title: text }, text);
const cells = (...texts) => texts.map((text) => h("td", null, text));
const share = (value, low, high) => `${high > low ? 100 * Math.min(Math.max((value - low) / (high - low), 0), 1) : 0}%`;
// In a long list, what needs attention must not be out of sight.
const flaggedFirst = (rows, isFlagged) => [...rows.filter(isFlagged), ...rows.filter((row) => !isFlagged(row))];

function table(headings, rows) {
  const head = h("tr", null, headings.map((text, i) => h("th", { class: i ? null : "text" }, text)));
  return h("table", null, h("thead", null, head), h("tbody", null, rows));
}

function gauge(filled, ...marks) {
  const bar = (kind, width) => h("rect", { class: kind, width, y: "15%", height: "70%" });
  return h("td", { class: "drawn" }, h("svg", { "aria-hidden": true }, bar("track", "100%"), bar("filled", filled), marks));
}

function total(units) {
  const sum = (field) => (units.some((o) => o[field] == null) ? null : units.reduce((mw, o) => mw + o[field], 0));
  const sums = ["capacity_mw", "actual_mw", "advised_mw", "next_mw"].map((field) => [field, sum(field)]);
  const age = sum("age_seconds") && Math.max(...units.map((o) => o.age_seconds));
  return { ...Object.fromEntries(sums), isTotal: true, name: `${units.length} units`, age_seconds: age };
}

// Units that are off their advice come first, then farms, then running units, then stopped ones.
function rank(output) {
  if (output.is_off) return 0;
  if (output.is_farm) return 1;
  return output.actual_mw || output.advised_mw || output.next_mw ? 2 : 3;
}

export function drawOutputs(outputs) {
  const units = outputs.filter((o) => !o.is_farm);
  const ordered = [...(units.length > MANY_UNITS ? [total(units)] : []), ...outputs.toSorted((a, b) => rank(a) - rank(b))];
  const rows = ordered.map((o) => {
    const at = (mw) => share(Math.abs(mw), 0, o.capacity_mw);
    return h(
      "tr",
      { key: o.isTotal ? "/" : o.name, class: o.is_off ? "flagged" : o.isTotal ? "total" : null },
      name(o.name),
      gauge(at(o.actual_mw), o.advised_mw != null && h("line", { class: "mark", x1: at(o.advised_mw), x2: at(o.advised_mw), y2: "100%" })),
      h("td", { class: o.is_off ? "short strong" : null }, o.is_off && "▲ ", figure(o.actual_mw)),
      cells(figure(o.advised_mw)),
      [figure(o.next_mw), duration(o.age_seconds)].map((text) => h("td", { class: "faint" }, text)),
    );
  });
  draw($("outputs"), table(["", "", "Actual", "Advised", "Next", "Age"], rows));
}

export function drawReservoirs(reservoirs) {
  const rows = flaggedFirst(reservoirs, (r) => r.warning).map((r) => {
    const at = (mm3) => share(mm3, r.min_mm3, r.max_mm3);
    const mm3 = (value) => figure(value, r.max_mm3 < 10 ? 2 : r.max_mm3 < 100 ? 1 : 0);
    const range = `The plan stays between ${mm3(r.lowest_mm3)} and ${mm3(r.highest_mm3)} Mm³`;
    return [
      h(
        "tr",
        { key: r.name, class: r.warning ? "flagged" : null, title: range },
        name(r.name),
        h("td", { class: "faint" }, mm3(r.min_mm3)),
        gauge(at(r.mm3), h("line", { class: "mark", x1: at(r.lowest_mm3), x2: at(r.highest_mm3), y1: "50%", y2: "50%", "stroke-linecap": "round" })),
        h("td", { class: "faint" }, mm3(r.max_mm3)),
        cells(mm3(r.mm3)),
        h("td", { class: "faint" }, r.age_seconds == null ? "not read" : duration(r.age_seconds)),
      ),
      r.warning && h("tr", { key: `/${r.name}`, class: "flagged remark" }, h("td", { colspan: 6 }, `▲ ${r.warning}`)),
    ];
  });
  draw($("reservoirs"), rows.length ? table(["", "Min", "", "Max", "Now", "Age"], rows) : empty("This portfolio has none."));
}

function orderRow(entry) {
  const needsAttention = ["unanswered", "not ours", "undone"].includes(entry.state);
  const state = `${needsAttention ? "▲ " : ""}${entry.state}`;
  return h(
    "tr",
    { key: entry.key, "data-order": entry.order_id, class: needsAttention ? "flagged" : null },
    h("td", { class: "text faint" }, entry.time),
    h("td", { class: "text" }, entry.period),
    h("td", { class: `text ${entry.side}` }, entry.side),
    cells(figure(entry.mw), figure(entry.price, 2)),
    h("td", { class: "text" }, entry.order_id ? h("button", { class: "plain", title: `Explain order ${entry.order_id}` }, `${state} ›`) : state),
  );
}

export function drawOrdersAndFills({ working, working_count: count, resting_count: resting, fills }) {
  const counts = [count > resting && `${count - resting} in flight`, resting && `${resting} resting`, count > working.length && `${working.length} shown`];
  $("working-count").textContent = counts.filter(Boolean).join(", ") || "none";
  const orderTable = (rows) => table(["Time", "Delivery", "Side", "MW", "€/MWh", "State"], rows.map(orderRow));
  draw($("working"), working.length > 0 && orderTable(working));
  draw($("fills"), fills.length ? orderTable(fills) : empty("None yet."));
}

export function drawResult(days) {
  const euros = (field) => (day) => `${figure(day[field], 0)} €`;
  const line = (label, text, title, kind) =>
    h("tr", { class: kind, title }, h("th", { class: "text", scope: "row" }, label), cells(...days.map(text)));
  const rows = [
    line("Day-ahead", (d) => (d.unpriced_periods ? "no spot price" : euros("day_ahead_eur")(d)), "The day-ahead positions, valued at spot"),
    line("Intraday", euros("intraday_eur"), "Intraday sales less purchases"),
    line(["Imbalance ", h("small", null, days.length === 1 && `${days[0].settled_periods} of ${days[0].periods} settled`)], euros("imbalance_eur"), "The settlement of the periods that are over and have an imbalance price"),
    line("Fees", euros("fees_eur")),
    line("Cash", (d) => (d.unpriced_periods ? "–" : euros("cash_eur")(d)), null, "total"),
    line("Against spot", (d) => (d.unpriced_periods ? "–" : `${signed(d.against_spot_eur, 0)} €`), "What trades and settled imbalances earned compared with spot, after fees"),
    line("Sold", (d) => `${figure(d.sold_mwh)} MWh`),
    line("Bought", (d) => `${figure(d.bought_mwh)} MWh`),
    line("Covered internally", (d) => `${figure(d.netted_mwh + d.covered_by_hydro_mwh)} MWh`, "Forecast errors netted between farms or covered by hydro"),
  ];
  draw($("result"), days.length ? table(["Delivery day", ...days.map((day) => day.label)], rows) : empty("No day-ahead position has arrived yet."));
}

export function drawNotes(notes) {
  const shown = notes.filter((note) => note.kind !== "plan" || $("replans").checked);
  const items = shown.map((note) =>
    h(
      "li",
      { key: note.number, class: note.kind },
      h(
        "button",
        { class: "plain", "data-note": note.number, "data-order": note.order_id },
        h("small", null, `${note.time} `),
        h("span", { class: "summary" }, { alarm: "▲ ", control: "■ " }[note.kind], note.text),
        note.detail && h("span", { class: "detail" }, note.detail),
      ),
    ),
  );
  draw($("notes"), items.length ? items : h("li", { class: "empty" }, "None yet."));
}
