// What the map shows: the objects of one interval with their trails, over the fleet's past tracks.

import { ask } from "../core/api.js";
import { attributeKeys } from "../core/names.js";
import { state } from "../core/state.js";
import {
  intervalSeconds,
  intervalsWithin,
  isAtHand,
  spanEndingAt,
  spanQuery,
  startOf,
} from "../core/time.js";
import { pixelsPerUnit, project, projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";
import { MOST_CONVOYS, during, loadConvoys } from "./survey.js";
import { sortOut } from "./together.js";

const TRAIL_SEGMENTS = 12_000;
const BACKDROP_SEGMENTS = 60_000;
const LARGE_FLEET = 5000;
const MOST_UNDER_WAY = 300;

export function startFrames() {
  const interval = () => (state.interval === null ? null : { interval: state.interval });
  const fits = (frame) => isAtHand({ first: frame.interval, last: frame.interval });
  keepLoaded("frame", ["interval", "at", "playing"], interval, loadFrame, fits);
  keepLoaded("backdrop", ["interval"], backdropSpan, loadBackdrop);
}

async function loadFrame({ interval }) {
  const trailLength = intervalsWithin(TRAIL_SEGMENTS, 1, 5);
  const at = startOf(interval + 0.5).toFixed(6);
  const isLarge = state.status.objects > LARGE_FLEET;
  const limit = isLarge ? MOST_CONVOYS : MOST_UNDER_WAY;
  // The service has the answer without names ready, so a large fleet that has none takes that.
  const named = !isLarge || !state.frame || attributeKeys().length > 0 ? true : null;
  const [points, tracks, underWay] = await Promise.all([
    ask("/clusters", { query: { at, format: "geojson", attributes: named } }),
    trailLength > 1 ? loadTracks(spanEndingAt(interval, trailLength)) : [],
    loadConvoys({ ...during({ first: interval, last: interval }), limit }),
  ]);
  const trails = new Map(tracks.map(({ id, lines }) => [id, lines.at(-1)]));
  const attributes = new Map(Object.entries(points.attributes ?? {}));
  const objects = new Map();
  for (const { geometry, properties: object } of points.features) {
    const position = project(geometry.coordinates);
    object.trail = trails.get(object.id) ?? lastMove(object, position, geometry.coordinates[1]);
    object.attributes = attributes.get(object.id) ?? {};
    objects.set(object.id, object);
  }
  const convoys = underWay.list;
  return { interval, objects, convoys, ...sortOut(objects, convoys, interval) };
}

/** A trail of one interval needs no request. */
function lastMove({ speed, heading }, end, north) {
  const length = speed * intervalSeconds() * pixelsPerUnit(north);
  const angle = ((heading ?? 0) * Math.PI) / 180;
  return [{ x: end.x - length * Math.sin(angle), y: end.y + length * Math.cos(angle) }, end];
}

/** Each object's lines over a span, and the cluster that it was in throughout, if any. */
export async function loadTracks(span) {
  const { features } = await ask("/trajectories", {
    query: { ...spanQuery(span), format: "geojson" },
  });
  return features.map(({ geometry, properties: { id, cluster } }) => ({
    id,
    cluster,
    lines: projectLines(geometry),
  }));
}

let backdrop = null;

/** It stays as it is until the time shown has moved well outside it. */
function backdropSpan() {
  const { interval, retained, stream } = state;
  const length = intervalsWithin(BACKDROP_SEGMENTS, 0, 240);
  if (interval === null || length < 10) return null;
  const slack = backdrop ? (backdrop.last - backdrop.first) / 4 : 0;
  if (
    backdrop?.stream !== stream ||
    interval < backdrop.first ||
    interval > backdrop.last + slack
  ) {
    const last = Math.min(
      retained.last,
      Math.max(interval + (length >> 1), retained.first + length - 1),
    );
    backdrop = { stream, ...spanEndingAt(last, length) };
  }
  return backdrop;
}

async function loadBackdrop(span) {
  return (await loadTracks(span)).flatMap((track) => track.lines);
}
