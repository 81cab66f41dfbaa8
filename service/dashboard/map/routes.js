// The lines on the map: the routes of the listed convoys, and the way that the selection went.

import { period } from "../core/calendar.js";
import { namesOf } from "../core/names.js";
import { state } from "../core/state.js";
import { colours } from "../core/theme.js";
import { toSeconds } from "../core/time.js";
import { isLikelyChance } from "../data/chances.js";
import { arrow, distanceToLines, dot, nearest, strokeLines } from "./marks.js";

const AT_HAND = 15; // In intervals, before and after the time shown.

/** Those of the list beside the map, while that is in sight. */
export function listedConvoys() {
  return state.tab === "convoys" && !state.selection ? (state.convoys?.list ?? []) : [];
}

export function paintRoutes(context, view) {
  for (const [isLikely, convoys] of Map.groupBy(listedConvoys(), isLikelyChance)) {
    const lines = convoys.flatMap((convoy) => convoy.lines);
    strokeLines(context, view, lines, colours.accent, isLikely ? 1 : 2, 0.35);
  }

  const { trips = [], selection } = state.focus?.subject ?? {};
  const whole = trips.map((trip) => trip.line);
  // A ferry's week is one thick stroke, so of an object's track only the part at hand stands out.
  const isObject = selection?.kind === "object";
  const bold = isObject ? trips.map(partAtHand).filter((line) => line.length) : whole;
  strokeLines(context, view, whole, colours.accent, 1.25, 0.35);
  strokeLines(context, view, bold, colours.surface, 5.5, 0.8);
  strokeLines(context, view, bold, colours.accent, 2);
  if (!isObject && trips.length) paintEnds(context, view, trips);
}

function partAtHand({ line, intervals }) {
  return line.filter((_, place) => Math.abs(intervals[place] - state.interval) <= AT_HAND);
}

/** A ring where it begins, and an arrowhead where it ends. */
function paintEnds(context, view, trips) {
  const [start] = trips.reduce((a, b) => (b.first < a.first ? b : a)).line;
  const { line } = trips.reduce((a, b) => (b.last > a.last ? b : a));
  const [before, end] = [line.at(-2) ?? line[0], line.at(-1)];
  Object.assign(context, { fillStyle: colours.surface, lineWidth: 2 });
  dot(context, view.x(start), view.y(start), 3.5);
  context.fill();
  context.stroke();
  const heading = (Math.atan2(end.x - before.x, before.y - end.y) * 180) / Math.PI;
  arrow(context, view.x(end), view.y(end), 4.5, heading);
  context.fill();
  context.stroke();
}

export function routeAt(x, y, view) {
  const convoy = nearest(listedConvoys(), ({ lines }) => 2 * distanceToLines(lines, x, y, view));
  if (!convoy) return null;
  const { id, members, start, end } = convoy;
  return {
    selection: { kind: "convoy", id },
    tip: `${period(toSeconds(start), toSeconds(end))}: ${namesOf(members, 2)}`,
  };
}
