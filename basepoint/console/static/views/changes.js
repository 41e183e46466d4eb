// What the ledger has posted since its last invoice: corrections to closed periods, and new lines.

import { h } from "../dom.js";
import { date, words, zonedTime } from "../format.js";
import { address, crumbs } from "../links.js";
import { column, inFile, money, tablePanel } from "../table.js";

export const request = () => ["changes", { day: null }];
export const title = () => "Since the last invoice";

export function render({ invoice, participants, adjustments, lasting }) {
  if (!invoice) {
    const why = lasting
      ? "No period is closed yet. The command basepoint invoice close closes the first."
      : "Invoices are kept in a ledger, and this console was started without --ledger.";
    return [crumbs(h("h1", {}, title())), h("p", { id: "no-invoice", class: "empty panel" }, why)];
  }
  const about = `Period ${invoice.number} ended on ${date(invoice.until)} at ${zonedTime(invoice.until)}, and was closed on ${date(invoice.closed_at)}`;
  const lines = ({ participant, resource, charge, from, to }) => from && address("/lines", { participant, resource, charge, from, to });
  const byParticipant = [
    column("Participant", (row) => row.participant, "name"),
    money("Corrections", (row) => row.adjustment_cents), money("New lines", (row) => row.new_cents, { style: "wide" }),
    money("Next invoice", (row) => row.net_cents, { style: "strong" }),
  ];
  const byItem = [
    column("Resource", (row) => row.resource, "name"), inFile("Participant", (row) => row.participant),
    column("Charge", (row) => words(row.charge), "wraps"),
    column("Period", (row) => row.for_period || "Before the first", "number wide"),
    money("Change", (row) => row.amount_cents, { href: lines }),
  ];
  return [
    crumbs([h("h1", {}, title()), h("span", { class: "quiet" }, about)]),
    h("div", { class: "columns even" },
      tablePanel({ id: "participants", label: "Not yet invoiced", columns: byParticipant, rows: participants, empty: "No amount has been posted since." }),
      tablePanel({ id: "adjustments", label: "Corrections to closed periods", columns: byItem, rows: adjustments, empty: "No invoiced amount has changed." })),
  ];
}
