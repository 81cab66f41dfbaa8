// Two maps of the same tracks, before and after stabilization. They share one camera. For a convoy,
// the first goes by its own rules.

import { byId } from "../core/dom.js";
import { countObjects, nameOf } from "../core/names.js";
import { count, number } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import { colours, hueOf } from "../core/theme.js";
import { isInHand } from "../data/loader.js";
import { whyUnweighed } from "../data/stabilization.js";
import {
  byColour,
  distanceToLines,
  dot,
  labelAt,
  nearest,
  paintLabels,
  strokeLines,
} from "./marks.js";
import { Surface } from "./surface.js";

const SIDES = ["before", "after"];
const MOST_IN_DETAIL = 1200;

export function startComparison() {
  let surfaces = [];
  watch(["status", "view", "stabilization", "camera"], ({ status, view }) => {
    if (!status) for (const surface of surfaces.splice(0)) surface.remove();
    else if (view === "stabilize" && !surfaces.length) {
      surfaces = SIDES.map(
        (side) => new Surface(byId(side), `Tracks ${side} stabilization`, painterOf(side)),
      );
    }
    for (const surface of surfaces) surface.place();
  });
  watch(["stabilization", "frame", "focus", "opened", "theme", "units"], () =>
    surfaces.forEach((each) => each.redraw()),
  );
  watch(["stabilization", "problems", "view"], () => SIDES.forEach(describe));
  let framed = null;
  watch(["stabilization"], ({ stabilization, selection }) => {
    if (!stabilization?.convoy || selection === framed || !isInHand("stabilization")) return;
    framed = selection;
    if (!selection?.keepsCamera) surfaces[0]?.reveal(pointsOf(tracksOf("before")), true);
  });
  watch(["selection"], ({ view, selection }) => {
    const chosen = tracksOf("after").filter((track) => track.id === selection?.id);
    if (view === "stabilize") surfaces[0]?.reveal(pointsOf(chosen));
  });
}

const tracksOf = (side) => state.stabilization?.[side] ?? [];
const pointsOf = (tracks) => tracks.flatMap((track) => track.lines.flat());
const endOfTrack = (track) => track.lines.at(-1).at(-1);

/** A group has the colour of the cluster that it is in at the end, as in the diagram. */
function colourOf({ cluster, anchor }) {
  if (cluster === null) return colours.loner;
  return colours[hueOf(state.frame?.objects.get(anchor)?.cluster ?? cluster)];
}

function describe(side) {
  const { stabilization } = state;
  const convoy = stabilization?.convoy;
  const titles = convoy
    ? { before: `By the rules of convoy C${convoy.id}`, after: "By stabilization over this range" }
    : { before: "Together without a break", after: "With outliers taken back" };
  byId(`${side}-title`).textContent = titles[side];
  byId(`${side}-count`).textContent = stabilization ? countOf(side) : whyUnweighed();
}

function countOf(side) {
  const tracks = tracksOf(side);
  if (!tracks.length) return "Nothing to show";
  const kept = tracks.filter((track) => track.cluster !== null);
  const clusters = count(new Set(kept.map((track) => track.cluster)).size, "cluster");
  const others = number(tracks.length - kept.length);
  if (!state.stabilization.convoy)
    return `${countObjects(kept.length)} in ${clusters}, ${others} in none`;
  const share = `${number(kept.length)} of ${countObjects(tracks.length)}`;
  return side === "before" ? `${share} stayed in it` : `${share} kept with a companion`;
}

/** A convoy's members are few, so all of them stand out, and the one whose verdict is open most. */
function chosenTracks(side) {
  const { stabilization, focus, opened } = state;
  const tracks = tracksOf(side);
  if (!stabilization?.convoy) return tracks.filter((track) => focus?.objects.has(track.id));
  const weightOf = ({ id, remark }) => 2 * (id === opened) + Boolean(remark);
  return tracks.toSorted((a, b) => weightOf(b) - weightOf(a));
}

function painterOf(side) {
  let labels = [];
  const focused = () => chosenTracks(side);
  return {
    /** The first of these that there are: those that rejoin, those in the fleet's clusters, all. */
    extent() {
      const all = tracksOf("after");
      const choices = [
        all.filter((each) => each.joined),
        all.filter((each) => each.anchor !== undefined),
      ];
      return pointsOf(choices.find((tracks) => tracks.length) ?? all);
    },

    ground(context, view) {
      const hasMarked = focused().length || tracksOf(side).some((track) => track.joined);
      paintTracks(context, view, tracksOf(side), hasMarked ? 0.5 : 1);
    },

    figures(context, view) {
      const chosen = focused().slice(0, MOST_IN_DETAIL);
      const rejoined = chosen.length ? [] : tracksOf(side).filter((track) => track.joined);
      const marked = [...chosen, ...rejoined.slice(0, 50)];
      const decision =
        chosen.length === 1 &&
        state.stabilization.decisions?.find((each) => each.object === chosen[0].id);
      const member = tracksOf(side).filter((track) => track.id === decision?.nearest_member);
      for (const track of [...member, ...marked]) paintMarked(context, view, track);
      const detours = marked.flatMap((track) => track.detours ?? []);
      strokeLines(context, view, detours, colours["hue-2"], 3.5);
      const isNamed = ({ id, remark }) =>
        !state.stabilization.convoy || remark || id === state.opened;
      labels = paintLabels(
        context,
        [...marked, ...member]
          .filter(isNamed)
          .slice(0, 200)
          .map((track) => labelOf(track, view)),
      );
    },

    pick(x, y, view) {
      const track = nearest(tracksOf(side), (each) => distanceToLines(each.lines, x, y, view));
      return labelAt(labels, x, y) ?? (track && labelOf(track, view));
    },
  };
}

function paintTracks(context, view, tracks, opacity) {
  const isDetailed = tracks.length <= MOST_IN_DETAIL;
  const shown = tracks.filter((track) => isDetailed || view.shows(endOfTrack(track), 200));
  for (const [colour, group] of byColour(shown, colourOf)) {
    const isMuted = colour === colours.loner;
    const width = isDetailed && !isMuted ? 2 : 1;
    strokeLines(
      context,
      view,
      group.flatMap((track) => track.lines),
      colour,
      width,
      opacity * (isMuted ? 0.4 : 0.9),
    );
    context.fillStyle = colour;
    for (const end of isDetailed ? group.map(endOfTrack) : []) {
      dot(context, view.x(end), view.y(end), isMuted ? 2 : 3);
      context.fill();
    }
  }
}

/** An outlier is dashed, so the two maps differ by more than colour. */
function paintMarked(context, view, track) {
  const isOutlier = track.cluster === null;
  context.setLineDash(isOutlier ? [4, 5] : []);
  strokeLines(
    context,
    view,
    track.lines,
    isOutlier ? colours.ink : colourOf(track),
    isOutlier ? 1.5 : 3.5,
  );
  context.setLineDash([]);
  dot(context, view.x(endOfTrack(track)), view.y(endOfTrack(track)), 4);
  context.fillStyle = context.strokeStyle;
  context.fill();
}

function labelOf(track, view) {
  const isOutlier = track.cluster === null;
  return {
    text: nameOf(track.id),
    suffix: track.remark ? `: ${track.remark}` : "",
    tip: nameOf(track.id),
    colour: isOutlier ? colours.ink : colourOf(track),
    x: view.x(endOfTrack(track)),
    y: view.y(endOfTrack(track)) + 4,
    selection: { kind: "object", id: track.id, keepsTime: true },
    choose: state.stabilization.convoy && (() => update({ opened: track.id })),
  };
}
