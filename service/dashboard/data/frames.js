// What the map shows: the objects of one interval with their trails, over the fleet's past tracks.

import { state, update, watch } from "../core/state.js";
import {
  intervalSeconds,
  intervalsWithin,
  spanEndingAt,
  spanQuery,
  startOf,
} from "../core/time.js";
import { pixelsPerUnit, project, projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const TRAIL_SEGMENTS = 12_000;
const BACKDROP_SEGMENTS = 60_000;

export function startFrames() {
  const interval = () => (state.interval === null ? null : { interval: state.interval });
  keepLoaded("frame", ["interval"], interval, loadFrame);
  keepLoaded("backdrop", ["interval"], backdropSpan, loadBackdrop);
  watch(["selection", "frame", "convoys"], () => update({ focus: findFocus() }));
}

async function loadFrame({ interval }, ask) {
  const trailLength = intervalsWithin(TRAIL_SEGMENTS, 1, 5);
  const [points, tracks] = await Promise.all([
    ask("/clusters", { query: { at: startOf(interval + 0.5).toFixed(6), format: "geojson" } }),
    trailLength > 1 ? loadTracks(spanEndingAt(interval, trailLength), ask) : [],
  ]);
  const trails = new Map(tracks.map(({ id, lines }) => [id, lines.at(-1)]));
  const objects = new Map();
  const clusters = new Map();
  for (const { geometry, properties: object } of points.features) {
    const position = project(geometry.coordinates);
    object.trail = trails.get(object.id) ?? lastMove(object, position, geometry.coordinates[1]);
    objects.set(object.id, object);
    if (object.cluster === null) continue;
    if (!clusters.has(object.cluster)) clusters.set(object.cluster, []);
    clusters.get(object.cluster).push(object);
  }
  const largestFirst = [...clusters].sort(([a, ofA], [b, ofB]) => ofB.length - ofA.length || a - b);
  const twins = largestFirst.filter(([, members]) => members[0].twins);
  const real = largestFirst.filter(([, members]) => !members[0].twins);
  return { interval, objects, clusters: new Map([...real, ...twins]), twinSets: twins.length };
}

/** A trail of one interval needs no request. */
function lastMove({ speed, heading }, end, north) {
  const length = speed * intervalSeconds() * pixelsPerUnit(north);
  const angle = ((heading ?? 0) * Math.PI) / 180;
  return [{ x: end.x - length * Math.sin(angle), y: end.y + length * Math.cos(angle) }, end];
}

/** Each object's lines over a span, and the cluster that it was in throughout, if any. */
export async function loadTracks(span, ask) {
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

async function loadBackdrop(span, ask) {
  return (await loadTracks(span, ask)).flatMap((track) => track.lines);
}

/** The selection as the objects that it stands for, and the clusters that those are in now. */
function findFocus() {
  const { selection, frame, convoys } = state;
  if (!selection) return null;
  const { kind, id } = selection;
  const convoy = kind === "convoy" ? convoys?.list.find((each) => each.id === id) : null;
  const members =
    kind === "cluster" ? frame?.clusters.get(id)?.map((each) => each.id) : convoy?.members;
  const objects = new Set(kind === "object" ? [id] : members);
  const clusters = new Set(kind === "cluster" ? [id] : []);
  for (const name of objects) clusters.add(frame?.objects.get(name)?.cluster ?? null);
  clusters.delete(null);
  return { objects, clusters, convoy };
}
