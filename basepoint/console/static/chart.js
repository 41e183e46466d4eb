// A resource's chart. Plotly reads markup in its text, so no user's name is ever passed to it.
// The time axis is in milliseconds: Plotly's dates have no zone, and would fold November's repeated hour.

import { dollars, period, price, time, words } from "./format.js";
import { go, lineAddress } from "./links.js";

const TICK_SECONDS = [6, 30, 60, 300, 600, 900, 1800, 3600, 7200, 10800];
let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "/plotly.js", onload: resolve });
    script.onerror = () => {
      loading = undefined;
      reject(new Error("the chart library did not load"));
    };
    document.head.append(script);
  });
  return loading;
}

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function ticks([from, to], midnight) {
  const step = 1000 * (TICK_SECONDS.find((seconds) => (to - from) / 1000 / seconds <= 9) ?? TICK_SECONDS.at(-1));
  const values = [];
  const first = midnight + Math.ceil((from - midnight) / step) * step;
  for (let at = first; at <= to && values.length < 12; at += step) values.push(at);
  return { tickvals: values, ticktext: values.map(time) };
}

// Segments of [start, end, value] as a line of steps that breaks wherever there is a gap.
function steps(segments, [from, to], describe) {
  const [x, y, text] = [[], [], []];
  const add = (at, value) => [x.push(at), y.push(value), text.push(value === null ? "" : describe(at, value))];
  const shown = segments.filter(([start, end]) => end > from && start < to);
  shown.forEach(([start, end, value], at) => {
    add(start, value);
    if (shown[at + 1]?.[0] !== end) [value, null].forEach((last) => add(end, last));
  });
  return { x, y, text, mode: "lines", hoverinfo: "text" };
}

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
    customdata: periods.map((group) => largest(group).id),
  };
}

function traces(found, range) {
  const output = (name, segments, line) => ({
    ...steps(segments, range, (at, mw) => `${name} ${mw.toFixed(1)} MW at ${time(at)}`),
    name, line: { shape: "hv", ...line },
  });
  const within = (line) => Date.parse(line.end) > range[0] && Date.parse(line.start) < range[1];
  const lines = found.lines.filter((line) => within(line) && !line.day_ahead);
  const hatched = { color: colour("bad"), pattern: { shape: "/", fgcolor: colour("page"), size: 5, fillmode: "overlay" } };
  return [
    output("Base point", found.traces.base_point_mw, { color: colour("text"), width: 2, dash: "dash" }),
    output("AGC", found.traces.agc_mw, { color: colour("warning"), width: 1.2 }),
    output("Actual", found.traces.actual_mw, { color: colour("accent"), width: 2.6 }),
    {
      ...steps(found.traces.lbmp, range, (at, lbmp) => `${price(lbmp)}/MWh from ${time(at)}`),
      yaxis: "y2", showlegend: false, line: { shape: "hv", color: colour("price"), width: 2 },
    },
    bars("Real-time amounts", lines.filter((line) => !line.penalty), { color: colour("bar") }),
    bars("Penalties", lines.filter((line) => line.penalty), hatched),
  ];
}

export async function draw(element, found, range) {
  await plotly();
  if (!element.isConnected) return;
  const { fontFamily, fontSize } = getComputedStyle(element);
  const size = parseFloat(fontSize) * 0.9;
  const grid = { gridcolor: colour("rule"), zerolinecolor: colour("quiet"), automargin: true, ticklabelstandoff: 5 };
  const axis = (text, domain, more) => ({ ...grid, title: { text, standoff: 8, font: { size } }, domain, fixedrange: true, ...more });
  const [view, isNew] = [location.href, !element.layout];
  // An update keeps the span that the user has dragged out.
  const zoom = element.zoom?.view === view ? element.zoom.range : range;
  element.shown = { found, range };
  await Plotly.react(element, traces(found, zoom), {
    font: { family: fontFamily, size, color: colour("quiet") },
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", margin: { l: size * 5, r: size * 2, t: size * 2.5, b: size * 2 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { color: colour("text") } },
    hovermode: "closest", barmode: "relative", hoverlabel: { font: { size }, align: "left" },
    xaxis: { ...grid, type: "linear", anchor: "y3", range: [...zoom], ...ticks(zoom, Date.parse(found.midnight)) },
    yaxis: axis("MW", [0.48, 1], { zeroline: false }),
    yaxis2: axis("$/MWh", [0.27, 0.43], { zeroline: false, nticks: 4 }),
    yaxis3: axis("$", [0, 0.22], { nticks: 5 }),
  }, { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" });
  if (!isNew) return;
  element.on("plotly_click", ({ points: [point] }) => point.customdata && go(lineAddress(point.customdata)));
  element.on("plotly_relayout", (change) => {
    const dragged = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (!dragged.every(Boolean) && !change["xaxis.autorange"]) return;
    element.zoom = dragged.every(Boolean) ? { view: location.href, range: dragged } : undefined;
    draw(element, element.shown.found, element.shown.range);
  });
}

// Plotly listens to the window until its chart is purged.
export function release(element) {
  if (element?.layout && !element.isConnected) Plotly.purge(element);
}
