// The fleet's view: the day's totals, the price, the alerts and a row for each resource.

import { h, number, panel, table, tile } from "./dom.js";
import { count, dollars, price, signed, time, words } from "./format.js";
import { address, amount, download, here, lineAddress, parameter, resourceAddress } from "./links.js";

const ROWS = 100;
const NAMED = 3;
const SIGNS = { alarm: "⚠", warning: "◆", note: "●" };

export function netTile(totals, today, whom) {
  const net = totals.net_cents;
  const title = `Net ${today ? "today" : "for the day"}${net ? `: ${net > 0 ? "paid" : "charged"} to ${whom}` : ""}`;
  const parts = [["Day-ahead", totals.day_ahead_cents], ["Real-time", totals.real_time_cents]];
  const detail = parts.map(([name, cents]) => h("span", {}, `${name} `, h("b", {}, signed(cents))));
  return tile("net", title, signed(net), detail, net < 0 ? "bad" : net > 0 ? "good" : "");
}

function factor(value) {
  if (value === null) return h("span", { class: "quiet", title: "Not regulating" }, "–");
  const bar = h("i", { style: `width:${Math.round(value * 100)}%` });
  return [h("span", { class: "meter", "aria-hidden": "true" }, bar), value.toFixed(2)];
}

function signalTile(fleet) {
  if (!fleet.today) {
    const penalised = fleet.resources.filter((row) => row.penalty_cents).length;
    return tile("signal", "Penalised that day", String(penalised), `of ${count(fleet.resources.length, "resource")}`);
  }
  const off = fleet.resources.filter((row) => row.off_signal);
  const names = off.slice(0, NAMED).map((row) => h("a", { href: resourceAddress(row.resource) }, row.resource));
  const figure = [off.length ? `⚠ ${off.length}` : "None", h("small", {}, ` of ${fleet.resources.length}`)];
  const detail = [names, off.length > NAMED && h("span", {}, `and ${off.length - NAMED} more`)];
  return tile("signal", "Off signal now", figure, off.length ? detail : "All are following", off.length ? "alarm" : "");
}

function sparkline(series) {
  const [times, values] = [series.map((point) => Date.parse(point.end)), series.map((point) => point.lbmp)];
  const share = (value, all) => (value - Math.min(...all)) / (Math.max(...all) - Math.min(...all) || 1);
  const points = times.map((at, i) => `${share(at, times) * 100},${29 - share(values[i], values) * 28}`).join(" ");
  const label = `The day's price, from ${price(Math.min(...values))} to ${price(Math.max(...values))}`;
  const frame = { class: "spark", viewBox: "0 0 100 30", preserveAspectRatio: "none", role: "img" };
  return h("svg", { ...frame, "aria-label": label }, h("polyline", { points }));
}

function priceTile({ price: now }) {
  if (!now) return tile("price", "Real-time price", "–", "None for this day");
  const range = `Mean of ${now.nodes} nodes, ${price(now.low)} to ${price(now.high)}`;
  const figure = [price(now.lbmp), h("small", {}, "/MWh"), sparkline(now.series)];
  return tile("price", `Real-time price at ${time(now.end)}`, figure, now.nodes > 1 ? range : "At the fleet's node");
}

function state(row) {
  if (row.off_signal) return h("b", { class: "alarm" }, `⚠ ${row.off_signal}`);
  if (row.silent_since) return h("b", { class: "warning" }, `◆ Silent since ${time(row.silent_since)}`);
  if (row.estimated_lines) return h("span", { class: "warning" }, `◆ ${row.estimated_lines} estimated`);
  return h("span", { class: "quiet" }, "OK");
}

function resourceRow(row) {
  const href = resourceAddress(row.resource);
  const penalties = address("/lines", { resource: row.resource, only: "penalties" });
  return h("tr", { class: row.off_signal && "off" },
    h("th", { scope: "row", class: "name" }, h("a", { href, title: row.resource }, row.resource)),
    h("td", { class: "name quiet" }, row.participants.join(", ")),
    h("td", {}, state(row)),
    number(factor(row.performance_factor)),
    number(row.penalty_cents ? amount(row.penalty_cents, penalties) : h("span", { class: "quiet" }, "–")),
    number(amount(row.net_cents, address("/lines", { resource: row.resource }))));
}

function resources(fleet) {
  const wanted = (parameter("find") ?? "").toLowerCase();
  const rows = fleet.resources.filter((row) => row.resource.toLowerCase().includes(wanted));
  const shown = parameter("all") ? rows : rows.slice(0, ROWS);
  const headings = ["Resource", "Participant", "State", "Performance>", "Penalties>", "Net>"];
  const content = [
    table("Resources", headings, shown.map(resourceRow)),
    !rows.length && h("p", { class: "empty" }, wanted ? "No resource has that in its name." : "No lines on this day."),
    shown.length < rows.length &&
      h("p", { class: "empty" }, h("a", { href: here({ all: "yes" }) }, `Show all ${count(rows.length, "resource")}`)),
  ];
  const box = { id: "find", type: "search", placeholder: "Find  /", "aria-label": "Find a resource" };
  const find = h("input", { ...box, value: parameter("find") });
  const side = (word, sign) => {
    const nets = fleet.resources.map((row) => row.net_cents * sign).filter((cents) => cents > 0);
    return nets.length > 0 && h("span", {}, `${nets.length} ${word} ${dollars(nets.reduce((a, b) => a + b))}`);
  };
  return panel("resources", ["Worst first", side("paid", 1), side("charged", -1)], content, find, download({ day: fleet.day }));
}

function alerts({ attention: items, today }) {
  const entry = (item) => {
    const href = item.line ? lineAddress(item.line) : item.resource && resourceAddress(item.resource);
    return h("li", {},
      h("span", { class: item.severity, role: "img", "aria-label": item.severity }, SIGNS[item.severity]),
      h("span", {}, item.resource && [h("a", { href }, item.resource), " "], item.text));
  };
  const list = items.length ? h("ul", {}, items.map(entry)) : h("p", { class: "empty" }, "Nothing needs attention.");
  return panel("attention", today ? "Needs attention now" : "Needs attention", list);
}

export function chargesPanel(charges, filter = {}) {
  const rows = charges.map(({ charge, amount_cents }) =>
    h("tr", {}, h("th", { scope: "row" }, words(charge)), number(amount(amount_cents, address("/lines", { ...filter, charge })))));
  return panel("charges", "Net by charge", h("table", { "aria-label": "Net by charge" }, h("tbody", {}, rows)));
}

export const title = () => "Fleet";

export function render(fleet) {
  const penalised = count(fleet.resources.filter((row) => row.penalty_cents).length, "resource");
  const penalties = h("a", { href: address("/lines", { only: "penalties" }) }, dollars(fleet.penalty_cents));
  return [
    h("h1", { class: "unseen" }, "Fleet"),
    h("div", { class: "tiles" },
      netTile(fleet, fleet.today, fleet.participant ?? "the fleet"),
      signalTile(fleet),
      tile("penalties", "Penalties in the net", penalties, `On ${penalised}`),
      priceTile(fleet)),
    h("div", { class: "columns" }, resources(fleet), h("div", { class: "side" }, alerts(fleet), chargesPanel(fleet.charges))),
  ];
}
