// A range before and after stabilization. The range is a window that ends at the time shown.

import { ask } from "../core/api.js";
import { state, update } from "../core/state.js";
import { endOf, holds, intervalsWithin, lengthOf, spanEndingAt, spanQuery } from "../core/time.js";
import { loadTracks } from "./frames.js";
import { keepLoaded } from "./loader.js";

const QUICK_SEGMENTS = 120_000;

export function startStabilization() {
  keepLoaded("stabilization", ["view", "interval", "window"], stabilizedSpan, load);
}

/** Few groups last through an arbitrary hour, so in a recording it takes a convoy's time. */
export function chooseRange() {
  const { interval, at, focus, convoys, window } = state;
  if (interval === null) return;
  // A verdict that changed with each new interval could not be read.
  update({ at: endOf(interval) });
  const isAtHand = ({ span }) => at !== null && window === null && holds(span, interval);
  const convoy = focus?.subject?.convoy ?? convoys?.list.find(isAtHand);
  if (!convoy) return;
  const most = intervalsWithin(QUICK_SEGMENTS, 4, Infinity);
  update({ at: endOf(convoy.span.last), window: Math.min(lengthOf(convoy.span), most) });
}

export function stabilizedSpan() {
  if (state.view !== "stabilize" || state.interval === null) return null;
  return spanEndingAt(state.interval, state.window ?? intervalsWithin(QUICK_SEGMENTS, 4, 60));
}

async function load(span) {
  const [before, answer] = await Promise.all([
    loadTracks(span),
    ask("/stabilize", {
      method: "POST",
      query: { attributes: true },
      json: { ...spanQuery(span), series: true },
    }),
  ]);
  const joined = new Set(answer.decisions.filter((each) => each.joined).map((each) => each.object));
  const groups = new Map();
  for (const { id, members } of answer.clusters) {
    // In a cluster of regrouped outliers, every member has joined.
    const group = { cluster: id, anchor: members.find((name) => !joined.has(name)) ?? members[0] };
    for (const name of members) groups.set(name, group);
  }

  // The two answers number their clusters apart. A group takes its number from `answer` in both.
  const after = before.map((track) => ({
    ...track,
    cluster: null,
    ...groups.get(track.id),
    joined: joined.has(track.id),
  }));
  return {
    span,
    before: after.map((track, place) =>
      before[place].cluster === null ? { ...track, cluster: null } : track,
    ),
    after,
    warnings: answer.warnings ?? [],
    decisions: answer.decisions.sort((a, b) => b.joined - a.joined || closeness(b) - closeness(a)),
  };
}

/** The near misses are the ones worth reading. */
function closeness({ series, mu_min, mean_distance }) {
  if (mu_min === null) return -1;
  const share = series.together.filter(Boolean).length / series.together.length;
  return share + mu_min / (mu_min + mean_distance);
}
