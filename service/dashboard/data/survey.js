// What is known of the whole history, or of the part that is zoomed in on: activity and convoys.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { endOf, nearestBoundary, spanOf, spanQuery, startOf, toSeconds } from "../core/time.js";
import { projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const BUCKETS = 240;
export const MOST_CONVOYS = 50;

export function startSurvey() {
  keepLoaded("activity", ["range", "surveyed"], surveyedRange, loadActivity);
  keepLoaded("convoys", ["range", "surveyed"], surveyedRange, (span) => loadConvoys(during(span)));
}

/** The overview's range, which does not grow with every interval of a live feed. */
export function surveyedRange() {
  const { zoom, range, surveyed } = state;
  if (!zoom || !range) return surveyed;
  return { first: range.first, last: Math.max(range.first, Math.min(range.last, surveyed.last)) };
}

/** The interval with the most clusters, or else objects, of a span that has any. */
export async function findBusiest(span) {
  const { busiest } = await ask("/activity", { query: { ...spanQuery(span), buckets: 1 } });
  return busiest === null ? span.first : nearestBoundary(toSeconds(busiest));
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
