"use strict";
const COLUMNS = ["check", "quantity", "element", "unit", "value", "reference", "error", "tolerance", "share", "note"];
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const go = document.getElementById("go");
let rows;

// One page shows at a time. Without scripts they all show, one under another.
function route() {
  const target = document.getElementById(location.hash.slice(1)) ?? document.getElementById("summary");
  const page = target.closest(".page") ?? document.getElementById("summary");
  all(".shown, .chosen, .faint").forEach((element) => element.classList.remove("shown", "chosen", "faint"));
  page.classList.add("shown");
  if (go) go.value = page.id;
  markDiagram(page, target.classList.contains("result") ? target.id.split("-").pop() : null);
  if (target.classList.contains("result")) {
    target.classList.add("chosen");
    const own = `solver-${target.id.split("-").pop()}`;
    const lines = all('svg [id^="solver-"]', page);
    if (lines.some((line) => line.id === own)) lines.forEach((line) => line.classList.toggle("faint", line.id !== own));
  }
  const isFirst = target === page || target === page.querySelector(".result:is(.bad, .chosen)");
  if (isFirst) requestAnimationFrame(() => scrollTo(0, 0)); // after the browser's own jump
  else target.scrollIntoView();
}

// The diagram marks what is wrong with the chosen solver's result or, with none chosen, with any.
function markDiagram(page, solver) {
  for (const mark of ["broken", "suspect"]) {
    for (const element of all(`[data-${mark}]`, page)) {
      element.classList.toggle(mark, solver === null || element.dataset[mark].split(" ").includes(solver));
    }
  }
}

// The rows are most of the page, so they are kept as gzipped JSON in base 64.
function unpackRows() {
  const bytes = Uint8Array.from(atob(document.getElementById("rows").textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function listRows(details) {
  rows ??= unpackRows();
  const lines = (await rows)[details.dataset.case][details.dataset.solver];
  const table = Object.assign(document.createElement("table"), { className: "rows" });
  const head = table.createTHead().insertRow();
  for (const name of COLUMNS) head.append(Object.assign(document.createElement("th"), { textContent: name }));
  const body = table.createTBody();
  for (const line of lines) {
    const cells = line.split("\t");
    const row = Object.assign(body.insertRow(), { className: cells.pop() });
    for (const cell of cells) row.insertCell().textContent = cell;
  }
  const box = Object.assign(document.createElement("div"), { className: "scroll tall" });
  box.append(table);
  details.append(box);
}

function save(button) {
  const text = new XMLSerializer().serializeToString(button.parentNode.querySelector("svg"));
  const href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  Object.assign(document.createElement("a"), { href, download: `${button.dataset.name}.svg` }).click();
}

all("details[data-case]").forEach((details) => details.addEventListener("toggle", () => listRows(details), { once: true }));
all("button.save").forEach((button) => button.addEventListener("click", () => save(button)));
go?.addEventListener("change", () => (location.hash = go.value));
document.getElementById("filter")?.addEventListener("input", ({ target }) => {
  const wanted = target.value.trim().toLowerCase();
  all(".matrix tbody tr:not(.group)").forEach((row) => (row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted)));
  all(".matrix .group").forEach((row) => (row.hidden = wanted !== ""));
});
addEventListener("hashchange", route);
route();
