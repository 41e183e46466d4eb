// One resource over several days. A day's bar leads to that day's samples and lines.

import { drawSpan, spanChart } from "../charts/fleet.js";
import { h } from "../dom.js";
import { spanName } from "../format.js";
import { crumbs, parameter } from "../links.js";
import { eventTile, priceTile } from "./fleet.js";
import { eventsPanel, lostTile } from "./losses.js";
import { chargesPanel, moneyTile } from "./totals.js";

export const request = () => ["overview", { resource: parameter("name") }];
export const title = () => parameter("name") ?? "Resources";
export const rendered = drawSpan;

export function render(found) {
  const resource = parameter("name");
  return [
    crumbs([h("h1", {}, title()), h("span", { class: "quiet" }, spanName(found))]),
    h("div", { class: "tiles compact" }, moneyTile(found), eventTile(found.losses), lostTile(found.losses), priceTile(found)),
    h("div", { class: "columns" },
      spanChart(found),
      h("div", { class: "side brief" }, eventsPanel(found.losses, resource), chargesPanel(found, { resource }))),
  ];
}
