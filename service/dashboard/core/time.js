// Between the open stream's interval indexes and epoch seconds.

import { state } from "./state.js";

/** The service counts in whole microseconds. */
export const intervalSeconds = () => Math.round(state.status.settings.interval_seconds * 1e6) / 1e6;

export const toSeconds = (text) => Date.parse(text) / 1000;
export const startOf = (interval) => interval * intervalSeconds();
export const endOf = (interval) => startOf(interval + 1);
export const nearestBoundary = (seconds) => Math.round(seconds / intervalSeconds());
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const lengthOf = ({ first, last }) => last - first + 1;

/** `from` and `to` for a span, with a margin so that rounding never drops an interval. */
export function spanQuery({ first, last }) {
  return { from: startOf(first - 0.25).toFixed(6), to: endOf(last + 0.25).toFixed(6) };
}

/** The retained ones of the `count` intervals that end with `last`. */
export function spanEndingAt(last, count) {
  return { first: Math.max(state.retained.first, last - count + 1), last };
}

/** How many intervals hold about that many segments. This bounds each request on a large stream. */
export function intervalsWithin(segments, least, most) {
  return clamp(Math.floor(segments / Math.max(1, state.status.objects)), least, most);
}

/** Whether the newest fix is from about now, by this computer's clock. */
export function isLive({ newest_fix, settings }) {
  const patience = Math.max(120, settings.idle_seconds);
  return newest_fix !== null && Date.now() / 1000 - toSeconds(newest_fix) < patience;
}
