// Chooses the time to show first. A finished recording tends to end on its dullest minute.

import { ask } from "../core/api.js";
import { state, update, watch } from "../core/state.js";
import { isLive, soonAfterStart, nearestBoundary, spanQuery, toSeconds } from "../core/time.js";
import { goTo } from "./moving.js";

export function startOpening() {
  let chosenFor = null;
  watch(["status", "activity", "convoys", "problems"], async () => {
    const { status, activity, convoys, problems, isOpening } = state;
    const isEmpty = status && !status.history_from;
    if (state.tab === null && (convoys || isEmpty))
      update({ tab: convoys?.total ? "convoys" : "clusters" });
    if (!status || !isOpening) return;
    if (isEmpty || (isLive(status) && !state.zoom) || problems.activity || problems.convoys)
      return update({ isOpening: false });
    if (!activity || !convoys || chosenFor === activity) return;
    chosenFor = activity;
    const interval = await choose(activity, convoys).catch(() => null);
    if (state.stream !== status.name || !state.isOpening) return;
    if (interval === null) update({ isOpening: false });
    else goTo(interval);
  });
}

/** A moment of the longest journey together, or else the busiest interval. Null is the latest. */
async function choose({ buckets, busiest }, { list: [furthest] }) {
  if (busiest === null) return null;
  if (!state.zoom && (await isLatestWorthSeeing(buckets))) return null;
  return furthest ? soonAfterStart(furthest.span) : nearestBoundary(toSeconds(busiest));
}

async function isLatestWorthSeeing(buckets) {
  const { last } = state.retained;
  const answer = await ask("/activity", { query: spanQuery({ first: last, last }) });
  const isBusy = (measure) =>
    answer.buckets[0]?.[measure] >= 0.75 * Math.max(...buckets.map((each) => each[measure]));
  return isBusy("objects") && isBusy("clusters");
}
