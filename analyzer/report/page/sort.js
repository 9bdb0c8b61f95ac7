for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const number = (cell) => Number(cell.dataset.number ?? -1);
    const compare = (a, b) => number(a) - number(b) || a.textContent.localeCompare(b.textContent);
    const rows = [...body.rows].sort((a, b) => sign * compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex]));
    const unfolded = body.querySelectorAll("tr:not(.folded)").length;
    rows.forEach((row, place) => {
      row.classList.toggle("folded", place >= unfolded);
      body.append(row);
    });
  });
}
