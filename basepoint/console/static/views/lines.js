// The lines behind one day's total.

import { h } from "../dom.js";
import { count, dayName, dollars, period, words } from "../format.js";
import { address, crumbs, lineAmount, parameter, resourceLink } from "../links.js";
import { column, money, tablePanel } from "../table.js";

const filter = () => Object.fromEntries(["resource", "charge", "only"].map((name) => [name, parameter(name)]));

export const request = () => ["lines", filter()];
export const title = () => (parameter("only") ? "Penalties" : words(parameter("charge") || "lines"));

export function render(found) {
  const { resource } = filter();
  const when = (line) => period(line.start, line.end);
  const columns = [
    column("Resource", (line) => line.resource, "name", (line) => resourceLink(line.resource)),
    column("Participant", (line) => line.participant, "name quiet wide"),
    column("Charge", (line) => line.charge, "name", (line) => [words(line.charge), h("span", { class: "narrow quiet" }, when(line))]),
    column("Period (Eastern)", when, "wide"),
    money("Amount", (line) => line.amount_cents, { show: lineAmount }),
  ];
  const sums = `${count(found.count, "line")}: ${dollars(found.paid_cents)} paid, ${dollars(found.paid_cents - found.amount_cents)} charged`;
  const order = found.count > found.lines.length ? `The ${found.lines.length} largest are listed, and the CSV file has all` : "Largest first";
  return [
    crumbs(...(resource ? [resourceLink(resource)] : []), [h("h1", {}, title()), h("span", { class: "quiet" }, dayName(found.day))]),
    tablePanel({
      id: "lines", label: "Lines", title: [sums, h("span", {}, order)], columns, rows: found.lines, empty: "No lines for this choice.",
      csv: address("/api/v1/lines.csv", { ...filter(), day: found.day }),
    }),
  ];
}
