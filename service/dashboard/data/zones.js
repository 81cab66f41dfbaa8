// The stream's zones, each as polygons of points on the map.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { isOnEarth } from "../core/units.js";
import { project } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const CIRCLE_CORNERS = 72;
const EARTH_RADIUS = 6_371_009;
const DEGREE = Math.PI / 180;

/** They wait for the map's first frame, and are read again with each view and each edit. */
export function startZones() {
  const isDue = ({ frame, status, view, zones }) =>
    frame || zones || view !== "map" || !status.history_from;
  const wanted = () => (isDue(state) ? [state.view, state.zoneEdits] : null);
  keepLoaded("zones", ["frame", "view", "zoneEdits"], wanted, loadZones);
}

async function loadZones() {
  const { zones } = await ask("/zones");
  return zones.map(({ name, shape }) => ({ name, polygons: polygonsOf(shape) }));
}

/** Give each polygon of a shape as a list of rings. */
export function polygonsOf(shape) {
  const { type, coordinates, features, geometries, geometry } = shape ?? {};
  if (type === "Polygon") return [coordinates.map(projectRing)];
  if (type === "MultiPolygon") return coordinates.map((rings) => rings.map(projectRing));
  if (type === "Feature") return polygonsOf(geometry);
  if (shape?.radius) return [[projectRing(circleOf(shape))]];
  return (features ?? geometries ?? []).flatMap(polygonsOf);
}

/** An edge takes the short way round the earth, unless it runs from -180 to 180. */
function projectRing(ring) {
  const points = ring.map(project);
  if (!isOnEarth()) return points;
  for (let place = 1; place < ring.length; place++) {
    const step = ring[place][0] - ring[place - 1][0];
    const degrees = Math.abs(step) === 360 ? step : step - 360 * Math.round(step / 360);
    points[place].x = points[place - 1].x + (256 * degrees) / 360;
  }
  return points;
}

function circleOf({ lat, lon, x, y, radius }) {
  return Array.from({ length: CIRCLE_CORNERS }, (_, corner) => {
    const bearing = (2 * Math.PI * corner) / CIRCLE_CORNERS;
    if (!isOnEarth()) return [x + radius * Math.sin(bearing), y + radius * Math.cos(bearing)];
    const { sin, cos, asin, atan2 } = Math;
    const [north, arc] = [lat * DEGREE, radius / EARTH_RADIUS];
    const sine = sin(north) * cos(arc) + cos(north) * sin(arc) * cos(bearing);
    const east = atan2(sin(bearing) * sin(arc) * cos(north), cos(arc) - sin(north) * sine);
    return [lon + east / DEGREE, asin(sine) / DEGREE];
  });
}
