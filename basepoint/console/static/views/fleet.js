// The fleet's view of any span: its totals, its chart, a row for each resource, and what needs attention.

import { drawSpan, spanChart } from "../charts/fleet.js";
import { isCurrent } from "../connection.js";
import { h, tile } from "../dom.js";
import { count, dollars, price, shortDate, time, wholeDollars } from "../format.js";
import { address, eventAddress, parameter, resourceLink } from "../links.js";
import { column, inFile, money, tablePanel } from "../table.js";
import { attentionPanel } from "./attention.js";
import { eventsPanel, gaps, lostTile } from "./losses.js";
import { moneyTile, participantsPanel } from "./totals.js";

const NAMED = 3;
const EVENTS = { trip: "Tripped", off_schedule: "Off schedule", regulation: "Missed AGC", buy_back: "Bought back" };

export const eventWords = (event, isOneDay) =>
  `${EVENTS[event.kind]} ${isOneDay ? time(event.start) : shortDate(event.start)}`;

function signalTile({ resources }) {
  const title = "Off signal now";
  if (!resources.length) return tile("signal", title, "No data", "No resource has lines");
  if (!isCurrent()) return tile("signal", title, "Unknown", "These figures are not current");
  const off = resources.filter((row) => row.off_signal);
  const figure = [off.length ? `⚠ ${off.length}` : "None", h("small", {}, ` of ${resources.length}`)];
  const names = [off.slice(0, NAMED).map((row) => resourceLink(row.resource)), off.length > NAMED && h("span", {}, `and ${off.length - NAMED} more`)];
  const unsure = resources.filter((row) => !row.is_reporting).length;
  const rest = unsure ? `No recent data from ${count(unsure, "resource")}` : "All are following";
  return tile("signal", title, figure, off.length ? names : rest, off.length ? "alarm" : "");
}

export function eventTile(losses) {
  const [event] = losses.events;
  if (!event) return tile("event", "Costliest event", losses.total && !gaps(losses).length ? "None" : "–", gaps(losses)[0] ?? "");
  const detail = [h("a", { href: eventAddress(event) }, event.resource), h("span", {}, eventWords(event, losses.day))];
  return tile("event", ["Costliest event", h("span", { class: "tag" }, "What-if")], wholeDollars(event.cost_cents), detail, event.kind === "trip" ? "alarm" : "");
}

export function priceTile({ price: now, prices, hourly }) {
  const unit = h("small", {}, "/MWh");
  if (now) {
    const range = now.nodes > 1 ? `Mean of ${now.nodes} nodes, ${price(now.low)} to ${price(now.high)}` : "At the fleet's node";
    return tile("price", `Real-time price at ${time(now.end)}`, [price(now.lbmp), unit], range);
  }
  if (!prices.length) return tile("price", "Real-time price", "–", "None is held for these days");
  const sum = (value) => prices.reduce((total, [start, end, lbmp]) => total + (end - start) * value(lbmp), 0);
  const [at, , peak] = prices.reduce((a, b) => (b[2] > a[2] ? b : a));
  const highest = `Highest ${hourly ? "" : "day "}${price(peak)}, ${shortDate(at)}${hourly ? ` ${time(at)}` : ""}`;
  return tile("price", "Mean real-time price", [price(sum((lbmp) => lbmp) / sum(() => 1)), unit], highest);
}

// A row says nothing, rather than "OK", where there is nothing to say: the data may just be missing.
function state(row, found) {
  if (row.off_signal) return ["alarm", `⚠ ${row.off_signal}`];
  if (row.silent_since) return ["warning", `◆ Silent since ${time(row.silent_since)}`];
  if (row.event?.kind === "trip") return ["alarm", `⚠ ${eventWords(row.event, found.day)}`];
  if (row.estimated_lines) return ["warning", `◆ ${row.estimated_lines} estimated`];
  return ["quiet", row.event ? eventWords(row.event, found.day) : ""];
}

function factor({ performance_factor: value }) {
  if (value === null) return "";
  const bar = h("i", { style: `width:${Math.round(value * 100)}%` });
  return [h("span", { class: "meter", "aria-hidden": "true" }, bar), value.toFixed(2)];
}

function resources(found) {
  const wanted = (parameter("find") ?? "").toLowerCase();
  const stated = (row) => h("span", { class: state(row, found)[0] }, state(row, found)[1]);
  const lines = (more) => (row) => address("/lines", { resource: row.resource, ...more });
  const lost = (row) => (row.cost_cents ? wholeDollars(row.cost_cents) : h("span", { class: "quiet" }, row.cost_cents === null ? "" : "–"));
  const columns = [
    column("Resource", (row) => row.resource, "name", (row) => [resourceLink(row.resource), h("span", { class: "narrow" }, stated(row))]),
    column("Participant", (row) => row.participants.join(", "), "name quiet wide"),
    column("State or worst event", (row) => state(row, found)[1], "wide", stated),
    found.today && column("Performance", (row) => row.performance_factor, "number wide", factor),
    { ...money("Penalties", (row) => row.penalty_cents, { href: lines({ only: "penalties" }), style: "wide" }), ...(found.today && { show: false }) },
    money("Cost (what-if)", (row) => row.cost_cents, { show: lost }),
    money("Net", (row) => row.net_cents, { href: lines() }),
    inFile("Estimated lines", (row) => row.estimated_lines),
  ].filter(Boolean);
  const find = h("input", { id: "find", type: "search", placeholder: "Find  /", "aria-label": "Find a resource", value: parameter("find") });
  return tablePanel({
    id: "resources", label: "Resources", title: "Resources, worst first", columns, tools: find, rowClass: (row) => row.off_signal && "off",
    rows: found.resources.filter((row) => row.resource.toLowerCase().includes(wanted)),
    empty: wanted ? "No resource has that in its name." : "No lines for this choice.",
  });
}

export const request = () => ["overview"];
export const title = () => "Fleet";
export const rendered = drawSpan;

export function render(found) {
  const { losses, attention } = found;
  return [
    h("h1", { class: "unseen" }, "Fleet"),
    h("div", { class: "tiles" },
      moneyTile(found), found.today ? signalTile(found) : eventTile(losses), lostTile(losses, address("/losses")), priceTile(found)),
    h("div", { class: "columns" },
      h("div", { class: "side main" }, spanChart(found), resources(found)),
      h("div", { class: "side brief" },
        attentionPanel(attention, found.attention_count, found.resources.length > 0),
        eventsPanel(losses),
        participantsPanel(found, { brief: true }))),
  ];
}
