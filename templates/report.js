"use strict";
// The report is whole without this script, which adds sorting, filtering and quicker tooltips.

const SORTABLE = "#routes, #urls, #errors, #broken-links, #skipped, #against-the-baseline";
const FILTER_FROM = 2;

/** @param {Element} section */
function enliven(section) {
  const table = section.querySelector("table");
  if (!table) return;
  const body = table.tBodies[0];
  const headings = [...table.rows[0].cells];
  const rows = [...body.rows].map((row) => ({
    row,
    text: [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
  }));
  const filter = Object.assign(document.createElement("input"), {
    type: "search",
    className: "filter",
    placeholder: "Filter",
    ariaLabel: "Filter the table",
  });
  const matches = Object.assign(document.createElement("p"), { className: "note", hidden: true });

  function redraw() {
    const wanted = filter.value.trim().toLowerCase();
    const shown = rows.filter(({ text }) => text.includes(wanted));
    // Emptied first: taking rows one by one out of a live table takes quadratic time.
    body.replaceChildren();
    const fragment = document.createDocumentFragment();
    for (const { row } of shown) fragment.append(row);
    body.append(fragment);
    matches.hidden = !wanted;
    matches.textContent = `${shown.length} of ${rows.length} rows match`;
  }

  /** @param {HTMLTableCellElement} heading */
  function sortBy(heading) {
    const isFigure = heading.classList.contains("n");
    const descending = heading.ariaSort ? heading.ariaSort === "ascending" : isFigure;
    const compare = new Intl.Collator("en", { numeric: true }).compare;
    const keyed = rows.map((entry) => {
      const cell = entry.row.cells[heading.cellIndex];
      return { entry, value: Number(cell.dataset.v ?? -Number.MAX_VALUE), text: cell.textContent ?? "" };
    });
    keyed.sort((a, b) => (descending ? -1 : 1) * (isFigure ? a.value - b.value : compare(a.text, b.text)));
    keyed.forEach(({ entry }, index) => (rows[index] = entry));
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = descending ? "descending" : "ascending";
    redraw();
  }

  for (const heading of headings) {
    heading.replaceChildren(Object.assign(document.createElement("button"), { textContent: heading.textContent }));
    heading.addEventListener("click", () => sortBy(heading));
  }
  filter.addEventListener("input", redraw);
  if (rows.length >= FILTER_FROM) section.firstElementChild?.after(filter);
  table.parentElement?.after(matches);
}

function addTooltips() {
  const tip = Object.assign(document.createElement("div"), { id: "tip", hidden: true });
  document.body.append(tip);
  for (const title of document.querySelectorAll("rect > title")) {
    title.parentElement?.setAttribute("data-tip", title.textContent ?? "");
    title.remove();
  }
  /** @param {PointerEvent} event */
  const follow = (event) => {
    const text = event.target instanceof Element ? event.target.getAttribute("data-tip") : null;
    tip.hidden = !text;
    if (!text) return;
    tip.textContent = text;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(4, event.clientY - tip.offsetHeight - 10)}px`;
  };
  document.addEventListener("pointermove", follow);
  document.addEventListener("pointerdown", follow);
  document.addEventListener("scroll", () => (tip.hidden = true));
}

document.querySelectorAll(SORTABLE).forEach(enliven);
addTooltips();
