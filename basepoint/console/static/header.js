// The header: the list of views, the choice of participant and days, the clock, and the banner.

import { connection, isLive, trouble } from "./connection.js";
import { h, update } from "./dom.js";
import { date, zonedTime } from "./format.js";
import { address, go, here, parameter } from "./links.js";

const VIEWS = [
  ["/", "Fleet"], ["/losses", "Money lost"], ["/attention", "Needs attention"], ["/totals", "Totals"],
  ["/changes", "Since last invoice"],
];
const SOURCES = { folder: "From a folder", ledger: "From the ledger" };
const element = (id) => document.getElementById(id);
const moved = (day, days) => new Date(Date.parse(day) + days * 86_400e3).toISOString().slice(0, 10);

// A line's page is about one line, so another choice leads to the fleet's.
const choosing = (choice) => (location.pathname === "/line" ? address("/", choice) : here({ ...choice, until: null }));

function setValue(id, value) {
  if (document.activeElement !== element(id)) element(id).value = value ?? "";
}

export function showChoices(found) {
  const link = ([path, name]) => h("a", { href: address(path), "aria-current": path === location.pathname && "page" }, name);
  update(element("views"), VIEWS.map(link));
  element("home").href = address("/");
  element("span").hidden = location.pathname === "/changes";
  const to = found?.to ?? found?.day ?? parameter("to") ?? parameter("day") ?? connection.status?.today;
  setValue("from", found?.from ?? to);
  setValue("to", to);
  const chosen = parameter("day") ?? parameter("to");
  const button = (label, choice, more) => h("a", { class: "button", href: choosing(choice), ...more }, label);
  const step = (label, name, days) => Date.parse(to) && button(label, { day: moved(to, days) }, { "aria-label": name });
  update(element("spans"), [
    step("‹", "The day before", -1),
    button(isLive() ? "Today" : "Last day", { day: null }, { "aria-current": !chosen && !parameter("from") && "true" }),
    step("›", "The day after", 1),
    button("Month to date", { from: "month", to: chosen }, { "aria-current": parameter("from") === "month" && "true" }),
  ]);
}

export function showStatus() {
  const [{ status }, [word, message]] = [connection, trouble()];
  const well = !status ? "Connecting" : status.paused ? "Paused" : (SOURCES[status.source] ?? "● Live");
  element("connection").textContent = word ? `⚠ ${word}` : well;
  element("connection").className = `state ${word ? "alarm" : well === "● Live" ? "good" : "quiet"}`;
  element("banner").hidden = !message;
  update(element("banner"), [message && document.createTextNode(message)]);
  if (!status) return;
  const { clock, participants, participant: limit } = status;
  const settled = clock ? [`${isLive() ? "" : "Up to "}${date(clock)} `, h("b", {}, zonedTime(clock))] : "No interval yet";
  update(element("clock"), [h("span", { title: "The market clock: the end of the newest interval" }, settled)]);
  element("simulated").hidden = !status.simulated;
  element("sign-out").hidden = !status.signed_in;
  element("pause").hidden = !status.may_pause;
  element("pause").textContent = status.paused ? "Play" : "Pause";
  const chosen = limit ?? parameter("participant") ?? "";
  const names = limit ? [limit] : [...new Set(["", ...participants, chosen])];
  const options = names.map((name) => Object.assign(h("option", {}, name || "All"), { value: name }));
  update(element("participant"), options);
  setValue("participant", chosen);
}

element("pause").addEventListener("click", async () => {
  const action = connection.status.paused ? "play" : "pause";
  const response = await fetch(`/api/v1/demo/${action}`, { method: "POST" }).catch(() => null);
  if (response?.ok) connection.status = await response.json();
  showStatus();
});

element("participant").addEventListener("change", ({ target }) => go(choosing({ participant: target.value })));

element("span").addEventListener("change", ({ target }) => {
  const [from, to] = [element("from"), element("to")].map((input) => input.validity.valid && input.value);
  if (from && to) go(choosing(from < to ? { from, to } : { day: target.value }));
});
