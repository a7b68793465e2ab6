// What the desk can do: halt, resume, and ask why.

import { Refusal, ask } from "./agent.js";
import { $, draw, h } from "./dom.js";

const CONTROL_TIMEOUT_MS = 8_000;
const EXPLAIN_TIMEOUT_MS = 30_000;
let explaining = null;

async function control(action, reason) {
  $("failed").hidden = true;
  try {
    await ask("control", CONTROL_TIMEOUT_MS, { action, reason });
  } catch (error) {
    const cause = error instanceof Refusal ? error.message : `The agent did not answer. Use "headrace ${action}", or go to the exchange.`;
    draw($("failed"), `▲ The ${action} is NOT CONFIRMED. ${cause} `, h("button", null, "Dismiss"));
    $("failed").hidden = false;
  }
}

async function explain(path) {
  const title = (text) => h("h2", { id: "explanation-title" }, text);
  explaining = path;
  draw($("explanation-body"), title("Looking it up…"));
  $("explanation").show();
  $("explanation").querySelector("button").focus();
  let parts;
  try {
    const explanation = await (await ask(path, EXPLAIN_TIMEOUT_MS)).json();
    const orders = explanation.orders.map(([id, terms]) => h("li", null, h("button", { "data-order": id }, `${terms} ›`)));
    parts = [
      title(explanation.title),
      h("p", { class: "faint" }, explanation.subtitle),
      orders.length > 0 && [h("h3", null, "Orders"), h("ul", null, orders)],
      explanation.sections.map(([heading, lines]) => h("div", null, h("h3", null, heading), lines.map((line) => h("p", null, line)))),
    ];
  } catch (error) {
    parts = [title("No explanation"), h("p", null, error instanceof Refusal ? error.message : "The agent did not answer.")];
  }
  if (explaining === path) draw($("explanation-body"), ...parts);
}

$("halt").addEventListener("click", () => control("halt"));
$("resume").addEventListener("click", () => $("confirm").showModal());
$("confirm").addEventListener("submit", (event) => {
  if (event.submitter === $("confirm-resume")) control("resume", $("why").value);
  $("why").value = "";
});
$("failed").addEventListener("click", (event) => ($("failed").hidden = event.target.matches("button")));

document.addEventListener("click", (event) => {
  const { order, note } = event.target.closest("[data-order], [data-note]")?.dataset ?? {};
  if (order || note) explain(order ? `orders/${encodeURIComponent(order)}` : `notes/${note}`);
});
document.addEventListener("keydown", (event) => {
  if (event.altKey && event.shiftKey && event.code === "KeyH" && !event.repeat) {
    event.preventDefault();
    control("halt");
  }
  if (event.key === "Escape") $("explanation").close();
});

const root = document.documentElement;
root.dataset.theme = localStorage.getItem("headrace-theme") ?? "";
$("theme").addEventListener("click", () => {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = isDark ? "light" : "dark";
  localStorage.setItem("headrace-theme", root.dataset.theme);
});
new ResizeObserver(([{ target }]) => root.style.setProperty("--header-height", `${target.offsetHeight}px`)).observe(document.querySelector("header"));
