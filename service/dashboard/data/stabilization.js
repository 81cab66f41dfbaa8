// A range before and after stabilization. The range is a window that ends at the time shown.

import { state } from "../core/state.js";
import { intervalsWithin, spanEndingAt, spanQuery } from "../core/time.js";
import { loadTracks } from "./frames.js";
import { keepLoaded } from "./loader.js";

const QUICK_SEGMENTS = 120_000;

export function startStabilization() {
  keepLoaded("stabilization", ["view", "interval", "window"], stabilizedSpan, load);
}

export function stabilizedSpan() {
  if (state.view !== "stabilize" || state.interval === null) return null;
  return spanEndingAt(state.interval, state.window ?? intervalsWithin(QUICK_SEGMENTS, 4, 60));
}

async function load(span, ask) {
  const [before, answer] = await Promise.all([
    loadTracks(span, ask),
    ask("/stabilize", { method: "POST", json: { ...spanQuery(span), series: true } }),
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
    decisions: answer.decisions.sort((a, b) => b.joined - a.joined || closeness(b) - closeness(a)),
  };
}

/** The near misses are the ones worth reading. */
function closeness({ series, mu_min, mean_distance }) {
  if (mu_min === null) return -1;
  const share = series.together.filter(Boolean).length / series.together.length;
  return share + mu_min / (mu_min + mean_distance);
}
