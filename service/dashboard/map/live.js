// The map of one interval. When the next one comes in turn, its objects glide along it.

import { byId } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { state, watch } from "../core/state.js";
import { colours } from "../core/theme.js";
import { intervalSeconds, isLive } from "../core/time.js";
import { speed } from "../core/units.js";
import { PLAY_STEP_MS } from "../panels/transport.js";
import { labelAt, nearest, strokeLines } from "./marks.js";
import { paintObjects } from "./objects.js";
import { listedConvoys, paintRoutes, routeAt } from "./routes.js";
import { Surface } from "./surface.js";
import { addZoneControl, paintZones } from "./zones.js";

const MOST_GLIDING = 1500;
const LONGEST_GLIDE_MS = 10_000;
const GLIDE_FRAME_MS = 40;
const prefersStillness = matchMedia("(prefers-reduced-motion: reduce)");

let surface = null;
let drawn = { marks: [], labels: [] };
let glide = { interval: null, start: 0, length: 0, timer: 0 };

export function startLiveMap() {
  watch(["status", "view", "frame", "backdrop", "camera"], () => {
    if (surface && !state.status) surface.remove();
    if (!state.status) surface = null;
    else if (state.view === "map")
      surface ??= addZoneControl(new Surface(byId("map"), "Map of the objects", painter));
    surface?.place();
  });
  watch(["frame"], startGlide);
  watch(["frame", "focus", "at", "convoys", "chances", "tab", "units"], () =>
    surface?.redraw(["figures"]),
  );
  watch(["backdrop", "theme", "isOpening"], () => surface?.redraw());

  let revealed = null;
  watch(["focus", "view"], ({ selection, focus, frame, interval, view }) => {
    const isLoaded = selection?.kind === "cluster" ? frame?.interval === interval : focus?.subject;
    if (selection === revealed || !isLoaded || view !== "map" || !surface) return;
    revealed = selection;
    if (selection.keepsCamera) return;
    if (selection.kind === "cluster") surface.reveal(focusedPoints());
    else zoomToSelection();
  });
}

export function zoomToSelection() {
  const way = state.focus?.subject?.trips.flatMap((trip) => trip.line) ?? [];
  surface.reveal(way.length ? way : focusedPoints(), true);
}

function focusedPoints() {
  return [...(state.focus?.objects ?? [])].flatMap(
    (id) => state.frame?.objects.get(id)?.trail.at(-1) ?? [],
  );
}

function startGlide({ frame, playing, at, status }) {
  const isNext = frame && (glide.interval === null || frame.interval === glide.interval + 1);
  let length = 0;
  if (isNext && frame.objects.size <= MOST_GLIDING && !prefersStillness.matches) {
    if (playing) length = PLAY_STEP_MS;
    else if (at === null && isLive(status))
      length = Math.min(1000 * intervalSeconds(), LONGEST_GLIDE_MS);
  }
  glide = { ...glide, interval: frame?.interval ?? null, start: performance.now(), length };
}

const painter = {
  /** In a recording, the convoys' routes say best where to look. */
  extent(wantsAll) {
    const routes = state.at === null || wantsAll || !state.frame ? [] : listedConvoys();
    if (routes.length > 2) return routes.flatMap((convoy) => convoy.lines.flat());
    const objects = [...(state.frame?.objects.values() ?? [])];
    const moving = objects.filter((object) => object.kind !== "still");
    return (moving.length ? moving : objects).map((object) => object.trail.at(-1));
  },

  ground(context, view, { hasTiles }) {
    if (!hasTiles) strokeLines(context, view, state.backdrop ?? [], colours.track, 1);
    paintZones(context, view);
  },

  figures(context, view) {
    const { frame, focus } = state;
    drawn = { marks: [], labels: [] };
    if (!frame) return;
    const progress = glide.length
      ? Math.min(1, (performance.now() - glide.start) / glide.length)
      : 1;
    paintRoutes(context, view);
    drawn = paintObjects(context, view, frame, focus, progress);
    clearTimeout(glide.timer);
    if (progress < 1) glide.timer = setTimeout(() => surface?.redraw(["figures"]), GLIDE_FRAME_MS);
  },

  pick(x, y, view) {
    const object = nearest(drawn.marks, (mark) => Math.hypot(mark.x - x, mark.y - y))?.object;
    const found = object && {
      selection: { kind: "object", id: object.id },
      tip: `${nameOf(object.id)} · ${speed(object.speed)}`,
    };
    return labelAt(drawn.labels, x, y) ?? found ?? routeAt(x, y, view);
  },
};
