// What is known of the whole history, or of the part that is zoomed in on: activity and convoys.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { endOf, spanOf, spanQuery, startOf } from "../core/time.js";
import { projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const BUCKETS = 240;
export const MOST_CONVOYS = 50;

export function startSurvey() {
  const surveyed = () => (state.zoom ? state.range : state.surveyed);
  keepLoaded("activity", ["range", "surveyed"], surveyed, loadActivity);
  keepLoaded("convoys", ["range", "surveyed"], surveyed, (span) => loadConvoys(during(span)));
  keepLoaded("underWay", ["interval", "tab", "selection"], shownInterval, (span) =>
    loadConvoys(during(span)),
  );
}

function shownInterval() {
  const { interval, tab, selection } = state;
  if (interval === null || (tab !== "convoys" && selection?.kind !== "cluster")) return null;
  return { first: interval, last: interval };
}

async function loadActivity(span) {
  const activity = await ask("/activity", { query: { ...spanQuery(span), buckets: BUCKETS } });
  return { ...activity, buckets: activity.buckets.map((each) => ({ ...each, ...spanOf(each) })) };
}

/** `from` and `to` for the convoys that overlap a span. */
export function during({ first, last }) {
  return { from: startOf(first + 0.25).toFixed(6), to: endOf(last - 0.25).toFixed(6) };
}

/** Those that went furthest, unless `query` says otherwise, each with its route and its span. */
export async function loadConvoys(query) {
  const usual = { sort: "-distance", twins: false, limit: MOST_CONVOYS };
  const page = await ask("/convoys", {
    query: { ...usual, ...query, format: "geojson", attributes: true },
  });
  const list = page.features.map(({ geometry, properties }) => ({
    ...properties,
    span: spanOf(properties),
    stays: properties.memberships.map(({ id, joined, left }) => ({
      id,
      ...spanOf({ start: joined, end: left ?? properties.end }),
      isOpen: left === null,
    })),
    lines: projectLines(geometry),
  }));
  return { list, total: page.total, attributes: page.attributes };
}
