// One line: how its amount came about, and its revisions.

import { h, number, panel, table, tile } from "./dom.js";
import { date, period, signed, words } from "./format.js";
import { address, amount, crumbs, here } from "./links.js";

export const title = ({ explanation }) => explanation.title;

function working({ steps, determinants }) {
  const step = ({ name, formula, filled, value }) =>
    h("tr", {},
      h("th", { scope: "row" }, h("code", {}, name)),
      h("td", { class: "wraps" }, h("code", {}, formula), h("code", { class: "quiet" }, `= ${filled}`)),
      number(h("b", {}, value)));
  const input = ({ name, meaning, value }) =>
    h("tr", {}, h("th", { scope: "row" }, h("code", {}, name)), h("td", { class: "wraps quiet" }, meaning), number(value));
  if (!steps.length) return h("p", { class: "empty" }, "This revision has no working.");
  return [
    table("Steps", ["Step", "Formula", "Value>"], steps.map(step)),
    table("Inputs", ["Input", "Meaning", "Value>"], determinants.map(input)),
  ];
}

function revisions({ revisions: all, line: shown }) {
  const row = (line, at) =>
    h("tr", { class: line.revision === shown.revision && "chosen" },
      h("th", { scope: "row" }, line.revision, line.run && h("span", { class: "quiet" }, ` ${line.run}`)),
      h("td", { class: "name quiet" }, line.participant),
      h("td", { class: line.status === "estimated" && "warning" }, line.status),
      number(all[at - 1]?.revision === line.revision - 1 ? signed(line.amount_cents - all[at - 1].amount_cents) : ""),
      number(amount(line.amount_cents, here({ revision: line.revision }))));
  return table("Revisions", ["No.", "Participant", "Status", "Change>", "Amount>"], all.map(row).reverse());
}

function listing({ caption, columns, rows }, at) {
  const body = rows.map((cells) => h("tr", {}, cells.map((cell) => number(cell))));
  return panel(`listing-${at}`, caption, table(caption, columns.map((name) => `${name}>`), body));
}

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
      panel("working", "Working", working(explanation)),
      h("div", { class: "side" }, panel("revisions", "Revisions", revisions(found)), listings.map(listing))),
  ];
}
