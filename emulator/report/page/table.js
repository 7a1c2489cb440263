// The sortable, paged table that the page uses for jobs, users, incidents and a sweep's runs.

import { button, byId, element, withSwatch } from "./dom.js";
import { formatInteger, formatNumber } from "./format.js";

const PAGE_ROWS = 15;
/** The rows on a page of a table that stands beside a chart, and should not be much taller. */
export const SHORT_PAGE_ROWS = 6;
const collator = new Intl.Collator("en", { numeric: true });

/** Returns a column of numbers, which `value(row)` reads and `format` turns into text. */
export function numberColumn(title, value, format = formatNumber) {
  return { title, value, text: (row) => format(value(row)) };
}

/**
 * A sortable table that builds one page at a time, so that many rows do not slow it down.
 *
 * A column has a `title` and `value(row)`. A column of numbers also has `text(row)`, which formats
 * them. A column with `prose` wraps its text, where others cut it short. With `colour(row)`,
 * its cells begin with a square of that colour.
 */
export class Table {
  #rows = [];
  #page = 0;
  /** The sort order as `{ column, direction }`, where 1 is ascending, or null if unsorted. */
  #order = null;
  /** The highlighted row, or null. */
  #marked = null;
  #body = element("tbody");
  #pager = element("div", { className: "tools" });

  /** Builds an empty table in `parent`. With `onChoose(row)`, rows respond to a click or Enter. */
  constructor(parent, columns, onChoose, pageRows = PAGE_ROWS) {
    Object.assign(this, { columns, onChoose, pageRows });
    this.heads = columns.map((column) =>
      element(
        "th",
        { scope: "col", className: column.text ? "number" : "" },
        button(column.title, () => this.#sortBy(column), "sorter"),
      ),
    );
    const table = element(
      "table",
      {},
      element("thead", {}, element("tr", {}, ...this.heads)),
      this.#body,
    );
    parent.replaceChildren(element("div", { className: "scroll" }, table), this.#pager);
  }

  /** Replaces the rows, sorts them in the current order, and turns to the first page. */
  show(rows) {
    this.#rows = [...rows];
    if (this.#order) this.#rows.sort(comparator(this.#order));
    this.#turnTo(0);
  }

  /** Builds the present page anew, after the colours of its rows have changed. */
  refresh() {
    this.#turnTo(this.#page);
  }

  /** Highlights a row and turns to its page. Returns whether the table has that row. */
  mark(row) {
    this.#marked = row;
    const position = this.#rows.indexOf(row);
    this.#turnTo(position < 0 ? this.#page : Math.floor(position / this.pageRows));
    return position >= 0;
  }

  /** Sorts by a column in ascending order, or reverses the order if it is already sorted by it. */
  #sortBy(column) {
    const direction = this.#order?.column === column ? -this.#order.direction : 1;
    this.#order = { column, direction };
    this.heads.forEach((head, i) => {
      head.ariaSort =
        this.columns[i] === column ? (direction > 0 ? "ascending" : "descending") : null;
    });
    this.show(this.#rows);
  }

  /** Builds the rows and the pager of a page, counted from 0, and keeps the keyboard's focus. */
  #turnTo(page) {
    this.#page = page;
    const [first, total] = [page * this.pageRows, this.#rows.length];
    const focused = [...this.#body.children].indexOf(document.activeElement);
    this.#body.replaceChildren(
      ...this.#rows.slice(first, first + this.pageRows).map((row) => this.#rowElement(row)),
    );
    this.#body.children[focused]?.focus({ preventScroll: true });
    if (total <= this.pageRows) return this.#pager.replaceChildren(total ? "" : "There are none.");
    const last = Math.ceil(total / this.pageRows) - 1;
    const targets = { First: 0, Previous: page - 1, Next: page + 1, Last: last };
    const pressed = [...this.#pager.children].indexOf(document.activeElement);
    const pageButtons = Object.entries(targets).map(([name, target]) =>
      Object.assign(
        button(name, () => this.#turnTo(target)),
        { disabled: target === page || target < 0 || target > last },
      ),
    );
    this.#pager.replaceChildren(
      ...pageButtons,
      `${formatInteger(first + 1)} to ${formatInteger(Math.min(total, first + this.pageRows))} of ${formatInteger(total)}`,
    );
    this.#pager.children[pressed]?.focus({ preventScroll: true });
  }

  /** Returns the element for one row. */
  #rowElement(row) {
    const cells = this.columns.map((column) => cellOf(column, row));
    const rowElement = element("tr", { ariaCurrent: row === this.#marked }, ...cells);
    if (this.onChoose) {
      rowElement.tabIndex = 0;
      rowElement.onclick = () => this.onChoose(row);
      rowElement.onkeydown = (event) => {
        if (event.key === "Enter") this.onChoose(row);
      };
    }
    return rowElement;
  }
}

/** Returns the element for one cell. A number on two lines is a duration above its steps. */
function cellOf(column, row) {
  const text = (column.text ?? column.value)(row);
  const cell = element("td", {}, text);
  if (column.text) cell.className = String(text).includes("\n") ? "number with-duration" : "number";
  else if (column.prose) cell.className = "prose";
  else cell.title = text;
  return column.colour ? withSwatch(cell, column.colour(row)) : cell;
}

/**
 * Returns the table columns that identify a job: its id with its colour, and its name and user if
 * any job has one.
 */
export function identityColumns(jobs, selection) {
  const texts = ["name", "user"].filter((key) => jobs.some((job) => job[key]));
  return [
    {
      ...numberColumn("id", (job) => job.id, String),
      colour: (job) => selection.colouring.ofJob(job),
    },
    ...texts.map((key) => ({ title: key, value: (job) => job[key] })),
  ];
}

/** Returns an empty table for jobs in the element `id`. It follows their colours, and selects them. */
export function jobTable(id, columns, selection, pageRows) {
  const table = new Table(byId(id), columns, (job) => selection.chooseJob(job), pageRows);
  selection.on(["colour"], () => table.refresh());
  return table;
}

/** Shows a table of jobs in the element `id`, with the columns `numbers`. A click selects a job. */
export function listJobs(id, jobs, selection, numbers, pageRows) {
  const [number, ...names] = identityColumns(jobs, selection);
  const columns = [number, ...numbers, ...names]; // long names must not push the numbers out of view
  jobTable(id, columns, selection, pageRows).show(jobs);
}

/** Returns the comparator for sorting by a column. Empty cells come last in both directions. */
function comparator({ column, direction }) {
  return (one, other) => {
    const [a, b] = [column.value(one) ?? "", column.value(other) ?? ""];
    if (a === "" || b === "") return (a === "") - (b === "");
    return direction * (column.text ? a - b : collator.compare(a, b));
  };
}
