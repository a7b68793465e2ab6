// Follows the agent. A request for the next view is always open, so a closed connection shows at once, and a silent
// one when that request times out.

import "./actions.js";
import { Refusal, ask } from "./agent.js";
import { $, draw, h } from "./dom.js";
import { duration } from "./figures.js";
import { drawOrdersAndFills, drawNotes, drawOutputs, drawReservoirs, drawResult } from "./panels.js";
import { drawPeriods } from "./periods.js";

const VIEW_TIMEOUT_MS = 3_000;
const RETRY_MS = 500;
const AGE_CHECK_MS = 250;
let last = null;
let lastContactAt = 0;

function show(view) {
  drawMode(view.mode, view.mode === "paper" ? "paper trading" : view.mode);
  draw($("name"), view.name, " ", h("small", null, view.zone));
  draw($("clock"), view.clock, " ", h("small", null, view.timezone));
  draw($("feeds"), view.feeds.map(feedChip));
  const isStopped = view.reason != null;
  const mayResume = view.mode === "halted" || view.awaits_resume;
  // A resume that was meant to confirm a value must not lift a halt that came meanwhile.
  if (!mayResume || $("stopped").dataset.mode !== view.mode) $("confirm").close();
  $("stopped").hidden = !isStopped && !mayResume;
  $("stopped").dataset.mode = view.mode;
  $("resume").hidden = !mayResume;
  draw($("reason"), isStopped ? `No orders are sent: ${view.reason}` : "Something below is held until you confirm it");
  const concerns = view.concerns.map((text) => h("li", { class: "concern" }, `▲ ${text}`));
  draw($("concerns"), concerns.length || isStopped ? concerns : h("li", null, "✓ Nothing needs attention"));
  draw($("farms-term"), view.farms_label);
  // The column has room for the name of one kind of farm.
  draw($("farms-heading"), view.farms_label.includes("+") ? "Farms" : view.farms_label[0].toUpperCase() + view.farms_label.slice(1));
  drawPeriods(view);
  drawOutputs(view.outputs);
  drawReservoirs(view.reservoirs);
  drawOrdersAndFills(view);
  drawResult(view.results);
  drawNotes(view.notes);
  $("lost").hidden = true;
  document.body.dataset.contact = "live";
}

function drawMode(mode, text) {
  $("mode").dataset.mode = mode;
  draw($("mode"), text);
  document.title = `${text.toUpperCase()} · ${last?.name ?? "Headrace"}`;
}

function feedChip(feed) {
  const age = feed.age_seconds == null ? "none yet" : duration(feed.age_seconds);
  return h("li", { key: feed.name, class: feed.stale ? "stale" : null }, h("small", null, feed.label), feed.stale && "▲ ", age);
}

function showLost(cause) {
  document.body.dataset.contact = "lost";
  drawMode("lost", "no contact");
  const since = last ? ` The figures below are from ${last.clock} and are not live. Orders may still be working at the exchange.` : "";
  draw($("lost"), `▲ No contact with the agent. ${cause}${since}`);
  $("lost").hidden = false;
}

async function follow() {
  for (let frame = ""; ; ) {
    try {
      const response = await ask(`view?after=${frame}`, VIEW_TIMEOUT_MS);
      [last, frame, lastContactAt] = [await response.json(), response.headers.get("X-Frame"), Date.now()];
      show(last);
    } catch (error) {
      showLost(error instanceof Refusal ? error.message : "");
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

// A tab that slept, or a laptop that was closed, wakes with old figures and a request that has not yet failed.
function checkAge() {
  if (document.body.dataset.contact === "live" && Date.now() - lastContactAt > VIEW_TIMEOUT_MS) showLost("");
}

setInterval(checkAge, AGE_CHECK_MS);
document.addEventListener("visibilitychange", checkAge);
$("replans").addEventListener("change", () => last && drawNotes(last.notes));
follow();
