// Text only ever enters the page through textContent and attributes, so a name cannot become markup.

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

export function onScreen(node) {
  const { top, bottom } = node.getBoundingClientRect();
  return bottom > top && bottom > -200 && top < innerHeight + 200;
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
    box.onscroll = () => this.fillRowsInSight();
  }

  show(items) {
    this.items = items;
    if (items.length !== this.rows.length) {
      this.rows = items.map((_, n) => this.columns.map((column) => column.control?.(n)));
      const cell = (control) => element("td", {}, ...(control ? [control.input] : []));
      this.body.replaceChildren(...this.rows.map((controls) => element("tr", {}, ...controls.map(cell))));
    }
    this.fillRowsInSight();
  }

  reveal(n) {
    const row = this.body.rows[n];
    if (!row) return;
    this.box.scrollTop = row.offsetTop - this.box.clientHeight / 2;
    this.fillRowsInSight();
    row.querySelector("input")?.focus({ preventScroll: true });
  }

  fillRowsInSight() {
    const first = Math.floor((this.box.scrollTop / this.box.scrollHeight || 0) * this.items.length);
    for (let n = Math.max(first - 8, 0); n < Math.min(first + 24, this.items.length); n++) {
      const [row, item] = [this.body.rows[n], this.items[n]];
      row.className = this.rowClass(item, n);
      this.columns.forEach((column, place) => {
        if (column.text) setText(row.cells[place], column.text(item, n));
        else this.rows[n][place].show(column.value(item, n));
      });
    }
  }
}
