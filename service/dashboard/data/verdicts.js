// What a convoy's own rules made of each of its members in a range, and how far each one strayed.

import { state } from "../core/state.js";
import { holds, intervalSeconds, lengthOf, overlapOf, spanOf } from "../core/time.js";
import { between, separation } from "./geometry.js";
import { atBoundaries, loadTrips, unlessAbsent } from "./tracks.js";

const MOST_WEIGHED = 24;
const OUTCOMES = ["forgiven", "left", "stayed"];

const intervalsOf = (span) => Array.from({ length: lengthOf(span) }, (_, n) => span.first + n);
const isAway = ({ absences }, interval) => absences.some((each) => holds(each, interval));
const isMember = ({ stays }, interval) => stays.some((each) => holds(each, interval));

/** Those who strayed come first. Of a large convoy, only some are weighed: `total` counts all. */
export async function weighMembers(convoy, span) {
  const rank = ({ outcome }) => OUTCOMES.indexOf(outcome);
  const all = convoy.members
    .map((id) => judge(convoy, id, span))
    .filter(({ stays }) => stays.length)
    .sort((a, b) => rank(a) - rank(b));
  // Half of them at most, so that there are companions left to measure against.
  const strays = all.filter(({ outcome }) => outcome !== "stayed").slice(0, MOST_WEIGHED / 2);
  const others = all.filter((each) => !strays.includes(each)).slice(strays.length - MOST_WEIGHED);
  const verdicts = await Promise.all([...strays, ...others].map((each) => withWay(each, span)));
  for (const verdict of verdicts) verdict.series = seriesOf(verdict, verdicts, span);
  return { verdicts, total: all.length };
}

function judge(convoy, id, span) {
  const isOwn = (each) => each.id === id && lengthOf(overlapOf(each, span)) > 0;
  const stays = convoy.stays.filter(isOwn);
  const absences = convoy.absences.map((each) => ({ ...each, ...spanOf(each) })).filter(isOwn);
  // One that was there until the convoy or the range ended has not left it.
  const end = Math.min(span.last, convoy.span.last);
  const departures = stays.filter(({ isOpen, last }) => !isOpen && last < end);
  const outcome = departures.length ? "left" : absences.length ? "forgiven" : "stayed";
  return { id, stays, absences, departures, outcome };
}

/** `way` has its position at each boundary. It takes fixes from beyond the ends of the span. */
async function withWay(verdict, span) {
  const wider = { first: span.first - gapInIntervals(), last: span.last + gapInIntervals() };
  const trips = await loadTrips(verdict.id, wider).catch(unlessAbsent);
  return { ...verdict, way: atBoundaries(trips) };
}

const gapInIntervals = () => Math.ceil(state.status.settings.max_gap_seconds / intervalSeconds());

function middleOf({ way }, interval) {
  const [start, end] = [way.get(interval), way.get(interval + 1)];
  return start && end && between(start, end, 0.5);
}

/** The distance to the nearest companion that stayed, or else to any, as `/stabilize` has series. */
function seriesOf(verdict, verdicts, span) {
  const series = { intervals: [], distances: [], together: [] };
  for (const interval of intervalsOf(span)) {
    const own = middleOf(verdict, interval);
    const present = verdicts.filter(
      (each) => each !== verdict && isMember(each, interval) && middleOf(each, interval),
    );
    if (!own || !present.length) continue;
    const steady = present.filter((each) => !isAway(each, interval));
    const companions = steady.length ? steady : present;
    series.intervals.push(interval);
    series.distances.push(
      Math.min(...companions.map((each) => separation(own, middleOf(each, interval)))),
    );
    series.together.push(isMember(verdict, interval) && !isAway(verdict, interval));
  }
  return series;
}

/** Its way through a span, as lines that break where it has no position. */
export function linesOf({ way }, span) {
  const lines = [];
  for (const interval of intervalsOf(span)) {
    const [start, end] = [way.get(interval), way.get(interval + 1)];
    if (!start || !end) continue;
    if (lines.at(-1)?.at(-1) !== start) lines.push([start]);
    lines.at(-1).push(end);
  }
  return lines;
}
