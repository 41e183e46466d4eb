// One line: how its amount came about, and its revisions.

import { h, tile } from "../dom.js";
import { date, period, signed, words } from "../format.js";
import { address, amount, crumbs, here, parameter } from "../links.js";
import { column, inFile, money, tablePanel } from "../table.js";

export const request = () => ["line", { id: parameter("id"), revision: parameter("revision") }];
export const title = ({ explanation }) => explanation.title;

// The server writes these figures as text. One that is a plain number stays a number in the file.
const figure = (name, text, style = "") =>
  column(name, (row) => (/^-?[\d,]+\.?\d*$/.test(text(row)) ? Number(text(row).replaceAll(",", "")) : text(row)), `number ${style}`, text);
const named = (heading) => column(heading, (row) => row.name, "name", (row) => h("code", {}, row.name));

function working({ steps, determinants }) {
  const formula = (step) => [h("code", {}, step.formula), h("code", { class: "quiet" }, `= ${step.filled}`)];
  const ofSteps = [named("Step"), column("Formula", (step) => step.formula, "wraps", formula), figure("Value", (step) => step.value, "strong")];
  const ofInputs = [named("Input"), column("Meaning", (input) => input.meaning, "wraps quiet"), figure("Value", (input) => input.value)];
  return h("div", { id: "working", class: "side" },
    tablePanel({ id: "steps", label: "Working", columns: ofSteps, rows: steps, empty: "This revision has no working." }),
    determinants.length > 0 && tablePanel({ id: "inputs", label: "Inputs", columns: ofInputs, rows: determinants }));
}

function revisions({ revisions: all, line: shown }) {
  const change = (line) => {
    const before = all.find((each) => each.revision === line.revision - 1);
    return before ? line.amount_cents - before.amount_cents : null;
  };
  const columns = [
    column("No.", (line) => line.revision, "name", (line) => [line.revision, line.run && h("span", { class: "quiet" }, ` ${line.run}`)]),
    inFile("Run", (line) => line.run),
    column("Participant", (line) => line.participant, "name quiet wide"),
    column("Status", (line) => line.status, "", (line) => h("span", { class: line.status === "estimated" && "warning" }, line.status)),
    money("Change", change, { show: (line) => (change(line) === null ? "" : signed(change(line))) }),
    money("Amount", (line) => line.amount_cents, { show: (line) => amount(line.amount_cents, here({ revision: line.revision })) }),
  ];
  const rowClass = (line) => line.revision === shown.revision && "chosen";
  return tablePanel({ id: "revisions", label: "Revisions", columns, rows: all.toReversed(), rowClass });
}

const listing = ({ caption, columns, rows }, at) =>
  tablePanel({ id: `listing-${at}`, label: caption, columns: columns.map((name, place) => figure(name, (cells) => cells[place])), rows });

export function render(found) {
  const { line, explanation } = found;
  const notes = [
    found.moved && "A later revision moved this line to another participant.",
    line.revision < found.revisions.at(-1).revision &&
      ["A later revision replaces this one. ", h("a", { href: here({ revision: null }) }, "Show the newest")],
    ...explanation.estimated,
  ].filter(Boolean);
  const resource = address("/resource", { name: line.resource, day: found.today ? null : found.day });
  const when = `${date(line.start)}, ${period(line.start, line.end)}`;
  const tone = line.amount_cents < 0 ? "bad" : line.amount_cents > 0 ? "good" : "";
  const rule = h("section", { class: "tile" },
    h("h2", {}, `Tariff section ${explanation.section}`),
    h("p", { class: "prose" }, explanation.about),
    h("p", { class: "detail prose" }, `This case: ${explanation.branch}.`));
  const listings = [explanation.parts, explanation.bid_steps, explanation.missed_checks].filter(Boolean);
  return [
    crumbs(h("a", { href: resource }, line.resource), h("h1", {}, `${words(line.charge)}, ${when}`)),
    h("div", { class: "tiles two" },
      tile("amount", `Revision ${line.revision}, ${line.status}`, signed(line.amount_cents), explanation.outcome, tone),
      rule),
    h("div", { id: "notes" }, notes.map((note) => h("p", { class: "warning" }, "◆ ", note))),
    h("div", { class: "columns" },
      working(explanation),
      h("div", { class: "side" }, revisions(found), listings.map(listing))),
  ];
}
