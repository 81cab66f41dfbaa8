// The stream's routes, its unusual trips, and the way that the chosen one of those went.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { endOf, intervalsWithin, spanEndingAt, startOf, toSeconds } from "../core/time.js";
import { distanceToLines } from "../map/marks.js";
import { askFiltered, faultOf, isAlike } from "./filters.js";
import { pixelsPerUnit, project } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const ROUTE_SEGMENTS = 5_000_000;
const ROUTE_INTERVALS = 50_000;
const FIXES_A_PAGE = 50_000;
const UNSCALED = { x: (point) => point.x, y: (point) => point.y };

export function startRouteData() {
  keepLoaded("routes", ["view", "filters", "zoom", "retained"], wantedRoutes, loadRoutes);
  keepLoaded("tripLine", ["view", "filters", "routes"], () => chosenTrip()?.id, loadTripLine);
}

/** They take seconds to find, so they do not go on with a live feed. */
function wantedRoutes() {
  const { view, filters, zoom, retained } = state;
  if (view !== "routes" || !retained || faultOf(filters)) return null;
  const { q, inside, outside, size, uncut } = filters;
  return { zoom, filters: { q, inside, outside, size, uncut } };
}

/** Those that were loaded, unless the filters have changed since. */
export const currentRoutes = () =>
  isAlike(state.routes?.wanted ?? {}, wantedRoutes()) ? state.routes : null;

export const chosenTrip = () =>
  currentRoutes()?.trips?.find(({ id }) => id === state.filters.trip) ?? null;

export const chosenRoute = () =>
  currentRoutes()?.routes?.find(({ id }) => String(id) === state.filters.route) ?? null;

/** Without a chosen period, it is as much of the latest history as is quick. */
export function routeSpan() {
  const { zoom, range, retained } = state;
  if (zoom || !retained) return range;
  return spanEndingAt(retained.last, intervalsWithin(ROUTE_SEGMENTS, 10, ROUTE_INTERVALS));
}

const placeOf = ({ lat, lon, x, y }) => project([lon ?? x, lat ?? y]);

async function loadRoutes(wanted) {
  const span = routeSpan();
  const { first, last } = state.retained;
  // The history's own ends are left open, so that no trip loses its first or last fix.
  const answer = await askFiltered("/routes", wanted, {
    from: span.first > first ? startOf(span.first).toFixed(6) : null,
    to: span.last < last ? endOf(span.last).toFixed(6) : null,
    min_size: wanted.filters.size,
    no_cut: wanted.filters.uncut,
    fit: ["detour", "none"],
  });
  if (!answer.page) return { ...answer, span };
  const routes = answer.page.routes.map((route) => ({ ...route, line: route.path.map(placeOf) }));
  const lines = new Map(routes.map(({ id, line }) => [id, line]));
  const trips = answer.page.trips.map((trip) => describeTrip(trip, lines.get(trip.route)));
  trips.sort(compareTrips);
  return { ...answer, span, routes, trips };
}

function describeTrip(trip, line) {
  const detours = trip.detours.map((detour) => describeDetour(detour, line));
  const aside = detours.filter((detour) => !detour.isOutOfOrder);
  const farthest = Math.max(0, ...aside.map((detour) => detour.distance));
  return { ...trip, id: `${trip.object}@${trip.start}`, detours, farthest };
}

/** Fixes are held against a route in their order, so one that goes back on it is off it too. */
function describeDetour(detour, line) {
  const point = placeOf(detour.place);
  const pixels = distanceToLines([line], point.x, point.y, UNSCALED);
  const isOutOfOrder = pixels / pixelsPerUnit(detour.place.lat) < detour.distance / 2;
  return { ...detour, point, isOutOfOrder };
}

/** The widest detours come first, and then the longest trips with no route. */
const compareTrips = (a, b) =>
  b.farthest - a.farthest || b.detours.length - a.detours.length || b.distance - a.distance;

async function loadTripLine(id) {
  const { object, start, end } = chosenTrip();
  const to = (toSeconds(end) + 0.001).toFixed(6); // The last fix belongs to the trip.
  const query = { object, from: start, to, limit: FIXES_A_PAGE };
  let [fixes, cursor] = [[], null];
  do {
    const page = await ask("/positions", { query: { ...query, cursor } });
    [fixes, cursor] = [fixes.concat(page.positions), page.next];
  } while (cursor);
  return { id, line: fixes.map(placeOf) };
}
