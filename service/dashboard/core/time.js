// Between the open stream's interval indexes and epoch seconds.

import { clamp } from "./numbers.js";
import { state } from "./state.js";

const LONGEST_LAG_SECONDS = 15;

/** The service counts in whole microseconds. */
export const intervalSeconds = () => Math.round(state.status.settings.interval_seconds * 1e6) / 1e6;

export const toSeconds = (text) => Date.parse(text) / 1000;
export const startOf = (interval) => interval * intervalSeconds();
export const endOf = (interval) => startOf(interval + 1);
export const nearestBoundary = (seconds) => Math.round(seconds / intervalSeconds());
export const lengthOf = ({ first, last }) => last - first + 1;

/** `from` and `to` for a span, with a margin so that rounding never drops an interval. */
export function spanQuery({ first, last }) {
  return { from: startOf(first - 0.25).toFixed(6), to: endOf(last + 0.25).toFixed(6) };
}

/** The retained ones of the `count` intervals that end with `last`. */
export function spanEndingAt(last, count) {
  return { first: Math.max(state.retained.first, last - count + 1), last };
}

/** The intervals between the `start` and `end` of something that the API lists. */
export function spanOf({ start, end }) {
  return { first: nearestBoundary(toSeconds(start)), last: nearestBoundary(toSeconds(end)) - 1 };
}

export const holds = ({ first, last }, interval) => first <= interval && interval <= last;

/** Whether a span holds the time shown. While that runs on by itself, it may lag a little. */
export function isAtHand(span) {
  const { interval, at, playing } = state;
  if (interval === null) return false;
  const lag = at === null || playing ? Math.max(3, LONGEST_LAG_SECONDS / intervalSeconds()) : 0;
  return holds({ first: span.first, last: span.last + lag }, interval);
}

/** The part of a span that lies in another. Its length is below 1 if there is none. */
export function overlapOf(one, other) {
  return { first: Math.max(one.first, other.first), last: Math.min(one.last, other.last) };
}

/** A good time to see a convoy: it is on the move when it starts, but may pause later on. */
export const soonAfterStart = ({ first, last }) => first + Math.min((last - first) >> 1, 5);

/** `count` intervals of the history around one. It moves in steps, so it is seldom loaded anew. */
export function spanAround(interval, count) {
  const { first, last } = state.surveyed;
  const step = Math.ceil(count / 4);
  const ahead = Math.floor(interval / step) * step + Math.floor(0.6 * count);
  return spanEndingAt(Math.min(Math.max(ahead, first + count - 1), last), count);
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
