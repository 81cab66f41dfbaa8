// Objects' fixes as trips: lines that break where the stream would not bridge the gap.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { intervalSeconds, spanQuery, toSeconds } from "../core/time.js";
import { between, project } from "./geometry.js";

const MOST_FIXES = 50_000;

/** A trip has the span that it covers, its `line`, and each point's time in `intervals`. */
export async function loadTrips(object, span) {
  const gap = state.status.settings.max_gap_seconds;
  const query = { object, ...spanQuery(span), limit: MOST_FIXES };
  const trips = [];
  let [cursor, before, fixes] = [null, -Infinity, 0];
  do {
    const page = await ask("/positions", { query: { ...query, cursor } });
    for (const { time, lat, lon, x, y } of page.positions) {
      const seconds = toSeconds(time);
      const intervals = seconds / intervalSeconds();
      if (seconds - before > gap)
        trips.push({ first: Math.ceil(intervals), line: [], intervals: [] });
      trips.at(-1).last = Math.floor(intervals) - 1;
      trips.at(-1).line.push(project([lon ?? x, lat ?? y]));
      trips.at(-1).intervals.push(intervals);
      before = seconds;
    }
    fixes += page.positions.length;
    cursor = page.next;
  } while (cursor && fixes < MOST_FIXES);
  return trips;
}

/** An object that was erased has none. */
export function unlessAbsent(error) {
  if (error.status !== 404) throw error;
  return [];
}

/** Where the trips are at each boundary of intervals that they cover. */
export function atBoundaries(trips) {
  const points = new Map();
  for (const { line, intervals } of trips) {
    for (let end = 1; end < line.length; end++) {
      const [from, to] = [intervals[end - 1], intervals[end]];
      for (let boundary = Math.ceil(from); boundary <= to; boundary++)
        points.set(boundary, between(line[end - 1], line[end], (boundary - from) / (to - from)));
    }
  }
  return points;
}
