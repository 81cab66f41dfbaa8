// The events of the selection, or else those that led up to the time shown.

import { ask } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { state } from "../core/state.js";
import {
  intervalSeconds,
  intervalsWithin,
  isAtHand,
  lengthOf,
  overlapOf,
  spanEndingAt,
  spanQuery,
  toSeconds,
} from "../core/time.js";
import { keepLoaded } from "./loader.js";
import { quickSpanAround } from "./subject.js";

const EVENT_SEGMENTS = 10_000;
const CONVOY_EVENT_SEGMENTS = 200_000; // Convoys' events are few, so their list goes further back.
const MOST_EVENTS = 500;
const MOST_MEMBERS = 100; // As many as the filter takes.
const OF_CONVOYS = ["convoy_started", "convoy_ended", "convoy_joined", "convoy_left"];
const OF_CLUSTERS = ["formed", "dissolved", "split", "merged", "joined", "left"];

export function startEventFeed() {
  const keys = ["interval", "subject", "selection", "retained", "tab", "withClusters"];
  const fits = ({ of, span, isOwn }) => of === topic() && (isOwn || isAtHand(span));
  keepLoaded("events", keys, wanted, load, fits);
}

/** A cluster or an encounter has little to do with convoys, so the reader has no choice there. */
export const needsClusters = () => ["cluster", "encounter"].includes(state.selection?.kind);

export function includesClusters() {
  const { selection, withClusters, tab } = state;
  return needsClusters() || (withClusters ?? (tab === "clusters" && selection?.kind !== "convoy"));
}

const ownSelection = () => (state.selection?.kind === "cluster" ? null : state.selection);
const topic = () => JSON.stringify([ownSelection()?.kind, ownSelection()?.id, includesClusters()]);

function wanted() {
  const { interval, selection, subject, retained, surveyed } = state;
  if (interval === null) return null;
  const asked = {
    of: topic(),
    type: includesClusters() ? [...OF_CONVOYS, ...OF_CLUSTERS] : OF_CONVOYS,
  };
  if (!ownSelection()) {
    const length = includesClusters()
      ? intervalsWithin(EVENT_SEGMENTS, 1, 60)
      : intervalsWithin(CONVOY_EVENT_SEGMENTS, 1, 1440);
    return { ...asked, span: spanEndingAt(interval, length) };
  }
  if (subject?.selection !== selection || !subject.span) return null;
  // A convoy may last for weeks, which would take too long to go through.
  const near = quickSpanAround(clamp(interval, subject.span.first, subject.span.last));
  const { first, last } = overlapOf(subject.span, near);
  // A convoy's end is reported once it is certain, which is later.
  const patience = subject.convoy ? state.status.settings.convoy_max_stop_seconds : 0;
  const until = last + 2 + Math.ceil(patience / intervalSeconds());
  return {
    ...asked,
    span: { first, last: until >= surveyed.last ? retained.last : until },
    members: subject.members.slice(0, MOST_MEMBERS),
  };
}

/** The API pages from the oldest on, so a span that overflows a page is narrowed to the newest. */
async function load({ span: whole, members, of, type }) {
  for (let length = lengthOf(whole); ; length = Math.ceil(length / 4)) {
    const span = spanEndingAt(whole.last, length);
    const query = {
      ...spanQuery(span),
      object: members,
      type,
      limit: MOST_EVENTS,
      attributes: true,
    };
    const { events, next } = await ask("/events", { query });
    if (next === null || length === 1) {
      const list = withoutRepeats(events).sort((a, b) => timeOf(b) - timeOf(a));
      return { of, span, isOwn: Boolean(members), list };
    }
  }
}

/** A member's coming or going is told only once it is certain, and is dated back. */
export const timeOf = ({ since, time }) => toSeconds(since ?? time);

/** Those that a split or merge moves also leave, join, form and dissolve clusters as they do. */
function withoutRepeats(events) {
  const keyOf = ({ interval }, id) => `${interval} ${id}`;
  const moved = new Set(
    events.flatMap((event) =>
      (event.moves ?? []).flatMap(({ objects }) => objects.map((id) => keyOf(event, id))),
    ),
  );
  return events.flatMap((event) => {
    if (event.cluster === null || event.moves) return event;
    const others = event.objects.filter((id) => !moved.has(keyOf(event, id)));
    if (!others.length) return [];
    return ["joined", "left"].includes(event.type) ? { ...event, objects: others } : event;
  });
}
