// Tables. Each is made from a list of columns, which gives both what is shown and the table's CSV file.

import { h, panel } from "./dom.js";
import { count } from "./format.js";
import { amount, here, parameter } from "./links.js";

const MOST_ROWS = 100;
const tables = new Map();

// A column has a `name`, and a `value` for the file. It may have:
//   show     what the cell holds, if that is not the value. If false, the column is only in the file
//   style    "number", "name", "wraps", "quiet" or "strong"; "wide" hides it on a phone
//   isNumber the value is a number's digits, and no text
export const column = (name, value, style = "", show = value) => ({ name, value, style, show });
export const inFile = (name, value) => ({ name, value, show: false });

const digits = (cents) =>
  `${cents < 0 ? "-" : ""}${Math.floor(Math.abs(cents) / 100)}.${String(Math.abs(cents) % 100).padStart(2, "0")}`;

export function money(name, cents, { href, style = "", show } = {}) {
  const dash = () => h("span", { class: "quiet" }, "–");
  return {
    name, style: `number ${style}`, isNumber: true,
    value: (row) => (cents(row) === null ? null : digits(cents(row))),
    show: show ?? ((row) => (cents(row) ? amount(cents(row), href?.(row)) : dash())),
  };
}

// An apostrophe keeps a spreadsheet from taking text for a formula.
function csvCell(value, isNumber) {
  const text = String(value ?? "");
  const safe = typeof value === "string" && !isNumber && /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function download(id) {
  const { columns, rows } = tables.get(id);
  const header = columns.map(({ name }) => csvCell(name));
  const cells = rows.map((row) => columns.map(({ value, isNumber }) => csvCell(value(row), isNumber)));
  const text = [header, ...cells].map((line) => `${line.join(",")}\n`).join("");
  // The byte order mark tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\uFEFF", text], { type: "text/csv" }));
  h("a", { href, download: `basepoint-${id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

addEventListener("click", ({ target }) => target.dataset?.csv && download(target.dataset.csv));

// The file has every row, however many are shown. `csv` is the address of a file that has more than `rows`.
export function tablePanel({ id, label, title = label, columns, rows, empty, rowClass, tools, note, csv }) {
  tables.set(id, { columns, rows });
  const visible = columns.filter(({ show }) => show);
  const shown = parameter("all") ? rows : rows.slice(0, MOST_ROWS);
  const cell = (row, { show, style }, at) => h(at ? "td" : "th", { scope: !at && "row", class: style }, show(row));
  const table = h("table", { "aria-label": label },
    h("thead", {}, h("tr", {}, visible.map(({ name, style }) => h("th", { scope: "col", class: style }, name)))),
    h("tbody", {}, shown.map((row) => h("tr", { class: rowClass?.(row) }, visible.map((each, at) => cell(row, each, at))))));
  const rest = shown.length < rows.length && h("a", { href: here({ all: "yes" }) }, `Show all ${count(rows.length, "row")}`);
  const named = { class: "button", "aria-label": `${label} as CSV` };
  const file = csv ? h("a", { ...named, href: csv, download: true }, "CSV") : h("button", { ...named, "data-csv": id }, "CSV");
  const notes = [!rows.length && empty, rest, note].filter(Boolean).map((text) => h("p", { class: "empty" }, text));
  return panel(id, title, [rows.length > 0 && table, notes], tools, rows.length > 0 && file);
}
