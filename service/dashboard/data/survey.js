// What is known of the whole history, or of the part that is zoomed in on: activity and convoys.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import {
  endOf,
  lengthOf,
  nearestBoundary,
  spanOf,
  spanQuery,
  startOf,
  toSeconds,
} from "../core/time.js";
import { projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const BUCKETS = 240;
const STRAY_SECONDS = 100 * 86400; // The service warns of a wrong clock from as far off.
const STRAY_SHARE = 0.8; // Of the history, which such a silence must take up.
export const MOST_CONVOYS = 50;

export function startSurvey() {
  const keys = ["range", "surveyed", "zoom"];
  const wanted = () => state.surveyed && { span: surveyedRange(), zoom: zoomKey() };
  const load = async ({ span, zoom }) => ({ ...(await loadConvoys(during(span))), zoom });
  keepLoaded("activity", keys, wanted, loadOverview);
  keepLoaded("convoys", keys, wanted, load, ({ zoom }) => zoom === zoomKey());
}

const zoomKey = () => state.zoom && `${state.zoom.from} ${state.zoom.to}`;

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

/** `bulk` is the history without its stray dates, if it has any. The overview keeps to that. */
async function loadOverview({ span, zoom }) {
  let activity = await loadActivity(span);
  if (zoom) return { ...activity, bulk: state.activity?.bulk };
  let bulk = null;
  // Buckets of weeks tell only roughly where the data begins, so this closes in on it.
  for (let part = withoutStrays(activity.buckets); part;) {
    bulk = { first: part.first, last: part.last === span.last ? Infinity : part.last };
    activity = await loadActivity(part);
    const narrower = withoutStrays(activity.buckets) ?? extentOf(activity.buckets);
    part = narrower && lengthOf(narrower) < lengthOf(part) ? narrower : null;
  }
  return { ...activity, bulk };
}

function extentOf(buckets) {
  const filled = buckets.filter(({ objects }) => objects);
  return filled.length ? { first: filled[0].first, last: filled.at(-1).last } : null;
}

/** The fuller side of a silence that dwarfs all else, or of two equal sides the later. */
function withoutStrays(buckets) {
  if (!buckets.length) return null;
  const length = buckets.at(-1).last + 1 - buckets[0].first;
  const filled = buckets.filter(({ objects }) => objects);
  const place = filled.findIndex(({ first }, at) => {
    const silence = first - 1 - (filled[at - 1] ?? { last: buckets[0].first }).last;
    return silence > STRAY_SHARE * length && startOf(silence) > STRAY_SECONDS;
  });
  if (place < 0) return null;
  const [before, after] = [filled.slice(0, place), filled.slice(place)];
  const weightOf = (side) => side.reduce((sum, { objects }) => sum + objects, 0);
  return extentOf(weightOf(before) > weightOf(after) ? before : after);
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
    stays: properties.memberships.map(({ joined, left, ...stay }) => ({
      ...stay,
      ...spanOf({ start: joined, end: left ?? properties.end }),
      isOpen: left === null,
    })),
    lines: projectLines(geometry),
  }));
  return { list, total: page.total, attributes: page.attributes };
}
