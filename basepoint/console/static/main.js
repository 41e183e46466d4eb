// Shows the view that the address names, and fetches it again whenever the live feed says that it may have changed.

import { release } from "./chart.js";
import { h, update } from "./dom.js";
import * as fleet from "./fleet.js";
import { age, date, zonedTime } from "./format.js";
import * as line from "./line.js";
import * as lines from "./lines.js";
import { address, crumbs, go, here, parameter } from "./links.js";
import { listen } from "./live.js";
import * as resource from "./resource.js";

const VIEWS = {
  "/": [fleet, "fleet", []],
  "/resource": [resource, "resource", ["name", "hours"]],
  "/lines": [lines, "lines", ["resource", "charge", "only"]],
  "/line": [line, "line", ["id", "revision"]],
};
const REFRESH_MS = 10_000;
const PATIENCE_MS = 120_000;
const element = (id) => document.getElementById(id);

let shown = {};
let fetching = null;
let again = false;
let status = null;
let lostAt = null;
let failure = null;

function wanted() {
  const [view, route, names] = VIEWS[location.pathname];
  return { view, url: address(`/api/v1/${route}`, Object.fromEntries(names.map((name) => [name, parameter(name)]))) };
}

async function show() {
  const { view, found, refusal } = shown;
  const chart = element("chart");
  update(element("view"), refusal ? [crumbs(), h("p", { class: "empty" }, refusal)] : view.render(found));
  release(chart);
  document.title = `${refusal ? "Not found" : view.title(found)} · Basepoint`;
  if (document.activeElement !== element("day")) element("day").value = found?.day ?? parameter("day");
  element("today").hidden = !parameter("day");
  element("today").href = location.pathname === "/line" ? address("/", { day: null }) : here({ day: null });
  element("home").href = address("/");
  if (!refusal) await view.rendered?.(found);
}

async function refresh() {
  const { view, url } = wanted();
  if (fetching?.url === url) return void (again = true);
  const mine = (fetching = { url });
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 401) return location.reload();
    const body = await response.json();
    if (url !== wanted().url) return;
    if (response.status >= 500) throw new Error(body.error);
    shown = { view, url, at: Date.now(), ...(response.ok ? { found: body } : { refusal: body.error }) };
    await show();
    failure = null;
  } catch (error) {
    failure = error.message;
  } finally {
    if (fetching === mine) {
      fetching = null;
      element("view").removeAttribute("aria-busy");
      showStatus();
      if (again) setTimeout(refresh);
      again = false;
    }
  }
}

function trouble() {
  if (lostAt) return ["Offline", `Connection lost at ${zonedTime(lostAt)}. These figures are not live. Reconnecting…`];
  if (failure) return ["Stale", `These figures could not be refreshed (${failure}). Trying again…`];
  if (status?.problem) return ["Stale", status.problem];
  if (status?.stale) return ["Stale", `No new interval for ${age(status.quiet_seconds)}. These figures may be out of date.`];
  return [];
}

function showStatus() {
  const [word, message] = trouble();
  element("connection").textContent = word ? `⚠ ${word}` : status ? "● Live" : "Connecting";
  element("connection").className = `state ${word ? "alarm" : "good"}`;
  element("banner").hidden = !message;
  update(element("banner"), [message && document.createTextNode(message)]);
  if (!status) return;
  const { clock, participants, participant: limit } = status;
  const settled = clock ? [`${date(clock)} `, h("b", {}, zonedTime(clock))] : "No interval yet";
  update(element("clock"), [h("span", { title: "The market clock: the end of the newest interval" }, settled)]);
  element("simulated").hidden = !status.simulated;
  element("sign-out").hidden = !status.signed_in;
  const options = (limit ? [limit] : ["", ...participants]).map((name) => h("option", { value: name }, name || "All"));
  if (!limit) options[0].value = "";
  update(element("participant"), options);
  if (document.activeElement !== element("participant")) {
    element("participant").value = limit ?? parameter("participant") ?? "";
  }
}

function onUpdate(news) {
  const changed = news.line_count || lostAt || failure || news.status.clock !== status?.clock;
  [status, lostAt] = [news.status, null];
  showStatus();
  if (changed || Date.now() - shown.at > REFRESH_MS) refresh();
}

function onLost() {
  lostAt ??= Date.now();
  showStatus();
  // EventSource hides the HTTP status. A fetch sees a 401, and leads to the sign-in page.
  refresh();
}

addEventListener("popstate", () => {
  if (wanted().url === shown.url) return show();
  element("view").setAttribute("aria-busy", "true");
  if (wanted().view !== shown.view) element("view").focus({ preventScroll: true });
  return refresh();
});

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='/']:not([download])");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.href);
});

addEventListener("change", ({ target }) => {
  if (!["day", "participant"].includes(target.id) || !target.validity.valid) return;
  const choice = { [target.id]: target.value };
  go(location.pathname === "/line" ? address("/", choice) : here(choice));
});

addEventListener("input", ({ target }) => target.id === "find" && go(here({ find: target.value }), { replace: true }));

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select") || !element("find")) return;
  event.preventDefault();
  element("find").focus();
});

refresh();
listen(onUpdate, onLost);
