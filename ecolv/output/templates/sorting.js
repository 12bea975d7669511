const collator = new Intl.Collator("en", { numeric: true });

// Numbers come before text, and blanks last in either direction.
function compare(a, b, sign) {
  const [x, y] = [a.dataset.key, b.dataset.key];
  const kind = (key) => (key === "" ? 2 : key === undefined ? 1 : 0);
  if (kind(x) !== kind(y)) return kind(x) - kind(y);
  if (x === undefined) return sign * collator.compare(a.textContent, b.textContent);
  return sign * ((Number(x) > Number(y)) - (Number(x) < Number(y)));
}

for (const table of document.querySelectorAll("table.sortable")) {
  const headings = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  headings.forEach((heading, k) => {
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...body.rows].sort((a, b) => compare(a.cells[k], b.cells[k], sign)));
    });
  });
}
