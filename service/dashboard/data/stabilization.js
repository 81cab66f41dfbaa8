// A range before and after stabilization, which is a window that ends at the time shown. With a
// convoy selected, it is that convoy's members by its own rules, and after stabilization.

import { ask } from "../core/api.js";
import { state, update, watch } from "../core/state.js";
import {
  endOf,
  holds,
  intervalsWithin,
  lengthOf,
  overlapOf,
  spanEndingAt,
  spanOf,
  spanQuery,
} from "../core/time.js";
import { loadTracks } from "./frames.js";
import { excuse, keepLoaded } from "./loader.js";
import { linesOf, weighMembers } from "./verdicts.js";

const QUICK_SEGMENTS = 120_000;

export function startStabilization() {
  watch(["view", "focus", "window"], ({ view, window }) => {
    if (view === "stabilize" && window === null && selectedConvoy()) takeTimeOf(selectedConvoy());
  });
  const keys = ["view", "interval", "window", "ceiling", "focus", "playing"];
  const isAlike = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  const fits = ({ asked }) => state.playing || isAlike(asked, wanted());
  keepLoaded("stabilization", keys, wanted, load, fits);
}

const selectedConvoy = () => state.focus?.subject?.convoy;

/** Why there is nothing to show. A convoy's members are weighed only once it has come. */
export const whyUnweighed = () =>
  (state.selection?.kind === "convoy" && excuse("subject")) || excuse("stabilization");

/** Few groups last through an arbitrary hour, so in a recording it takes a convoy's time. */
export function chooseRange() {
  const { interval, at, selection, convoys, window } = state;
  if (interval === null) return;
  // A verdict that changed with each new interval could not be read.
  update({ at: endOf(interval) });
  if (selection?.kind === "convoy") return update({ window: null });
  const isAtHand = ({ span }) => at !== null && window === null && holds(span, interval);
  const convoy = convoys?.list.find(isAtHand);
  if (convoy) takeTimeOf(convoy);
}

/** Of one that is too long for that, it takes the time around its first absence, or its end. */
function takeTimeOf({ span, absences: [absence] }) {
  const window = Math.min(lengthOf(span), intervalsWithin(QUICK_SEGMENTS, 4, 2000));
  const wish = absence ? spanOf(absence).last + (window >> 1) : span.last;
  const last = Math.min(Math.max(wish, span.first + window - 1), span.last);
  update({ at: endOf(last), interval: last, window, isOpening: false });
}

export function stabilizedSpan() {
  if (state.view !== "stabilize" || state.interval === null) return null;
  return spanEndingAt(state.interval, state.window ?? intervalsWithin(QUICK_SEGMENTS, 4, 60));
}

function wanted() {
  const { selection, focus, ceiling } = state;
  const span = stabilizedSpan();
  if (!span || (selection?.kind === "convoy" && !focus?.subject)) return null;
  return { span, ceiling, convoy: selectedConvoy()?.id ?? null };
}

async function load(asked) {
  const convoy = selectedConvoy();
  try {
    return { asked, ...(await (convoy ? loadConvoy(asked, convoy) : loadFleet(asked))) };
  } catch (error) {
    if (error.status !== 422) throw error;
    return { asked, isTooLong: true, before: [], after: [] };
  }
}

function stabilize({ span, ceiling }, object = null) {
  return ask("/stabilize", {
    method: "POST",
    query: { attributes: true, object },
    json: { ...spanQuery(span), max_threshold: ceiling, series: object === null },
  });
}

async function loadConvoy(asked, convoy) {
  const { verdicts, total } = await weighMembers(convoy, asked.span);
  const ids = verdicts.map(({ id }) => id);
  const answer = ids.length ? await stabilize(asked, ids) : { clusters: [], decisions: [] };
  // Stabilization goes through the whole fleet, but only its clusters of companions matter here.
  const groups = answer.clusters
    .map(({ members }) => members.filter((id) => convoy.members.includes(id)))
    .filter((members) => members.length > 1);
  for (const verdict of verdicts) {
    verdict.group = groups.findIndex((members) => members.includes(verdict.id));
    verdict.decision = answer.decisions.find(({ object }) => object === verdict.id);
  }
  const seen = verdicts.filter((verdict) => linesOf(verdict, asked.span).length);
  const trackOf = (verdict) => ({ id: verdict.id, lines: linesOf(verdict, asked.span) });
  return {
    convoy,
    verdicts,
    total,
    before: seen.map((verdict) => ({
      ...trackOf(verdict),
      cluster: verdict.outcome === "left" ? null : 1,
      remark: verdict.outcome === "stayed" ? null : verdict.outcome,
      detours: verdict.absences.flatMap((each) => linesOf(verdict, overlapOf(each, asked.span))),
    })),
    after: seen.map((verdict) => ({
      ...trackOf(verdict),
      // Odd numbers keep clear of the colour of detours.
      cluster: verdict.group < 0 ? null : 1 + 2 * verdict.group,
      remark: verdict.group < 0 ? "apart" : verdict.decision?.joined && "rejoins",
    })),
  };
}

async function loadFleet(asked) {
  const [before, answer] = await Promise.all([loadTracks(asked.span), stabilize(asked)]);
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
    remark: joined.has(track.id) ? "rejoins" : !groups.has(track.id) && "apart",
  }));
  return {
    before: after.map((track, place) =>
      before[place].cluster === null ? { ...track, cluster: null, remark: "apart" } : track,
    ),
    after,
    warning: answer.warnings?.find(({ code }) => code === "threshold"),
    decisions: answer.decisions.sort((a, b) => b.joined - a.joined || closeness(b) - closeness(a)),
  };
}

/** The near misses are the ones worth reading. */
function closeness({ series, mu_min, mean_distance }) {
  if (mu_min === null) return -1;
  const share = series.together.filter(Boolean).length / series.together.length;
  return share + mu_min / (mu_min + mean_distance);
}
