// Each day's figures are packed on their own, and unpacked when the day is chosen.
const days = document.getElementById("days"), periods = document.getElementById("periods");
let shown;

async function unpack(day) {
  const bytes = Uint8Array.from(atob(document.getElementById(`day-${day}`).textContent), c => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function plot(part, figure) {
  part.hidden = !figure;
  const config = {responsive: true, displaylogo: false, showSendToCloud: false};
  if (figure) Plotly.react(part.querySelector(".chart"), {...structuredClone(figure), config});
}

function showPeriod() {
  plot(document.getElementById("ladder"), shown.ladders[periods.selectedIndex]);
}

async function showDay() {
  const day = days.value, unpacked = await unpack(day);
  if (day !== days.value) return;
  shown = unpacked;
  for (const part of document.querySelectorAll("#day > div:not(#ladder)")) plot(part, shown.figures[part.id]);
  periods.replaceChildren(...shown.periods.map(label => new Option(label)));
  periods.selectedIndex = shown.busiest;
  showPeriod();
}

days.addEventListener("change", showDay);
periods.addEventListener("change", showPeriod);
for (const link of document.querySelectorAll("a[data-day]")) {
  link.addEventListener("click", () => {
    days.value = link.dataset.day;
    showDay();
  });
}
showDay();
