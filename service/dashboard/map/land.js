// Land and water under the map, in cells that are fetched as they come into sight.

import { request } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { state } from "../core/state.js";
import { colours } from "../core/theme.js";
import { CRS, latLng } from "../leaflet/leaflet-src.esm.js";

export const LAND_CREDIT = "Approximate coastlines: GSHHG";
const DETAIL_FROM_ZOOM = { h: 8.5, i: 6, l: 3.5, c: -Infinity };
const MOST_CELLS = 200;
const FURTHEST_NORTH = 85; // The projection ends there.

const cells = new Map();
const toPoint = (east, north) => CRS.EPSG3857.latLngToPoint(latLng(north, east), 0);

/** `redraw` is called when a missing cell has come. */
export function paintLand(context, view, redraw) {
  const zoom = view.map.getZoom();
  const detail = Object.keys(DETAIL_FROM_ZOOM).find((each) => zoom >= DETAIL_FROM_ZOOM[each]);
  const size = state.config.land_cells[detail];
  const bounds = view.map.getBounds();
  const columnOf = (east) => Math.floor((east + 180) / size);
  const rowOf = (north) => Math.floor((clamp(north, -FURTHEST_NORTH, FURTHEST_NORTH) + 90) / size);
  for (let column = columnOf(bounds.getWest()); column <= columnOf(bounds.getEast()); column++) {
    const turns = Math.floor((column * size) / 360);
    for (let row = rowOf(bounds.getSouth()); row <= rowOf(bounds.getNorth()); row++) {
      const rings = cellAt(`${detail}/${column - (turns * 360) / size}/${row}`, redraw);
      const [west, south] = [column * size - 180, row * size - 90];
      const corners = [toPoint(west, south + size), toPoint(west + size, south)];
      if (rings) paintCell(context, view, rings, corners, 256 * turns * view.scale);
    }
  }
}

function cellAt(place, redraw) {
  if (!cells.has(place)) {
    if (cells.size === MOST_CELLS) cells.delete(cells.keys().next().value);
    const cell = { rings: null };
    const keep = (rings) =>
      (cell.rings = rings.map((ring) => ring.map((each) => toPoint(...each))));
    // After a failure, the next move of the map asks again.
    cell.arrival = request(`dashboard/land/${place}`).then(keep, () => void cells.delete(place));
    cells.set(place, cell);
  }
  const { rings, arrival } = cells.get(place);
  if (!rings) arrival.then((arrived) => arrived && redraw());
  return rings;
}

function paintCell(context, view, rings, [topLeft, bottomRight], shift) {
  // Whole pixels leave no seam between cells.
  const [left, right] = [topLeft, bottomRight].map((each) =>
    clamp(Math.round(view.x(each)), 0, view.width),
  );
  const [top, bottom] = [topLeft, bottomRight].map((each) =>
    clamp(Math.round(view.y(each)), 0, view.height),
  );
  context.save();
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.fillStyle = colours.water;
  context.fill();
  context.clip();
  context.beginPath();
  for (const ring of rings) {
    context.moveTo(view.x(ring.at(-1)) + shift, view.y(ring.at(-1)));
    for (const each of ring) context.lineTo(view.x(each) + shift, view.y(each));
  }
  Object.assign(context, { fillStyle: colours.ground, strokeStyle: colours.shore, lineWidth: 1 });
  context.fill("evenodd");
  context.stroke();
  context.restore();
}
