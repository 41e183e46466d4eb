// A span's totals by participant, by charge and over time. Other views borrow its tiles and tables.

import { h, tile } from "../dom.js";
import { count, dayName, dollars, period, signed, spanName, words } from "../format.js";
import { address, crumbs, parameter, resourceLink } from "../links.js";
import { column, inFile, money, tablePanel } from "../table.js";

const NO_LINES = "No lines for this choice.";
const filter = () => Object.fromEntries(["resource", "charge", "only"].map((name) => [name, parameter(name)]));

export function netTile(totals, whom) {
  const net = totals.net_cents;
  const parts = [["Day-ahead", totals.day_ahead_cents], ["Real-time", totals.real_time_cents]];
  const detail = parts.map(([name, cents]) => h("span", {}, `${name} `, h("b", {}, signed(cents))));
  return tile("net", net ? `${net > 0 ? "Paid" : "Charged"} to ${whom}` : "Net", signed(net), detail, net < 0 ? "bad" : net > 0 ? "good" : "");
}

// One participant has a net. Several have none, because one's bill does not reduce another's earnings.
export function moneyTile({ participants }) {
  if (!participants.length) return tile("net", "Paid and charged", "No data", NO_LINES);
  if (participants.length === 1) return netTile(participants[0], participants[0].participant);
  const [paid, charged] = [1, -1].map((sign) => participants.map((row) => row.net_cents).filter((cents) => cents * sign > 0));
  const sum = (all) => all.reduce((a, b) => a + b, 0);
  const detail = h("span", {}, `Charged to ${count(charged.length, "participant")} `, h("b", {}, dollars(Math.abs(sum(charged)))));
  return tile("net", `Paid to ${count(paid.length, "participant")}`, dollars(sum(paid)), detail, "good");
}

export function participantsPanel({ participants }, { brief = false } = {}) {
  const part = (name, field) => ({ ...money(name, (row) => row[field], { style: "wide" }), ...(brief && { show: false }) });
  const link = (row) => h("a", { href: address("/", { participant: row.participant }) }, row.participant);
  const columns = [
    column("Participant", (row) => row.participant, "name", link),
    part("Day-ahead", "day_ahead_cents"), part("Real-time", "real_time_cents"),
    money("Net", (row) => row.net_cents, { style: "strong", href: (row) => address("/lines", { ...filter(), participant: row.participant }) }),
  ];
  const rows = participants.toSorted((a, b) => b.net_cents - a.net_cents);
  return tablePanel({ id: "participants", label: "By participant", columns, rows, empty: NO_LINES });
}

const paidAndCharged = (href) => [money("Paid", (row) => row.paid_cents, { href }), money("Charged", (row) => row.charged_cents, { href })];

export function chargesPanel({ charges }, chosen) {
  const columns = [
    column("Charge", (row) => words(row.charge), "wraps"),
    ...paidAndCharged((row) => address("/lines", { ...chosen, charge: row.charge })),
  ];
  return tablePanel({ id: "charges", label: "By charge", columns, rows: charges, empty: NO_LINES });
}

function overTime(found) {
  const href = (row) => address("/lines", { ...filter(), day: row.day });
  const when = (row) => [!found.day && dayName(row.day), found.hourly && period(row.start, row.end)].filter(Boolean).join(", ");
  const columns = [
    inFile("Market day", (row) => row.day),
    column(found.hourly ? "Hour (Eastern)" : "Day", when, "wraps"),
    ...paidAndCharged(href),
  ];
  return tablePanel({ id: "amounts", label: found.hourly ? "By hour" : "By day", columns, rows: found.amounts, empty: NO_LINES });
}

export const request = () => ["totals", filter()];
export const title = () => (parameter("only") ? "Penalties" : words(parameter("charge") || "totals"));

export function render(found) {
  const resource = parameter("resource");
  return [
    crumbs(...(resource ? [resourceLink(resource)] : []), [h("h1", {}, title()), h("span", { class: "quiet" }, spanName(found))]),
    h("div", { class: "columns even" },
      h("div", { class: "side" }, participantsPanel(found), chargesPanel(found, filter())),
      overTime(found)),
  ];
}
