// What the charts share. Plotly reads markup in its text, so no user's name is ever passed to it.
// The time axis is in milliseconds: Plotly's dates have no zone, and would fold November's repeated hour.

import { h } from "../dom.js";
import { dollars, price, shortDate, time } from "../format.js";
import { eventAddress, go } from "../links.js";

const HOUR = 3600e3;
const TICK_SECONDS = [6, 30, 60, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const MOST_STEPS = 1200;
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

export const chart = (label) => h("div", { id: "chart", "data-drawn": true, role: "img", "aria-label": label });
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function ticks([from, to], midnight, most) {
  const byDay = to - from > 73 * HOUR;
  const seconds = TICK_SECONDS.find((each) => (to - from) / 1000 / each <= most) ?? 86_400;
  const step = byDay ? Math.ceil((to - from) / (24 * HOUR) / most) * 24 * HOUR : seconds * 1000;
  const [origin, values] = [byDay ? midnight + 12 * HOUR : midnight, []];
  for (let at = origin + Math.ceil((from - origin) / step) * step; at <= to; at += step) values.push(at);
  const isDated = (at) => byDay || (to - from > 25 * HOUR && time(at) === "00:00");
  return { tickvals: values, ticktext: values.map((at) => (isDated(at) ? shortDate(at) : time(at))) };
}

// Of more segments than there are pixels, the lowest and highest in each short stretch of time. Zooming in shows them all.
function thinned(segments) {
  if (segments.length <= MOST_STEPS) return segments;
  const [stretch, kept] = [(2 * (segments.at(-1)[1] - segments[0][0])) / MOST_STEPS, []];
  for (let first = 0, last = 0; first < segments.length; first = last) {
    do last += 1; while (segments[last]?.[0] === segments[last - 1][1] && segments[last][1] <= segments[first][0] + stretch);
    const values = segments.slice(first, last).map((segment) => segment[2]);
    const [a, b] = [Math.min(...values), Math.max(...values)].sort((x, y) => values.indexOf(x) - values.indexOf(y));
    const [start, end] = [segments[first][0], segments[last - 1][1]];
    kept.push([start, (start + end) / 2, a], [(start + end) / 2, end, b]);
  }
  return kept;
}

// Segments of [start, end, value] as a line of steps that breaks wherever there is a gap.
export function steps(segments, [from, to], describe, line) {
  const [x, y, text] = [[], [], []];
  const add = (at, value) => [x.push(at), y.push(value), text.push(value === null ? "" : describe(at, value))];
  const shown = thinned(segments.filter(([start, end]) => end > from && start < to));
  shown.forEach(([start, end, value], at) => {
    add(start, value);
    if (shown[at + 1]?.[0] !== end) [value, null].forEach((last) => add(end, last));
  });
  return { x, y, text, mode: "lines", hoverinfo: "text", line: { shape: "hv", ...line } };
}

export const priceSteps = (segments, range, when = time) =>
  steps(segments, range, (at, lbmp) => `${price(lbmp)}/MWh from ${when(at)}`, { color: colour("price"), width: 2 });

// Each event is a numbered mark in a lane of its own, with a line for as long as it lasted.
export function eventMarks(events, [from, to]) {
  const marks = events
    .map((event, at) => ({ event, rank: at + 1, start: Date.parse(event.start), end: Date.parse(event.end) }))
    .filter(({ start, end }) => end > from && start < to);
  const lanes = [];
  for (const mark of marks) {
    mark.x = Math.max(mark.start, from + (to - from) / 70);
    const reach = (each) => Math.max(each.end, each.x + (to - from) / 40);
    const fits = (lane) => lane.every((other) => reach(other) < mark.x - (to - from) / 70 || reach(mark) < other.x - (to - from) / 70);
    mark.lane = lanes.findIndex(fits) < 0 ? lanes.push([]) - 1 : lanes.findIndex(fits);
    lanes[mark.lane].push(mark);
  }
  const tone = ({ event }) => colour(event.kind === "trip" ? "bad" : "warning");
  const common = { yaxis: "y5", showlegend: false };
  const spans = marks.map((mark) => ({
    ...common, mode: "lines", hoverinfo: "skip", x: [mark.start, mark.end], y: [-mark.lane, -mark.lane], line: { color: tone(mark), width: 3 },
  }));
  const numbers = {
    ...common, name: "Events", mode: "markers+text", hoverinfo: "text", cliponaxis: false,
    x: marks.map((mark) => mark.x), y: marks.map((mark) => -mark.lane), text: marks.map((mark) => String(mark.rank)),
    hovertext: marks.map(({ event }) => `${time(event.start)} to ${time(event.end)}: cost ${dollars(event.cost_cents)}`),
    customdata: marks.map(({ event }) => eventAddress(event)),
    marker: { size: rem() * 1.15, color: marks.map(tone), opacity: 1 }, textfont: { color: colour("page"), size: rem() * 0.8, weight: 700 },
  };
  return { traces: [...spans, numbers], lanes: lanes.length, marks };
}

const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

// `build` gets the span in view, and gives the traces, the events' marks, and the rows of the chart from the top down.
// A point's customdata is the address that a click on it leads to.
export async function draw(range, midnight, build) {
  await plotly();
  const element = document.getElementById("chart");
  if (!element) return;
  const [size, view, isNew] = [rem() * 0.85, location.href, !element.layout];
  // An update keeps the span that the user has dragged out.
  const zoom = element.zoom?.view === view ? element.zoom.range : range;
  element.drawAgain = () => draw(range, midnight, build);
  const { traces, events, rows, shapes = [] } = build(zoom);
  const grid = { gridcolor: colour("rule"), zerolinecolor: colour("edge"), automargin: true, ticklabelstandoff: 5, fixedrange: true };
  const [margin, axes] = [{ l: size * 4.5, r: size * 1.8, t: size * 2.2, b: size * 2 }, {}];
  const height = Math.max(element.clientHeight - margin.t - margin.b, 100);
  const [gap, weights] = [size / height, rows.reduce((sum, row) => sum + row.weight, 0)];
  let top = 1 - (events.lanes * rem() * 1.25) / height;
  if (events.lanes) axes.yaxis5 = { visible: false, fixedrange: true, domain: [top, 1], range: [0.5 - events.lanes, 0.5] };
  const room = top - gap * (rows.length - 1);
  for (const { axis, title, weight, ...more } of rows) {
    const bottom = Math.max(top - (room * weight) / weights, 0);
    axes[`yaxis${axis}`] = { ...grid, title: { text: title, standoff: 8, font: { size } }, domain: [bottom, top], nticks: 5, ...more };
    top = bottom - gap;
  }
  const most = Math.max(Math.min(Math.floor(element.clientWidth / size / 6), 12), 3);
  await Plotly.react(element, [...traces, ...(events.lanes ? events.traces : [])], {
    font: { family: getComputedStyle(element).fontFamily, size, color: colour("quiet") },
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", margin, shapes, ...axes,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { color: colour("text") } },
    hovermode: "closest", barmode: "relative", hoverlabel: { font: { size }, align: "left" },
    xaxis: { ...grid, fixedrange: false, type: "linear", anchor: `y${rows.at(-1).axis}`, range: [...zoom], ...ticks(zoom, midnight, most) },
  }, { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" });
  if (!isNew) return;
  element.on("plotly_click", ({ points: [point] }) => point.customdata && go(point.customdata));
  element.on("plotly_relayout", (change) => {
    const dragged = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (!dragged.every(Boolean) && !change["xaxis.autorange"]) return;
    element.zoom = dragged.every(Boolean) ? { view: location.href, range: dragged } : undefined;
    element.drawAgain();
  });
}

// Plotly listens to the window until its chart is purged.
export function release(element) {
  if (element?.layout && !element.isConnected) Plotly.purge(element);
}
