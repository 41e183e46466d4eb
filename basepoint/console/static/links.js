// The address holds all that decides what is shown, so any view can be shared.

import { h } from "./dom.js";
import { dollars } from "./format.js";

export const parameter = (name) => new URLSearchParams(location.search).get(name);

export const isSpan = () => Boolean(parameter("from") || parameter("to"));

// An address that keeps the chosen participant, and the chosen days unless it names its own. Null is left out.
export function address(path, parameters = {}) {
  const days = ["day", "from", "to"];
  const kept = days.some((name) => name in parameters) ? ["participant"] : [...days, "participant"];
  const all = { ...parameters, ...Object.fromEntries(kept.map((name) => [name, parameter(name)])), ...parameters };
  const query = new URLSearchParams(Object.entries(all).filter(([, value]) => value)).toString();
  return query ? `${path}?${query}` : path;
}

export function here(changes) {
  const others = [...new URLSearchParams(location.search)].filter(([name]) => !["day", "from", "to"].includes(name));
  return address(location.pathname, { ...Object.fromEntries(others), ...changes });
}

export const resourceAddress = (name) => address("/resource", { name });
export const lineAddress = (id) => address("/line", { id });

export const amount = (cents, href) => h(href ? "a" : "span", { href, class: cents < 0 && "charged" }, dollars(cents));

export function lineAmount(line) {
  return [
    line.status === "estimated" && h("abbr", { class: "mark warning", title: "Estimated" }, "est"),
    line.revision > 1 && h("abbr", { class: "mark", title: `Revision ${line.revision}` }, `r${line.revision}`),
    amount(line.amount_cents, lineAddress(line.id)),
  ];
}

export const resourceLink = (name) => h("a", { href: resourceAddress(name) }, name);

// The chart around an event: three hours if it fits in them, and otherwise the day.
export function eventAddress({ resource, day, start, end }) {
  const spare = 3 * 3600e3 - (Date.parse(end) - Date.parse(start));
  const until = new Date(Date.parse(end) + spare / 2).toISOString().replace(/\.\d+/, "");
  return address("/resource", { name: resource, day, ...(spare > 0 ? { hours: "3", until } : { hours: "day" }) });
}

export const crumbs = (...steps) =>
  h("nav", { class: "crumbs", "aria-label": "Breadcrumb" }, h("a", { href: address("/") }, "Fleet"),
    steps.map((step) => [h("span", { "aria-hidden": "true" }, "›"), step]));

export function go(href, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", href);
  dispatchEvent(new PopStateEvent("popstate"));
}
