// Paints one interval's objects. The more of them are in sight, the plainer each is drawn.

import { briefNameOf, hasName, nameOf, namesOf } from "../core/names.js";
import { colours, hueOf } from "../core/theme.js";
import { between } from "../data/geometry.js";
import { arrow, byColour, dot, hull, paintLabels, strokeLines } from "./marks.js";

const MOST_IN_DETAIL = 1200;
const MOST_WITH_TRAILS = 5000;
const MOST_NAMED = 6;

/** Colour is for those that move together. */
const colourOf = ({ object: { group } }) => (group ? colours[hueOf(group.id)] : colours.loner);

/** `progress` runs from 0 to 1 over the interval. Returns what was drawn where, for picking. */
export function paintObjects(context, view, frame, focus, progress) {
  const marks = [];
  for (const object of frame.objects.values()) {
    const position =
      progress < 1
        ? between(object.trail.at(-2), object.trail.at(-1), progress)
        : object.trail.at(-1);
    if (view.shows(position, 40))
      marks.push({ object, position, x: view.x(position), y: view.y(position) });
  }
  const focused = focus ? marks.filter(({ object }) => focus.objects.has(object.id)) : [];
  const opacity = focused.length ? 0.45 : 1;
  const isDetailed = marks.length <= MOST_IN_DETAIL;

  if (isDetailed) paintInDetail(context, view, marks, opacity);
  else paintCrowd(context, view, marks, opacity);
  if (focused.length <= MOST_IN_DETAIL) paintInDetail(context, view, focused, 1, colours.ink);
  else paintCrowd(context, view, focused, 1);

  let labels = groupLabels(focused.length || !isDetailed ? focused : marks);
  if (focused.length && focused.length <= MOST_NAMED) labels = focused.map(objectLabel);
  return { marks, labels: paintLabels(context, labels) };
}

const trailOf = ({ object, position }) => object.trail.with(-1, position);

function byGroup(marks) {
  const grouped = marks.filter(({ object }) => object.group);
  return Map.groupBy(grouped, ({ object }) => object.group);
}

function paintCrowd(context, view, marks, opacity) {
  for (const [colour, group] of byColour(marks, colourOf)) {
    if (marks.length <= MOST_WITH_TRAILS)
      strokeLines(context, view, group.map(trailOf), colour, 1, opacity / 2);
    const side = (colour === colours.loner ? 1 : 4) + (marks.length <= MOST_WITH_TRAILS);
    Object.assign(context, { fillStyle: colour, globalAlpha: opacity });
    let [left, top] = [NaN, NaN];
    for (const { x, y } of group) {
      // Seen from afar, a cluster's members tend to share a pixel.
      if (Math.abs(x - left) < 1.5 && Math.abs(y - top) < 1.5) continue;
      [left, top] = [x, y];
      context.fillRect(Math.round(x) - 1, Math.round(y) - 1, side, side);
    }
  }
}

function paintInDetail(context, view, marks, opacity, outline = colours.surface) {
  const size = marks.length > 400 ? 0.75 : 1;
  const resting = marks.filter(({ object }) => object.kind === "resting");
  const crowds = [byGroup(marks), Map.groupBy(resting, ({ object }) => object.cluster)];
  for (const members of crowds.flatMap((each) => [...each.values()]))
    paintHalo(context, members, 24 * size, opacity);
  for (const [colour, group] of byColour(marks, colourOf)) {
    const isMuted = colour === colours.loner && outline === colours.surface;
    strokeLines(context, view, group.map(trailOf), colour, isMuted ? 1 : 2.5 * size, 0.6 * opacity);
    Object.assign(context, {
      fillStyle: colour,
      strokeStyle: outline,
      lineWidth: 2.5,
      globalAlpha: opacity,
    });
    // All outlines go under all fills, so that members on top of each other read as one shape.
    for (const paint of isMuted ? ["fill"] : ["stroke", "fill"]) {
      for (const { object, x, y } of group) {
        const isStill = ["still", "resting"].includes(object.kind) || object.heading === null;
        if (isStill) dot(context, x, y, isMuted ? 2.2 : 4.5);
        else arrow(context, x, y, (isMuted ? 3.8 : 5) * size, object.heading);
        context[paint]();
      }
    }
  }
}

function paintHalo(context, members, width, opacity) {
  Object.assign(context, {
    strokeStyle: colourOf(members[0]),
    lineWidth: width,
    globalAlpha: 0.22 * opacity,
  });
  context.beginPath();
  for (const { x, y } of hull(members)) context.lineTo(x, y);
  context.closePath();
  context.stroke();
}

function objectLabel({ object: { id }, x, y }) {
  const selection = { kind: "object", id };
  return { text: briefNameOf(id), tip: nameOf(id), colour: colours.ink, x, y, selection };
}

/** The largest first. Each goes by one of its members. */
function groupLabels(marks) {
  return [...byGroup(marks)]
    .sort(([a], [b]) => b.members.length - a.members.length || a.id - b.id)
    .map(([{ kind, id, members }, inSight]) => {
      const ids = members.map((each) => each.id).sort();
      return {
        text: briefNameOf(ids.find(hasName) ?? ids[0]),
        suffix: ` +${ids.length - 1}`,
        tip: namesOf(ids),
        colour: colourOf(inSight[0]),
        x: inSight.reduce((sum, { x }) => sum + x, 0) / inSight.length,
        y: inSight.reduce((top, { y }) => Math.min(top, y), Infinity),
        bottom: inSight.reduce((bottom, { y }) => Math.max(bottom, y), -Infinity),
        selection: { kind, id },
      };
    });
}
