// The chart of a span: its costliest events, above the price and the dollars paid and charged.

import { h, panel } from "../dom.js";
import { dollars, period, shortDate, time } from "../format.js";
import { here } from "../links.js";
import { chart, colour, draw, eventMarks, priceSteps } from "./plot.js";

const MARKED_EVENTS = 3;

export function spanChart(found) {
  const source = found.prices_of ? `price from the lines of ${found.prices_of}` : !found.prices.length && "no price is held for these days";
  const title = [`Dollars by ${found.hourly ? "hour" : "day"}, and the real-time price`, source && h("span", {}, source)];
  const label = "The price, above the dollars paid and charged. The view Totals has the same dollars as a table";
  return panel("signals", title, chart(label));
}

function bars(found, name, field, color) {
  const when = ({ start, end }) => `${shortDate(start)} ${found.hourly ? period(start, end) : ""}`;
  return {
    type: "bar", name, marker: { color }, hoverinfo: "text",
    x: found.amounts.map(({ start, end }) => (start + end) / 2),
    y: found.amounts.map((row) => row[field] / 100),
    width: found.amounts.map(({ start, end }) => (end - start) * 0.8),
    hovertext: found.amounts.map((row) => `${when(row)}<br>${name} ${dollars(row[field])}`),
    customdata: found.amounts.map(({ day }) => (found.day ? "" : here({ day }))),
  };
}

export const drawSpan = (found) =>
  draw([found.start, found.end], found.start, (zoom) => ({
    traces: [
      bars(found, "Paid", "paid_cents", colour("paid")),
      bars(found, "Charged", "charged_cents", colour("bar")),
      { ...priceSteps(found.prices, zoom, found.hourly ? time : shortDate), yaxis: "y2", name: "Price" },
    ],
    events: eventMarks(found.losses.events.slice(0, MARKED_EVENTS), zoom),
    rows: [
      ...(found.prices.length ? [{ axis: "2", title: "$/MWh", weight: 2, zeroline: false, nticks: 4 }] : []),
      { axis: "", title: "$", weight: 3 },
    ],
  }));
