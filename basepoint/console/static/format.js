// Dollars, Eastern times and names, as text.

const grouped = new Intl.NumberFormat("en-US");
const eastern = (options) => new Intl.DateTimeFormat("en-US", { timeZone: "America/New_York", ...options });
const MINUTES = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const minutes = eastern(MINUTES);
const seconds = eastern({ ...MINUTES, second: "2-digit" });
const zoned = eastern({ ...MINUTES, timeZoneName: "short" });
const monthDay = eastern({ month: "short", day: "numeric" });
const dated = eastern({ weekday: "short", year: "numeric", month: "short", day: "numeric" });

export function dollars(cents) {
  const size = Math.abs(cents);
  return `${cents < 0 ? "−" : ""}$${grouped.format(Math.floor(size / 100))}.${String(size % 100).padStart(2, "0")}`;
}

export const wholeDollars = (cents) => dollars(Math.sign(cents) * Math.round(Math.abs(cents) / 100) * 100).slice(0, -3);
export const signed = (cents) => (cents > 0 ? "+" : "") + dollars(cents);
export const price = (value) => dollars(Math.round(value * 100));
export const count = (n, noun) => `${grouped.format(n)} ${noun}${n === 1 ? "" : "s"}`;

export function time(instant) {
  const moment = new Date(instant);
  return (moment.getUTCSeconds() ? seconds : minutes).format(moment);
}

export const zonedTime = (instant) => zoned.format(new Date(instant));
export const date = (instant) => dated.format(new Date(instant));
export const shortDate = (instant) => monthDay.format(new Date(instant));

// A market day such as 2025-07-15 is no instant, but its noon is.
export const dayName = (day) => date(`${day}T12:00:00-05:00`);
export const spanName = ({ from, to }) => (from === to ? dayName(to) : `${dayName(from)} to ${dayName(to)}`);

// On the day that clocks go back, one o'clock comes twice and needs its zone.
export function period(start, end) {
  const hourAway = (hours) => minutes.format(new Date(start).getTime() + hours * 3600e3);
  const repeated = [hourAway(-1), hourAway(1)].includes(hourAway(0));
  return `${time(start)}${repeated ? ` ${zonedTime(start).split(" ")[1]}` : ""}–${time(end)}`;
}

export function age(elapsed) {
  if (elapsed < 90) return `${Math.round(elapsed)} s`;
  return elapsed < 5400 ? `${Math.round(elapsed / 60)} min` : `${Math.round(elapsed / 3600)} h`;
}

const WORDS = { da: "DA", rt: "RT", lesr: "LESR", lse: "LSE", nonsync: "non-sync", "30min": "30-min" };

export function words(name) {
  const text = name.split("_").map((word) => WORDS[word] ?? word).join(" ");
  return text[0].toUpperCase() + text.slice(1);
}
