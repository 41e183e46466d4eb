// One resource's view: a chart of its output, price and amounts, and a table of its lines.

import { draw } from "./chart.js";
import { h, number, panel, table, tile } from "./dom.js";
import { chargesPanel, netTile } from "./fleet.js";
import { count, dollars, period, time, words } from "./format.js";
import { address, crumbs, download, here, lineAmount, parameter } from "./links.js";

const SPANS = [["1", "1 hour"], ["3", "3 hours"], ["day", "Day"]];

export const title = (found) => found.resource;

const span = (found) => parameter("hours") ?? (found.today ? "3" : "day");

const range = (found) => [found.start, found.end].map(Date.parse);

function lines(found) {
  const [start, end] = range(found);
  const shown = found.lines.filter((line) => Date.parse(line.end) > start && Date.parse(line.start) < end).reverse();
  const rows = shown.map((line, at) => {
    const first = line.start !== shown[at - 1]?.start || line.end !== shown[at - 1].end;
    return h("tr", { class: !first && "follows" },
      h("th", { scope: "row" }, h("span", { class: !first && "unseen" }, period(line.start, line.end))),
      h("td", { class: "wraps" }, words(line.charge)),
      number(lineAmount(line)));
  });
  const none = h("p", { class: "empty" }, "No lines in this span.");
  const content = rows.length ? table("Lines", ["Period", "Charge", "Amount>"], rows) : none;
  return panel("lines", "Lines, newest first", content, download({ resource: found.resource, day: found.day }));
}

function stateTile(found) {
  if (found.off_signal) return tile("signal", "State", "⚠ Off signal", found.off_signal, "alarm");
  if (found.silent_since) return tile("signal", "State", "◆ Silent", `No telemetry since ${time(found.silent_since)}`);
  const estimated = found.estimated_lines ? count(found.estimated_lines, "estimated line") : "No estimated lines";
  return tile("signal", "State", found.estimated_lines ? "◆ Estimated" : "OK", estimated);
}

export function render(found) {
  const { resource, performance_factor: factor, mean_performance_factor: mean } = found;
  const about = [found.kind && words(found.kind), found.price_node && `priced at ${found.price_node}`];
  const penalties = h("a", { href: address("/lines", { resource, only: "penalties" }) }, dollars(found.penalty_cents));
  const penalised = found.lines.filter((line) => line.penalty && line.amount_cents);
  const spans = SPANS.map(([hours, label]) =>
    h("a", { class: "button", href: here({ hours }), "aria-current": hours === span(found) && "true" }, label));
  const label = "Base point, AGC and actual output, above the price and each interval's dollars";
  const chart = h("div", { id: "chart", "data-drawn": true, role: "img", "aria-label": label });
  return [
    crumbs([h("h1", {}, resource), h("span", { class: "quiet" }, about.filter(Boolean).join(", "))]),
    h("div", { class: "tiles compact" },
      netTile(found, found.today, found.participants.join(", ")),
      stateTile(found),
      tile("penalties", "Penalties in the net", penalties, `In ${count(penalised.length, "line")}`),
      tile("factor", "Performance factor", factor?.toFixed(2) ?? "–",
        mean === null ? "Has not regulated" : `Mean for the day ${mean.toFixed(2)}`)),
    h("div", { class: "columns" },
      panel("signals", "Output, price and dollars", chart, spans),
      h("div", { class: "side" }, lines(found), chargesPanel(found.charges, { resource }))),
  ];
}

export const rendered = (found) => draw(document.getElementById("chart"), found, range(found));
