// One resource's day: a chart of its output, price and amounts, with its events and its lines.

import { chart } from "../charts/plot.js";
import { drawResource } from "../charts/resource.js";
import { isCurrent } from "../connection.js";
import { h, panel, tile } from "../dom.js";
import { count, dollars, period, time, words } from "../format.js";
import { address, crumbs, here, lineAmount, parameter } from "../links.js";
import { column, money, tablePanel } from "../table.js";
import { eventTile } from "./fleet.js";
import { eventsPanel, lostTile } from "./losses.js";
import { netTile } from "./totals.js";

const SPANS = [["1", "1 hour"], ["3", "3 hours"], ["day", "Day"]];

function lines(found) {
  const [start, end] = [found.start, found.end].map(Date.parse);
  const rows = found.lines.filter((line) => Date.parse(line.end) > start && Date.parse(line.start) < end).reverse();
  const columns = [
    column("Period", (line) => period(line.start, line.end)),
    column("Charge", (line) => words(line.charge), "wraps"),
    money("Amount", (line) => line.amount_cents, { show: lineAmount }),
  ];
  const csv = address("/api/v1/lines.csv", { resource: found.resource, day: found.day });
  return tablePanel({ id: "lines", label: "Lines", title: "Lines, newest first", columns, rows, csv, empty: "No lines in this span." });
}

// What is wrong now comes first, and then the day's costliest event.
function stateTile(found) {
  if (found.off_signal && isCurrent()) return tile("signal", "State now", "⚠ Off signal", found.off_signal, "alarm");
  if (found.silent_since) return tile("signal", "State now", "◆ Silent", `No telemetry since ${time(found.silent_since)}`);
  if (found.estimated_lines && !found.losses.events.length) return tile("signal", "State", "◆ Estimated", count(found.estimated_lines, "estimated line"));
  return eventTile({ ...found.losses, day: found.day });
}

function performanceTile(found) {
  const { performance_factor: factor, mean_performance_factor: mean } = found;
  const penalties = h("a", { href: address("/lines", { resource: found.resource, only: "penalties" }) }, dollars(found.penalty_cents));
  if (mean === null) {
    const penalised = found.lines.filter((line) => line.penalty && line.amount_cents);
    return tile("penalties", "Penalties in the net", penalties, `In ${count(penalised.length, "line")}`);
  }
  const detail = [found.today && h("span", {}, `Mean ${mean.toFixed(2)}`), h("span", {}, "Penalties ", penalties)];
  return tile("factor", found.today ? "Performance factor" : "Mean performance factor", factor?.toFixed(2) ?? "–", detail);
}

function windows(found) {
  const chosen = parameter("hours") ?? (found.today ? "3" : "day");
  const [start, end] = [found.start, found.end].map(Date.parse);
  const step = (label, name, until) =>
    h("a", { class: "button", "aria-label": name, href: here({ until: new Date(until).toISOString().replace(".000", "") }) }, label);
  return h("span", { class: "buttons" },
    found.start !== found.midnight && step("‹", "Earlier", start),
    SPANS.map(([hours, label]) => h("a", { class: "button", href: here({ hours }), "aria-current": hours === chosen && "true" }, label)),
    found.end !== found.next_midnight && step("›", "Later", 2 * end - start));
}

export const request = () => ["resource", { name: parameter("name"), hours: parameter("hours"), until: parameter("until") }];
export const title = (found) => found.resource;
export const rendered = drawResource;

export function render(found) {
  const about = [found.kind && words(found.kind), found.price_node && `priced at ${found.price_node}`];
  const label = "The day-ahead schedule, base point, AGC and output, above the regulation error, the price and each interval's dollars";
  const failed = found.missed_checks.length > 0 && h("span", {}, count(found.missed_checks.length, "failed check"));
  const byCharge = h("a", { class: "button", href: address("/totals", { resource: found.resource }) }, "Totals by charge");
  return [
    crumbs([h("h1", {}, found.resource), h("span", { class: "quiet grow" }, about.filter(Boolean).join(", ")), byCharge]),
    h("div", { class: "tiles compact" },
      netTile(found, found.participants.join(", ")), stateTile(found), lostTile(found.losses), performanceTile(found)),
    h("div", { class: "columns" },
      panel("signals", ["Output, price and dollars", failed], chart(label), windows(found)),
      h("div", { class: "side brief" }, eventsPanel(found.losses, found.resource), lines(found))),
  ];
}
