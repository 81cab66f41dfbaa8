// The marks that both kinds of map are made of.

import { shortened } from "../core/names.js";
import { clamp } from "../core/numbers.js";
import { colours } from "../core/theme.js";

const MOST_LABELS = 14;
const LONGEST_LABEL = 22;

export function strokeLines(context, view, lines, colour, width, opacity = 1) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  context.beginPath();
  for (const line of lines) {
    context.moveTo(view.x(line[0]), view.y(line[0]));
    for (let step = 1; step < line.length; step++)
      context.lineTo(view.x(line[step]), view.y(line[step]));
  }
  context.stroke();
}

/** Loners come first, so that clusters lie on top. */
export function byColour(items, colourOf) {
  const groups = Map.groupBy(items, colourOf);
  return [...groups].sort(([a], [b]) => (b === colours.loner) - (a === colours.loner));
}

export function dot(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

/** `heading` is in degrees clockwise from up. */
export function arrow(context, x, y, radius, heading) {
  context.beginPath();
  for (const [turn, reach] of [
    [0, 1.5],
    [140, 1.3],
    [180, 0.5],
    [220, 1.3],
  ]) {
    const angle = ((heading + turn) * Math.PI) / 180;
    context.lineTo(x + reach * radius * Math.sin(angle), y - reach * radius * Math.cos(angle));
  }
  context.closePath();
}

/** The convex hull of pixels, by Andrew's monotone chain. */
export function hull(points) {
  const sorted = points.toSorted((a, b) => a.x - b.x || a.y - b.y);
  const turnsBack = (a, b, c) => (b.x - a.x) * (c.y - a.y) <= (b.y - a.y) * (c.x - a.x);
  return [sorted, sorted.toReversed()].flatMap((side) => {
    const chain = [];
    for (const each of side) {
      while (chain.length > 1 && turnsBack(chain.at(-2), chain.at(-1), each)) chain.pop();
      chain.push(each);
    }
    return chain.slice(0, -1);
  });
}

/** Labels above their pixels or else below, first come first served. Returns the boxes of those that fitted. */
export function paintLabels(context, labels) {
  const boxes = [];
  const neighbours = labels.slice(0, MOST_LABELS);
  Object.assign(context, { globalAlpha: 1, lineWidth: 1.5, textAlign: "center" });
  context.save();
  context.font = `600 ${context.font}`;
  for (const label of labels) {
    if (boxes.length === MOST_LABELS) break;
    const text = shortened(label.text, LONGEST_LABEL) + (label.suffix ?? "");
    const width = context.measureText(text).width + 14;
    const left = leftOf(label.x, width, context.canvas.clientWidth);
    const free = [label.y - 32, (label.bottom ?? label.y) + 14]
      .map((top) => ({ ...label, left, top, width, height: 18 }))
      .filter((box) => !boxes.some((other) => overlap(box, other)));
    const hides = (box) =>
      neighbours.some((other) => other !== label && overlap(box, around(other)));
    const box = free.find((each) => !hides(each)) ?? free[0];
    if (!box) continue;
    boxes.push(box);
    context.beginPath();
    context.roundRect(box.left, box.top, width, box.height, 9);
    Object.assign(context, { fillStyle: colours.surface, strokeStyle: label.colour });
    context.fill();
    context.stroke();
    context.fillStyle = colours.ink;
    context.fillText(text, left + width / 2, box.top + 13);
  }
  context.restore();
  return boxes;
}

/** A label is centred on its pixel, but stays whole while that is in sight. */
function leftOf(x, width, room) {
  return x < 0 || x > room ? x - width / 2 : clamp(x - width / 2, 2, room - width - 2);
}

const around = ({ x, y }) => ({ left: x - 6, top: y - 6, width: 12, height: 12 });

function overlap(a, b) {
  const meet = (start, length) =>
    a[start] <= b[start] + b[length] && b[start] <= a[start] + a[length];
  return meet("left", "width") && meet("top", "height");
}

export function labelAt(boxes, x, y) {
  return boxes.find((box) => overlap(box, { left: x, top: y, width: 0, height: 0 }));
}

/** The item whose `distanceOf` is least, if that is within a fingertip. */
export function nearest(items, distanceOf) {
  let [found, least] = [null, 12];
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance < least) [found, least] = [item, distance];
  }
  return found;
}

/** From a pixel to the nearest point of some lines. */
export function distanceToLines(lines, x, y, view) {
  let least = Infinity;
  for (const line of lines) {
    for (let step = 1; step < line.length; step++) {
      const [startX, startY] = [view.x(line[step - 1]) - x, view.y(line[step - 1]) - y];
      const [moveX, moveY] = [view.x(line[step]) - x - startX, view.y(line[step]) - y - startY];
      const along = -(startX * moveX + startY * moveY) / (moveX ** 2 + moveY ** 2 || 1);
      const share = clamp(along, 0, 1);
      least = Math.min(least, (startX + share * moveX) ** 2 + (startY + share * moveY) ** 2);
    }
  }
  return Math.sqrt(least);
}
