// Chooses the time to show first. A finished recording tends to end on its dullest minute.

import { ask } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import {
  isLive,
  nearestBoundary,
  soonAfterStart,
  spanEndingAt,
  spanQuery,
  toSeconds,
} from "../core/time.js";
import { keepLoaded } from "./loader.js";
import { goTo } from "./moving.js";

const NEEDED = ["activity", "convoys", "ending"];
const BUSY_SHARE = 0.75; // Of the most that there ever were.

export function startOpening() {
  keepLoaded(
    "ending",
    ["retained", "isOpening"],
    () => state.isOpening && state.retained && spanEndingAt(state.retained.last, 1),
    (span) => ask("/activity", { query: spanQuery(span) }),
  );
  watch(
    ["status", "problems", ...NEEDED],
    ({ status, convoys, problems, isOpening, tab, zoom }) => {
      const isEmpty = status && !status.history_from;
      if (tab === null && (convoys || isEmpty))
        update({ tab: convoys?.total ? "convoys" : "clusters" });
      if (!status || !isOpening) return;
      const hasNoChoice = isEmpty || NEEDED.some((name) => problems[name]);
      if (hasNoChoice || (isLive(status) && !zoom)) update({ isOpening: false });
      else if (NEEDED.every((name) => state[name])) choose(state);
    },
  );
}

/** The end if that is busy, else the longest journey together, else the busiest interval. */
function choose({ activity: { buckets, busiest }, convoys, ending, zoom, range }) {
  // The list also has those on far-off dates, which the range leaves out.
  const furthest = convoys.list.find(
    ({ span }) => span.first <= range.last && span.last >= range.first,
  );
  const endsBusily = ["objects", "clusters"].every((measure) => {
    const most = Math.max(...buckets.map((each) => each[measure]));
    return ending.buckets[0]?.[measure] >= BUSY_SHARE * most;
  });
  if (!zoom && (endsBusily || busiest === null)) return update({ isOpening: false });
  if (busiest === null) return goTo(range.last);
  const interval = furthest ? soonAfterStart(furthest.span) : nearestBoundary(toSeconds(busiest));
  goTo(clamp(interval, range.first, range.last));
}
