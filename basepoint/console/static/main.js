// Shows the view that the address names, and fetches it again whenever the live feed says that it may have changed.

import { release } from "./charts/plot.js";
import { connection, isCurrent } from "./connection.js";
import { h, update } from "./dom.js";
import { showChoices, showStatus } from "./header.js";
import { address, crumbs, go, here, isSpan, parameter } from "./links.js";
import { listen } from "./live.js";
import * as attention from "./views/attention.js";
import * as changes from "./views/changes.js";
import * as fleet from "./views/fleet.js";
import * as line from "./views/line.js";
import * as lines from "./views/lines.js";
import * as losses from "./views/losses.js";
import * as resource from "./views/resource.js";
import * as resourceSpan from "./views/resource_span.js";
import * as totals from "./views/totals.js";

const VIEWS = {
  "/": fleet, "/resource": resource, "/lines": lines, "/line": line, "/totals": totals, "/losses": losses,
  "/attention": attention, "/changes": changes,
};
// A resource's samples and lines are shown a day at a time. Over several days, each day's total leads to them.
const SPAN_VIEWS = { "/resource": resourceSpan, "/lines": totals };
const REFRESH_MS = 10_000;
const UPDATING_MS = 1000;
const PATIENCE_MS = 120_000;
const element = (id) => document.getElementById(id);

let shown = {};
let fetching = null;
let again = false;
let timer;

function wanted() {
  const view = (isSpan() && SPAN_VIEWS[location.pathname]) || VIEWS[location.pathname];
  const [route, parameters] = view.request(parameter);
  return { view, url: address(`/api/v1/${route}`, parameters) };
}

async function show() {
  const { view, found, refusal } = shown;
  const chart = element("chart");
  const refused = () => [crumbs(h("h1", {}, "Nothing to show")), h("p", { id: "refusal", class: "empty" }, refusal)];
  update(element("view"), refusal ? refused() : view.render(found));
  release(chart);
  document.title = `${refusal ? "Nothing to show" : view.title(found)} · Basepoint`;
  showChoices(found);
  if (!refusal) await view.rendered?.(found);
}

// When the connection fails or mends, the view's words change too, with no new figures.
function changeConnection(changes) {
  const wasCurrent = isCurrent();
  Object.assign(connection, changes);
  showStatus();
  if (isCurrent() !== wasCurrent && shown.url === wanted().url) show().catch(() => {});
}

async function refresh() {
  const { view, url } = wanted();
  if (fetching?.url === url) return void (again = true);
  const mine = (fetching = { url });
  clearTimeout(timer);
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 401) return location.reload();
    const body = await response.json();
    if (url !== wanted().url) return;
    if (response.status >= 500) throw new Error(body.error);
    shown = { view, url, at: Date.now(), ...(response.ok ? { found: body } : { refusal: body.error }) };
    connection.failure = null;
    await show();
    if ((body.losses ?? body).updating) timer = setTimeout(refresh, UPDATING_MS);
  } catch (error) {
    changeConnection({ failure: error.message });
  } finally {
    if (fetching === mine) {
      fetching = null;
      // The figures of another address must not stand as if they were this one's.
      if (shown.url !== wanted().url) {
        shown = { ...wanted(), refusal: "This view could not be loaded.", at: 0 };
        show();
      }
      element("view").removeAttribute("aria-busy");
      showStatus();
      if (again) setTimeout(refresh);
      again = false;
    }
  }
}

function onUpdate(news) {
  const { status, lostAt, failure } = connection;
  const changed = news.line_count || news.screened_bids || lostAt || failure || (status && news.status.clock !== status.clock);
  changeConnection({ status: news.status, lostAt: null });
  if (changed || (!fetching && Date.now() - shown.at > REFRESH_MS)) refresh();
}

function onLost() {
  changeConnection({ lostAt: connection.lostAt ?? Date.now() });
  // EventSource hides the HTTP status. A fetch sees a 401, and leads to the sign-in page.
  refresh();
}

addEventListener("popstate", () => {
  if (wanted().url === shown.url && !fetching) return show();
  element("view").setAttribute("aria-busy", "true");
  if (wanted().view !== shown.view && !element("span").contains(document.activeElement)) {
    element("view").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  return refresh();
});

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='/']:not([download])");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.href);
});

addEventListener("input", ({ target }) => target.id === "find" && go(here({ find: target.value }), { replace: true }));

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select") || !element("find")) return;
  event.preventDefault();
  element("find").focus();
});

refresh();
listen(onUpdate, onLost);
