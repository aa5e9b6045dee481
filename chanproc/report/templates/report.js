"use strict";

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const plain = (text) => text.toLowerCase().replaceAll("\u2212", "-");
const number = (text) => (text.trim() === "" ? NaN : Number(plain(text).replace("\u221e", "Infinity")));

// A filter is a comparison (">20", "<=-3"), an exact value ("=ok"), or text that the cell holds.
function cellTest(filter, numeric) {
  const [, sign, rest] = plain(filter).trim().match(/^(<=|>=|<|>|=)?\s*(.*)$/);
  const limit = number(rest);
  if (rest === "") return () => true;
  if (sign === "=" || (!sign && numeric && !Number.isNaN(limit))) return (cell) => cell === rest || number(cell) === limit;
  if (!sign || Number.isNaN(limit)) return (cell) => cell.includes((sign ?? "") + rest);
  const holds = { "<": (x) => x < limit, "<=": (x) => x <= limit, ">": (x) => x > limit, ">=": (x) => x >= limit }[sign];
  return (cell) => holds(number(cell));
}

// Numbers go by value and names in natural order (run2 before run10). Empty cells come last either way.
function rowOrder(column, direction) {
  const collator = new Intl.Collator("en", { numeric: true });
  return (first, second) => {
    const [a, b] = [first.cells[column], second.cells[column]];
    if (a === "" || b === "") return (a === "") - (b === "");
    const [x, y] = [number(a), number(b)];
    if (Number.isNaN(x) !== Number.isNaN(y)) return Number.isNaN(x) - Number.isNaN(y);
    return direction * (Number.isNaN(x) ? collator.compare(a, b) : (x > y) - (x < y));
  };
}

class Table {
  constructor(box) {
    this.body = box.querySelector("tbody");
    this.headings = [...box.querySelectorAll("th")];
    this.rows = [...this.body.rows].map((node) => ({ node, cells: [...node.cells].map((cell) => plain(cell.textContent)) }));
    this.size = Number(box.dataset.page) || Infinity;
    this.start = 0;
    this.filters = [];
    this.headings.forEach((heading, column) => this.addSorting(heading, column));
    if ("filters" in box.dataset) this.addFilters(box);
    if (this.search || this.rows.length > this.size) this.addPaging(box);
    this.show();
  }

  addSorting(heading, column) {
    const onclick = () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of this.headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      this.rows.sort(rowOrder(column, direction));
      this.show(0);
    };
    heading.append(element("button", { type: "button", onclick }, ...heading.childNodes));
  }

  addFilters(box) {
    const oninput = () => this.show(0);
    this.search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search the table", oninput });
    this.filters = this.headings.map((heading) => element("input", { size: 1, ariaLabel: `Filter ${heading.textContent}`, oninput }));
    const cells = this.filters.map((filter, column) => element("td", { className: this.headings[column].className }, filter));
    box.querySelector("thead").append(element("tr", {}, ...cells));
    const hint = "Click a heading to sort. Filter a column by text, or as in >20.";
    box.prepend(element("div", { className: "tools" }, this.search, hint));
  }

  addPaging(box) {
    const button = (label, onclick) => element("button", { type: "button", onclick }, label);
    this.status = element("span", { className: "status", role: "status" });
    this.back = button("Previous", () => this.show(this.start - this.size));
    this.next = button("Next", () => this.show(this.start + this.size));
    this.all = button("All", () => {
      this.size = Infinity;
      this.show(0);
    });
    box.append(element("div", { className: "tools" }, this.status, this.back, this.next, this.all));
  }

  matching() {
    const words = plain(this.search?.value ?? "").split(/\s+/).filter(Boolean);
    const tests = this.filters.map((filter, column) => cellTest(filter.value, this.headings[column].className === "n"));
    return this.rows.filter(({ cells }) =>
      tests.every((test, column) => test(cells[column])) && words.every((word) => cells.some((cell) => cell.includes(word))));
  }

  show(start = 0) {
    const matching = this.matching();
    const page = matching.slice(start, start + this.size);
    this.start = start;
    this.body.replaceChildren();
    for (const { node } of page) this.body.append(Object.assign(node, { hidden: false }));
    if (!this.status) return;
    const among = matching.length < this.rows.length ? ` that match, among ${this.rows.length}` : "";
    this.status.textContent = page.length ? `Rows ${start + 1} to ${start + page.length} of ${matching.length}${among}` : "No row matches";
    this.back.disabled = start === 0;
    this.next.disabled = start + page.length >= matching.length;
    for (const button of [this.back, this.next, this.all]) button.hidden = matching.length <= this.size;
  }
}

// Called by order.js, with the ids of all measurements.
function linkNeighbours(ids) {
  const place = ids.indexOf(document.getElementById("measurement").dataset.id);
  for (const [id, rel, label] of [[ids[place - 1], "prev", "\u2190 Previous"], [ids[place + 1], "next", "Next \u2192"]]) {
    if (place < 0 || id === undefined) continue;
    const href = `../${encodeURIComponent(id)}/index.html`;
    document.getElementById("neighbours").append(element("a", { href, rel, title: id }, label));
  }
}

for (const box of document.querySelectorAll(".table")) new Table(box);
