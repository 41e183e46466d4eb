// One list of all that needs someone: units off their signal, failing bids, doubts, waiting lines and silent feeds.

import { isCurrent } from "../connection.js";
import { h } from "../dom.js";
import { count, spanName } from "../format.js";
import { address, crumbs, lineAddress, resourceAddress } from "../links.js";
import { column, inFile, tablePanel } from "../table.js";

const SIGNS = { alarm: "⚠", warning: "◆", note: "●" };
const KINDS = {
  penalty: "Off signal", bid: "Failing bid", doubt: "Doubt", waiting: "Waiting lines", held: "Held change", silent: "Silent feed",
  estimated: "Estimate", rejects: "Rejects", late: "Late input", ledger: "Ledger", input: "Input",
};

function told(item) {
  // A bid may be for a resource or a day that has no lines yet, and so no page.
  const href = item.line ? lineAddress(item.line) : item.kind !== "bid" && resourceAddress(item.resource);
  return h("span", { class: "entry" },
    h("span", { class: item.severity, role: "img", "aria-label": item.severity }, SIGNS[item.severity]),
    h("span", {}, item.resource && [h(href ? "a" : "b", { href }, item.resource), " "], item.text));
}

// `all` is the length of the whole list, of which `items` may be the start.
export function attentionPanel(items, all, hasData, kindStyle) {
  const clear = isCurrent() ? "Nothing needs attention." : "Unknown: these figures are not current.";
  const kind = (item) => KINDS[item.kind];
  const columns = [
    inFile("Severity", (item) => item.severity), inFile("Resource", (item) => item.resource),
    column("What", (item) => item.text, "wraps", told),
    kindStyle ? column("Kind", kind, kindStyle) : inFile("Kind", kind),
  ];
  return tablePanel({
    id: "attention", label: "Needs attention", title: ["Needs attention", all > 0 && h("span", {}, count(all, "item"))],
    columns, rows: items, empty: hasData ? clear : "Unknown: there is no data for this choice.",
    note: all > items.length && h("a", { href: address("/attention") }, `These are the first ${items.length}. Show all`),
  });
}

export const request = () => ["attention"];
export const title = () => "Needs attention";

export const render = (found) => [
  crumbs([h("h1", {}, title()), h("span", { class: "quiet" }, spanName(found))]),
  attentionPanel(found.attention, found.attention.length, found.has_data, "quiet wide"),
];
