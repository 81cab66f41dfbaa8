// What the map shows: the objects of one interval with their trails, over the fleet's past tracks.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import {
  intervalSeconds,
  intervalsWithin,
  spanEndingAt,
  spanQuery,
  startOf,
} from "../core/time.js";
import { restingSpeed } from "../core/units.js";
import { pixelsPerUnit, project, projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const TRAIL_SEGMENTS = 12_000;
const BACKDROP_SEGMENTS = 60_000;
const KINDS = ["moving", "passing", "resting", "twins"];
const LEAST_ALIGNMENT = 0.7; // That of two at one speed, whose headings differ by 90°.

export function startFrames() {
  const interval = () => (state.interval === null ? null : { interval: state.interval });
  keepLoaded("frame", ["interval"], interval, loadFrame);
  keepLoaded("backdrop", ["interval"], backdropSpan, loadBackdrop);
}

async function loadFrame({ interval }) {
  const trailLength = intervalsWithin(TRAIL_SEGMENTS, 1, 5);
  const [points, tracks] = await Promise.all([
    ask("/clusters", {
      query: { at: startOf(interval + 0.5).toFixed(6), format: "geojson", attributes: true },
    }),
    trailLength > 1 ? loadTracks(spanEndingAt(interval, trailLength)) : [],
  ]);
  const trails = new Map(tracks.map(({ id, lines }) => [id, lines.at(-1)]));
  const objects = new Map();
  const groups = new Map();
  const attributes = new Map(Object.entries(points.attributes));
  for (const { geometry, properties: object } of points.features) {
    const position = project(geometry.coordinates);
    object.trail = trails.get(object.id) ?? lastMove(object, position, geometry.coordinates[1]);
    object.attributes = attributes.get(object.id) ?? {};
    const isResting = object.state === "stationary" || object.speed < restingSpeed();
    object.kind = isResting ? "still" : "alone";
    objects.set(object.id, object);
    if (object.cluster === null) continue;
    if (!groups.has(object.cluster)) groups.set(object.cluster, []);
    groups.get(object.cluster).push(object);
  }
  const rank = ({ kind }) => KINDS.indexOf(kind);
  const clusters = [...groups]
    .map(([id, members]) => clusterOf(id, members))
    .sort((a, b) => rank(a) - rank(b) || b.members.length - a.members.length || a.id - b.id);
  for (const { members, kind } of clusters) {
    // One that drives through a parked crowd, or past another, is still on its own.
    const sharing = members.filter((each) => kind !== "resting" || each.kind === "still");
    if (kind !== "passing") for (const member of sharing) member.kind = kind;
    if (kind === "moving") markTwins(members);
  }
  return { interval, objects, clusters: new Map(clusters.map((each) => [each.id, each])) };
}

function clusterOf(id, members) {
  const total = (part) =>
    members.reduce((sum, each) => sum + each.speed * part((each.heading * Math.PI) / 180), 0);
  const speed = Math.hypot(total(Math.sin), total(Math.cos)) / members.length;
  return { id, members, speed, kind: kindOf(members, speed) };
}

/** Ids that repeat another member's very move must not swell the count of those together. */
function markTwins(members) {
  const moves = Map.groupBy(members, ({ trail, speed, heading }) => {
    const { x, y } = trail.at(-1);
    return `${x} ${y} ${speed} ${heading}`;
  });
  for (const [first, ...repeats] of moves.values()) {
    for (const repeat of repeats) Object.assign(repeat, { kind: "twins", twinOf: first.id });
  }
}

/** A cluster is only near each other. `speed`, that of its centre, tells if it goes one way. */
function kindOf(members, speed) {
  if (members[0].twins) return "twins";
  const movers = members.filter(({ kind }) => kind !== "still").length;
  if (speed < restingSpeed() && members.length - movers >= 2) return "resting";
  const meanSpeed = members.reduce((sum, each) => sum + each.speed, 0) / members.length;
  const goesOneWay = speed >= Math.max(restingSpeed(), LEAST_ALIGNMENT * meanSpeed);
  return movers >= 2 && goesOneWay ? "moving" : "passing";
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
