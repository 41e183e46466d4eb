// The lines behind a total.

import { h, number, panel, table } from "./dom.js";
import { count, dollars, period, words } from "./format.js";
import { crumbs, download, lineAmount, parameter, resourceAddress } from "./links.js";

export const title = () => (parameter("only") ? "Penalties" : words(parameter("charge") || "lines"));

export function render(found) {
  const [resource, charge, only] = ["resource", "charge", "only"].map(parameter);
  const rows = found.lines.map((line) =>
    h("tr", {},
      h("th", { scope: "row", class: "name" }, h("a", { href: resourceAddress(line.resource) }, line.resource)),
      h("td", { class: "name quiet" }, line.participant),
      h("td", {}, words(line.charge)),
      h("td", {}, period(line.start, line.end)),
      number(lineAmount(line))));
  const order = found.count > rows.length ? `The ${rows.length} largest are shown` : "Largest first";
  const heading = `${dollars(found.amount_cents)} in ${count(found.count, "line")}. ${order}`;
  const content = table("Lines", ["Resource", "Participant", "Charge", "Period (Eastern)", "Amount>"], rows);
  return [
    crumbs(...(resource ? [h("a", { href: resourceAddress(resource) }, resource)] : []), h("h1", {}, title())),
    panel("lines", heading, content, download({ resource, charge, only, day: found.day })),
  ];
}
