// Text only ever enters the page through textContent and attributes, so a name cannot become markup.

const OUT_OF_SIGHT_MS = 3000;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Returns a function that calls `build` whenever it is given another shape than the last time. */
export function whenChanged(build) {
  let last;
  return (shape) => {
    const key = JSON.stringify(shape);
    if (key !== last) build(shape);
    last = key;
  };
}

/** Returns a function that says whether to redraw `node`: always while it is in sight, otherwise seldom. */
export function redrawGate(node) {
  let [inSight, drawnAt] = [true, -Infinity];
  const look = (entries) => (inSight = entries.at(-1).isIntersecting);
  new IntersectionObserver(look, { rootMargin: "100px" }).observe(node);
  return () => {
    const due = inSight || performance.now() - drawnAt > OUT_OF_SIGHT_MS;
    if (due) drawnAt = performance.now();
    return due;
  };
}

/** A scrolling table. A column has a `title`, and either `text(item, n)` or `control(n)` and `value(item, n)`. */
export class Table {
  constructor(box, columns, rowClass) {
    const headings = columns.map(({ title, slim }) =>
      element("th", { className: slim ? "slim" : "" }, title),
    );
    Object.assign(this, { box, columns, rowClass, items: [], rows: [], body: element("tbody") });
    box.replaceChildren(
      element("table", {}, element("thead", {}, element("tr", {}, ...headings)), this.body),
    );
    this.redrawDue = redrawGate(box);
    box.onscroll = () => this.scrolled();
  }

  show(items) {
    this.items = items;
    if (items.length !== this.rows.length) {
      this.rows = items.map((_, n) => this.columns.map((column) => column.control?.(n)));
      const cell = (control) => element("td", {}, ...(control ? [control.input] : []));
      this.body.replaceChildren(...this.rows.map((controls) => element("tr", {}, ...controls.map(cell))));
    }
    if (this.redrawDue()) this.fillRowsInSight();
  }

  reveal(n) {
    const row = this.body.rows[n];
    if (!row) return;
    this.box.scrollTop = row.offsetTop - this.box.clientHeight / 2;
    this.scrolled();
    row.querySelector("input")?.focus({ preventScroll: true });
  }

  scrolled() {
    this.scrolledShare = this.box.scrollTop / this.box.scrollHeight;
    this.fillRowsInSight();
  }

  fillRowsInSight() {
    const first = Math.floor((this.scrolledShare || 0) * this.items.length);
    for (let n = Math.max(first - 8, 0); n < Math.min(first + 24, this.items.length); n++) {
      const [row, item] = [this.body.rows[n], this.items[n]];
      const className = this.rowClass(item, n);
      if (row.className !== className) row.className = className;
      this.columns.forEach((column, place) => {
        if (column.text) setText(row.cells[place], column.text(item, n));
        else this.rows[n][place].show(column.value(item, n));
      });
    }
  }
}
