// What is known about the server, and whether the figures on the page can be trusted to be current.

import { age, zonedTime } from "./format.js";

export const connection = { status: null, lostAt: null, failure: null };

// A word and a sentence, or nothing if all is well.
export function trouble() {
  const { status, lostAt, failure } = connection;
  if (lostAt) return ["Offline", `Connection lost at ${zonedTime(lostAt)}. These figures are not live. Reconnecting…`];
  if (failure) return ["Stale", `These figures could not be refreshed (${failure}). Trying again…`];
  if (status?.problem) return ["Stale", status.problem];
  if (status?.stale) return ["Stale", `No new interval for ${age(status.quiet_seconds)}. These figures may be out of date.`];
  return [];
}

// A view may say that all is well only while this holds.
export const isCurrent = () => Boolean(connection.status) && !trouble().length;
export const isLive = () => ["kafka", "demo"].includes(connection.status?.source);
