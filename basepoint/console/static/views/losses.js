// Money lost: by resource and cause, and the events that cost it. Other views borrow its tiles and its list of events.

import { h, tile } from "../dom.js";
import { count, dollars, shortDate, spanName, wholeDollars } from "../format.js";
import { address, crumbs, eventAddress, resourceLink } from "../links.js";
import { column, inFile, money, tablePanel } from "../table.js";

const whatIf = (losses) => h("span", { class: "tag", title: losses.what_if }, "What-if");
const cost = (name, field, style) =>
  money(name, (row) => row[field], { style, show: (row) => (row[field] ? dollars(row[field]) : h("span", { class: "quiet" }, "–")) });

// What the figures leave out, in words. A figure with any of these is only a part.
export function gaps(losses) {
  return [
    losses.pending_days && `${count(losses.pending_days, "day")} still being worked out`,
    losses.failed_days && `${count(losses.failed_days, "day")} could not be worked out`,
    losses.uncovered_hours && `${count(losses.uncovered_hours, "resource-hour")} left out: the input behind the lines is not at hand`,
    losses.total?.waiting_intervals && `${count(losses.total.waiting_intervals, "interval")} left out for lack of a price`,
    losses.total?.estimated_intervals && `${count(losses.total.estimated_intervals, "interval")} on estimates`,
  ].filter(Boolean);
}

export function lostTile(losses, href) {
  const [{ total }, [gap]] = [losses, gaps(losses)];
  const title = ["Money lost", whatIf(losses)];
  if (!total) return tile("lost", title, losses.pending_days ? "…" : gap ? "Unknown" : "–", gap ?? "Nothing was scheduled");
  const beside = h("span", {}, "Beside it, buy-backs ", h("b", {}, wholeDollars(total.buy_back_cents)));
  return tile("lost", title, h(href ? "a" : "span", { href }, dollars(total.lost_cents)), [beside, gap && h("span", { class: "warning" }, gap)]);
}

export function eventsPanel(losses, resource) {
  const rows = losses.events.map((event, at) => ({ ...event, rank: at + 1 }));
  const told = (event) =>
    h("span", { class: "entry" },
      h("span", { class: `rank ${event.kind}` }, event.rank),
      h("span", {}, h("a", { href: eventAddress(event) }, event.resource), !losses.day && ` on ${shortDate(event.start)}`, ` ${event.what}`,
        event.estimated && h("abbr", { class: "mark warning", title: "Estimated" }, "est")));
  const columns = [
    inFile("Resource", (event) => event.resource), inFile("Start", (event) => event.start), inFile("End", (event) => event.end),
    column("Event", (event) => event.what, "wraps", told),
    money("Cost", (event) => event.cost_cents, { show: (event) => h("b", {}, wholeDollars(event.cost_cents)) }),
  ];
  const complete = !losses.pending_days && !losses.failed_days;
  return tablePanel({
    id: "events", label: "Costliest events", title: ["Costliest events", whatIf(losses)], columns, rows,
    empty: gaps(losses).length ? `None is known: ${gaps(losses)[0]}.` : losses.total ? "No event cost a dollar or more." : "No data.",
    note: losses.more_events && `These are the ${rows.length} costliest.${complete ? " The CSV file has all." : ""}`,
    csv: complete && address("/api/v1/events.csv", { resource }),
  });
}

export const request = () => ["losses"];
export const title = () => "Money lost";

export function render(losses) {
  const { total } = losses;
  const part = (id, name, field, about) => tile(id, name, total ? dollars(total[field]) : "–", about);
  const columns = [
    column("Resource", (row) => row.resource, "name", (row) => [resourceLink(row.resource), row.uncovered_hours > 0 && h("span", { class: "mark warning" }, "part")]),
    inFile("Participant", (row) => row.participant),
    cost("Off schedule", "off_schedule_cents", "wide"), cost("Regulation", "regulation_cents", "wide"), cost("Penalties", "penalty_cents", "wide"),
    cost("Money lost", "lost_cents", "strong"), cost("Buy-back", "buy_back_cents", "wide"), cost("Sold instead", "sold_instead_cents", "wide"),
    cost("Cost in all", "cost_cents", "strong"),
    inFile("Hours left out", (row) => row.uncovered_hours),
  ];
  const about =
    "Money lost is what a resource would have earned by following its base points and AGC exactly, less what it did earn. " +
    "It is negative where straying paid. Cost in all adds the buy-back of day-ahead schedules, less what was sold in their place.";
  return [
    crumbs([h("h1", {}, "Money lost"), h("span", { class: "quiet" }, spanName(losses))]),
    h("div", { id: "notes" }, h("p", { class: "quiet" }, losses.what_if), gaps(losses).map((gap) => h("p", { class: "warning" }, `◆ ${gap}.`))),
    h("div", { class: "tiles compact" },
      lostTile(losses),
      part("off-schedule", "Off schedule", "off_schedule_cents", "Energy that was not paid for"),
      part("regulation", "Regulation performance", "regulation_cents", "Charges and lost movement"),
      part("penalties", "Penalties", "penalty_cents", "Under- and overgeneration")),
    h("div", { class: "columns" },
      tablePanel({
        id: "losses", label: "Money lost by resource", title: ["By resource, costliest first", whatIf(losses)], columns,
        rows: losses.resources, empty: "No figures for this choice.", note: about,
      }),
      h("div", { class: "side" }, eventsPanel(losses))),
  ];
}
