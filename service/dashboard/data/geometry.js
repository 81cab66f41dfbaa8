// GeoJSON positions as points on a flat map: Leaflet's pixels at zoom 0.

import { CRS, latLng, point } from "../leaflet/leaflet-src.esm.js";
import { isOnEarth } from "../core/units.js";
import { state } from "../core/state.js";

const meridians = new Map();

export const currentCrs = () => (isOnEarth() ? CRS.EPSG3857 : CRS.Simple);

export function project([east, north]) {
  if (!isOnEarth()) return { x: east, y: -north };
  // Staying within half a turn of the first position seen keeps the antimeridian from being a gap.
  if (!meridians.has(state.stream)) meridians.set(state.stream, east);
  const turns = Math.round((meridians.get(state.stream) - east) / 360);
  return CRS.EPSG3857.latLngToPoint(latLng(north, east + 360 * turns), 0);
}

export function projectLines({ type, coordinates }) {
  return (type === "LineString" ? [coordinates] : coordinates).map((line) => line.map(project));
}

export const between = (a, b, share) => ({
  x: a.x + (b.x - a.x) * share,
  y: a.y + (b.y - a.y) * share,
});

/** In metres or planar units, between two points that are not far apart. */
export function separation(a, b) {
  const north = currentCrs().pointToLatLng(point(a.x, a.y), 0).lat;
  return Math.hypot(b.x - a.x, b.y - a.y) / pixelsPerUnit(north);
}

/** How many of those pixels a metre, or a planar unit, takes at a position. */
export function pixelsPerUnit(north) {
  return isOnEarth()
    ? 256 / (40_075_017 * Math.cos((Math.min(Math.abs(north), 85) * Math.PI) / 180))
    : 1;
}
