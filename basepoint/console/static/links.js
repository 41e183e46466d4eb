// The address holds all that decides what is shown, so any view can be shared.

import { h } from "./dom.js";
import { dollars } from "./format.js";

export const parameter = (name) => new URLSearchParams(location.search).get(name);

// An address that keeps the chosen day and participant. A parameter that is null is left out.
export function address(path, parameters = {}) {
  const all = { ...parameters, day: parameter("day"), participant: parameter("participant"), ...parameters };
  const query = new URLSearchParams(Object.entries(all).filter(([, value]) => value)).toString();
  return query ? `${path}?${query}` : path;
}

export const here = (changes) =>
  address(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes });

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

export const download = (parameters) =>
  h("a", { class: "button", href: address("/api/v1/lines.csv", parameters), download: true }, "Download CSV");

export const crumbs = (...steps) =>
  h("nav", { class: "crumbs", "aria-label": "Breadcrumb" }, h("a", { href: address("/") }, "Fleet"),
    steps.map((step) => [h("span", { "aria-hidden": "true" }, "›"), step]));

export function go(href, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", href);
  dispatchEvent(new PopStateEvent("popstate"));
}
