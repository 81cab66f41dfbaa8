// GeoJSON positions as points on a flat map: Leaflet's pixels at zoom 0.

import { CRS, latLng } from "../leaflet/leaflet-src.esm.js";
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

/** How many of those pixels a metre, or a planar unit, takes at a position. */
export function pixelsPerUnit(north) {
  return isOnEarth()
    ? 256 / (40_075_017 * Math.cos((Math.min(Math.abs(north), 85) * Math.PI) / 180))
    : 1;
}
