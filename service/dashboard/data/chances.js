// How likely the convoys are by chance. That takes the service seconds, so it comes after all else.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { keepLoaded, isInHand } from "./loader.js";
import { during } from "./survey.js";

export const LIKELY = 0.5;
const MOST_RATED = 2000;
const MOST_OBJECTS = 5000;
// Up to this work, in which an interval counts as 500 segments, the service rates a whole history.
const [QUICK_WORK, INTERVAL_WORK] = [10_000_000, 500];
const LEAST_PAUSE_MS = 60_000;
const PAUSE_FACTOR = 20; // A live feed is rated for at most a twentieth of the time.

export function startChances() {
  const keys = ["view", "frame", "activity", "convoys", "toRate"];
  keepLoaded("chances", keys, wanted, load, fits);
}

/** A longer history is rated only around a convoy, and only if the reader asks. */
export function isRatedUnasked() {
  const { objects, intervals } = state.status;
  return objects <= MOST_OBJECTS && (objects + INTERVAL_WORK) * intervals <= QUICK_WORK;
}

/** A number from 0 to 1, or null while it is not known. */
export const chanceOf = ({ id }) =>
  (isInHand("chances") ? state.chances.byId.get(id) : null) ?? null;
export const isLikelyChance = (convoy) => chanceOf(convoy) > LIKELY;

const fits = ({ revisions, toRate }) =>
  revisions === state.status?.revisions && toRate === state.toRate;

function wanted() {
  const { view, frame, activity, convoys, chances, surveyed, toRate, zoom } = state;
  if (view !== "map" || !(frame && activity && convoys && (convoys.total || zoom))) return null;
  const span = toRate ?? (isRatedUnasked() ? surveyed : null);
  if (!span || !isInHand("chances")) return span;
  const isOutdated = chances.hasFailed || chances.span.last !== span.last;
  return isOutdated && performance.now() > chances.until ? span : null;
}

async function load(span) {
  const [{ revisions }, { toRate }, start] = [state.status, state, performance.now()];
  const query = { ...during(span), chance: true, twins: false, sort: "-distance" };
  // The map is of use without it, so a failure only leaves the chances unknown.
  const page = await ask("/convoys", { query: { ...query, limit: MOST_RATED } }).catch(() => null);
  const now = performance.now();
  return {
    span,
    revisions,
    toRate,
    hasFailed: !page,
    byId: new Map(page?.convoys.map(({ id, chance }) => [id, chance])),
    byChance: page?.by_chance,
    until: now + Math.max(LEAST_PAUSE_MS, PAUSE_FACTOR * (now - start)),
  };
}
