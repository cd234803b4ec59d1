// Sorts, filters and pages the overview. The rest of the report needs no script.
(() => {
  const overview = document.getElementById("overview");
  if (!overview) return;
  const body = overview.querySelector("tbody");
  const search = overview.querySelector("input");
  const more = overview.querySelector(".more");
  const heads = [...overview.querySelectorAll("th")];
  const page = Number(overview.dataset.page);
  const words = new Intl.Collator(undefined, { numeric: true });
  let rows = [...body.rows];
  let limit = page;

  function show() {
    const wanted = search.value.toLowerCase();
    const found = rows.filter((row) => row.cells[0].textContent.toLowerCase().includes(wanted));
    const shown = found.slice(0, limit);
    for (const row of shown) row.hidden = false;
    body.replaceChildren(...shown);
    more.hidden = found.length <= limit;
    more.textContent = `Show more (${shown.length} of ${found.length})`;
  }

  function sort(head, column) {
    const numeric = head.classList.contains("n");
    const before = head.getAttribute("aria-sort");
    const down = before ? before === "ascending" : numeric;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", down ? "descending" : "ascending");
    const keyed = rows.map((row) => {
      const cell = row.cells[column];
      return [numeric ? cell.dataset.v : cell.textContent, row];
    });
    // An empty cell goes last, in either direction.
    keyed.sort(([a], [b]) =>
      a && b ? (numeric ? a - b : words.compare(a, b)) * (down ? -1 : 1) : !a - !b,
    );
    rows = keyed.map(([, row]) => row);
    show();
  }

  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    head.addEventListener("click", () => sort(head, column));
  });
  search.addEventListener("input", show);
  more.addEventListener("click", () => {
    limit *= 2;
    show();
  });
  show();
})();
