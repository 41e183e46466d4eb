// A resource's chart: its events, its output against its schedules, its regulation error, the price and its dollars.

import { dollars, period, time, words } from "../format.js";
import { lineAddress } from "../links.js";
import { colour, draw, eventMarks, priceSteps, steps } from "./plot.js";

const CHECK_MS = 30_000;
const MARKED_EVENTS = 5;

function bars(name, lines, marker) {
  const periods = [...Map.groupBy(lines, (line) => line.start + line.end).values()];
  const total = (group) => group.reduce((sum, line) => sum + line.amount_cents, 0);
  const length = ([line]) => Date.parse(line.end) - Date.parse(line.start);
  const largest = (group) => group.reduce((a, b) => (Math.abs(b.amount_cents) > Math.abs(a.amount_cents) ? b : a));
  const describe = (group) =>
    [period(group[0].start, group[0].end), ...group.map((line) => `${words(line.charge)} ${dollars(line.amount_cents)}`)];
  return {
    type: "bar", name, marker, yaxis: "y3", hoverinfo: "text",
    x: periods.map((group) => Date.parse(group[0].start) + length(group) / 2),
    y: periods.map((group) => total(group) / 100),
    width: periods.map((group) => length(group) * 0.85),
    hovertext: periods.map((group) => describe(group).join("<br>")),
    customdata: periods.map((group) => lineAddress(largest(group).id)),
  };
}

// Each half-minute's output and band, counted from the middle of the band. A check is [time, output, low, high].
function errorStrip(found, zoom) {
  const checks = [...new Map([...found.agc_bands, ...found.missed_checks].map((check) => [check[0], check])).values()];
  checks.sort(([a], [b]) => a - b);
  const error = ([, actual, low, high]) => actual - (low + high) / 2;
  const half = ([, , low, high]) => (high - low) / 2;
  const segments = (value) => checks.map((check) => [check[0] - CHECK_MS / 2, check[0] + CHECK_MS / 2, value(check)]);
  const edge = (sign) => {
    const { x, y } = steps(segments((check) => sign * half(check)), zoom, () => "");
    const line = { shape: "hv", width: 0 };
    const filled = { fill: "tozeroy", fillcolor: colour("band"), x: [x[0], ...x], y: [0, ...y.map((mw) => mw ?? 0)] };
    return { ...filled, name: "AGC band", showlegend: sign > 0, mode: "lines", hoverinfo: "skip", line };
  };
  const missed = found.missed_checks.filter(([at]) => at >= zoom[0] && at < zoom[1]);
  const describe = (at, mw) => `${mw.toFixed(1)} MW from the middle of the band`;
  return [
    edge(1), edge(-1),
    { ...steps(segments(error), zoom, describe, { color: colour("accent"), width: 1 }), name: "Error", showlegend: false },
    {
      name: "Failed checks", mode: "markers", hoverinfo: "text", marker: { color: colour("bad"), size: missed.length > 400 ? 3 : 5 },
      x: missed.map(([at]) => at), y: missed.map(error),
      hovertext: missed.map(([at, actual, low, high]) => `${time(at)}: ${actual} MW, outside ${low} to ${high}`),
    },
  ].map((trace) => ({ ...trace, yaxis: "y4" }));
}

function build(found, zoom) {
  const output = (name, segments, line) => ({
    ...steps(segments, zoom, (at, mw) => `${name} ${mw.toFixed(1)} MW at ${time(at)}`, line), name,
  });
  const within = (line) => Date.parse(line.end) > zoom[0] && Date.parse(line.start) < zoom[1];
  const lines = found.lines.filter((line) => within(line) && !line.day_ahead);
  const hatched = { color: colour("bad"), pattern: { shape: "/", fgcolor: colour("page"), size: 5, fillmode: "overlay" } };
  const regulates = found.agc_bands.length + found.missed_checks.length > 0;
  const events = eventMarks(found.losses.events.slice(0, MARKED_EVENTS), zoom);
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: colour("shade") };
  return {
    traces: [
      output("Day-ahead", found.day_ahead_mw, { color: colour("good"), width: 2, dash: "dot" }),
      output("Base point", found.traces.base_point_mw, { color: colour("text"), width: 1.6, dash: "dash" }),
      output("AGC", found.traces.agc_mw, { color: colour("warning"), width: 1.2 }),
      output("Actual", found.traces.actual_mw, { color: colour("accent"), width: 2.2 }),
      ...(regulates ? errorStrip(found, zoom) : []),
      { ...priceSteps(found.traces.lbmp, zoom), yaxis: "y2", showlegend: false },
      bars("Real-time amounts", lines.filter((line) => !line.penalty), { color: colour("bar") }),
      bars("Penalties", lines.filter((line) => line.penalty), hatched),
    ],
    events,
    shapes: events.marks.filter(({ event }) => event.kind === "trip").map(({ start, end }) => ({ ...shade, x0: start, x1: end })),
    rows: [
      { axis: "", title: "MW", weight: 5, zeroline: false },
      ...(regulates ? [{ axis: "4", title: "Error MW", weight: 3 }] : []),
      { axis: "2", title: "$/MWh", weight: 1.6, zeroline: false, nticks: 3 },
      { axis: "3", title: "$", weight: 2, nticks: 4 },
    ],
  };
}

export const drawResource = (found) =>
  draw([found.start, found.end].map(Date.parse), Date.parse(found.midnight), (zoom) => build(found, zoom));
