// The map of a stream's routes, with the places of detours, and one trip against its route.

import { nameOf } from "../core/names.js";
import { count } from "../core/numbers.js";
import { state } from "../core/state.js";
import { colours, hueOf } from "../core/theme.js";
import { distance } from "../core/units.js";
import { chosenRoute, chosenTrip, currentRoutes } from "../data/routes.js";
import { arrow, distanceToLines, dot, nearest, paintLabels, strokeLines } from "./marks.js";
import { paintZones } from "./zones.js";

const MOST_RINGED_TRIPS = 30; // More would hide the routes.
const MOST_DOTTED_FIXES = 300;

const allRoutes = () => currentRoutes()?.routes ?? [];
const colourOf = (route) => colours[hueOf(route.id)];
const tripLine = () => (chosenTrip()?.id === state.tripLine?.id && state.tripLine?.line) || [];

/** A trip with no route is shown against the nearest. */
function markedRoute() {
  const trip = chosenTrip();
  return trip ? allRoutes().find(({ id }) => id === trip.nearest) : chosenRoute();
}

/** The unusual trips of the chosen route, or of all. */
export function listedTrips() {
  const route = chosenRoute();
  return (currentRoutes()?.trips ?? []).filter((trip) => !route || trip.route === route.id);
}

function shownDetours() {
  const trips = chosenTrip() ? [chosenTrip()] : listedTrips().slice(0, MOST_RINGED_TRIPS);
  return trips.flatMap((trip) => trip.detours.map((detour) => ({ ...detour, trip })));
}

/** The points of the chosen trip, else of the chosen route. */
export function chosenPoints() {
  const trip = chosenTrip();
  if (!trip) return chosenRoute()?.line ?? [];
  return tripLine().length && trip.route ? [...tripLine(), ...markedRoute().line] : tripLine();
}

/** Given all points, the map would take a route's far end for a stray, and leave it out. */
function cornersOf(points) {
  if (!points.length) return [];
  return [Math.min, Math.max].map((outer) =>
    points.reduce((a, b) => ({ x: outer(a.x, b.x), y: outer(a.y, b.y) })),
  );
}

const describe = (detour) =>
  detour.isOutOfOrder ? "out of order" : `${distance(detour.distance)} off`;

export const networkPainter = {
  extent(wantsAll) {
    const chosen = wantsAll ? [] : chosenPoints();
    return cornersOf(chosen.length ? chosen : allRoutes().flatMap((route) => route.line));
  },

  ground(context, view) {
    paintZones(context, view);
    const routes = allRoutes();
    const hasChoice = chosenTrip() || chosenRoute();
    for (const route of routes.toReversed()) {
      const width = 1.25 + 2 * (route.size / routes[0].size);
      if (hasChoice) strokeLines(context, view, [route.line], colours.loner, 1, 0.3);
      else strokeLines(context, view, [route.line], colourOf(route), width, 0.8);
    }
  },

  figures(context, view) {
    const [route, trip, line] = [markedRoute(), chosenTrip(), tripLine()];
    const at = (point) => ({ x: view.x(point), y: view.y(point) + 8 });
    const labels = [];
    if (route) {
      strokeLines(context, view, [route.line], colourOf(route), 5, trip ? 0.6 : 1);
      paintEnds(context, view, route.line);
      const text = `R${route.id}${trip && !trip.route ? ", the nearest" : ""}`;
      labels.push({ ...at(route.line[route.line.length >> 1]), text, colour: colourOf(route) });
    }
    if (line.length) {
      paintTrip(context, view, line);
      labels.unshift({ ...at(line.at(-1)), text: nameOf(trip.object), colour: colours.ink });
    }
    Object.assign(context, { strokeStyle: colours.ink, lineWidth: 1.5, globalAlpha: 1 });
    for (const detour of shownDetours()) {
      const { point } = detour;
      dot(context, view.x(point), view.y(point), trip ? 8 : 4);
      context.stroke();
      if (trip) labels.unshift({ ...at(point), text: describe(detour), colour: colours.ink });
    }
    paintLabels(context, labels);
  },

  /** What it finds has `filters` that choose it. */
  pick(x, y, view) {
    const away = ({ point }) => Math.hypot(view.x(point) - x, view.y(point) - y);
    const detour = nearest(shownDetours(), away);
    if (detour) {
      const tip = `${nameOf(detour.trip.object)}: ${describe(detour)}`;
      return { tip, filters: { route: state.filters.route, trip: detour.trip.id } };
    }
    const route = nearest(allRoutes(), ({ line }) => 2 * distanceToLines([line], x, y, view));
    if (!route) return null;
    const tip = `R${route.id}: ${count(route.size, "trip")}, ${distance(route.length)}`;
    return { tip, filters: { route: String(route.id) } };
  },
};

/** The line is dashed and the fixes are dots, since the way between two fixes is not known. */
function paintTrip(context, view, line) {
  context.setLineDash([4, 4]);
  strokeLines(context, view, [line], colours.ink, 1.5);
  context.setLineDash([]);
  context.fillStyle = colours.ink;
  for (const fix of line.length <= MOST_DOTTED_FIXES ? line : []) {
    dot(context, view.x(fix), view.y(fix), 2.5);
    context.fill();
  }
  paintEnds(context, view, line);
}

function paintEnds(context, view, line) {
  const [start, end] = [line[0], line.at(-1)];
  const before = line.findLast(({ x, y }) => x !== end.x || y !== end.y) ?? start;
  Object.assign(context, { fillStyle: colours.surface, lineWidth: 2, globalAlpha: 1 });
  dot(context, view.x(start), view.y(start), 4);
  context.fill();
  context.stroke();
  const heading = (Math.atan2(end.x - before.x, before.y - end.y) * 180) / Math.PI;
  arrow(context, view.x(end), view.y(end), 5, heading);
  context.fill();
  context.stroke();
}
