// The events of the selection, or else those that led up to the time shown.

import { ask } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { state } from "../core/state.js";
import {
  intervalSeconds,
  intervalsWithin,
  lengthOf,
  spanEndingAt,
  spanQuery,
} from "../core/time.js";
import { keepLoaded } from "./loader.js";
import { quickSpanAround } from "./subject.js";

const EVENT_SEGMENTS = 10_000;
const MOST_EVENTS = 500;
const MOST_MEMBERS = 100; // As many as the filter takes.

export function startEventFeed() {
  keepLoaded("events", ["interval", "subject", "selection", "retained"], wanted, load);
}

function wanted() {
  const { interval, selection, subject, retained, surveyed } = state;
  if (interval === null) return null;
  if (!selection || selection.kind === "cluster") {
    const span = spanEndingAt(interval, intervalsWithin(EVENT_SEGMENTS, 1, 60));
    return { span, of: null };
  }
  if (subject?.selection !== selection || !subject.span) return null;
  // A convoy may last for weeks, which would take too long to go through.
  const near = quickSpanAround(clamp(interval, subject.span.first, subject.span.last));
  const first = Math.max(subject.span.first, near.first);
  const last = Math.min(subject.span.last, near.last);
  // A convoy's end is reported once it is certain, which is later.
  const patience = subject.convoy ? state.status.settings.convoy_max_stop_seconds : 0;
  const until = last + 2 + Math.ceil(patience / intervalSeconds());
  return {
    span: { first, last: until >= surveyed.last ? retained.last : until },
    members: subject.members.slice(0, MOST_MEMBERS),
    of: `${selection.kind} ${selection.id}`,
  };
}

/** The API pages from the oldest on, so a span that overflows a page is narrowed to the newest. */
async function load({ span: whole, members, of }) {
  for (let length = lengthOf(whole); ; length = Math.ceil(length / 4)) {
    const span = spanEndingAt(whole.last, length);
    const query = { ...spanQuery(span), object: members, limit: MOST_EVENTS, attributes: true };
    const { events, next } = await ask("/events", { query });
    if (next === null || length === 1) {
      return { of, span, list: events.sort((a, b) => b.interval - a.interval) };
    }
  }
}
