// What gives a map its bearings without tiles: lines of equal coordinates, and a scale bar.

import { number, roundDown } from "../core/numbers.js";
import { colours } from "../core/theme.js";
import { isOnEarth, unitsOf } from "../core/units.js";
import { pixelsPerUnit } from "../data/geometry.js";

const WIDEST_CELL = 260;
const LONGEST_BAR = 120;

export function paintGraticule(context, { map, width, height }) {
  const bounds = map.getBounds();
  const centre = map.getCenter();
  context.save();
  context.strokeStyle = colours.grid;
  context.fillStyle = colours.muted;
  context.font = context.font.replace("11px", "10px");
  context.beginPath();
  for (const [value, text] of ticks(bounds.getWest(), bounds.getEast(), width, "EW")) {
    const x = map.latLngToContainerPoint([centre.lat, value]).x + 0.5;
    context.moveTo(x, 0);
    context.lineTo(x, height);
    if (x > LONGEST_BAR + 70 && x < width - 260) context.fillText(text, x + 4, height - 6);
  }
  context.textAlign = "right";
  for (const [value, text] of ticks(bounds.getSouth(), bounds.getNorth(), height, "NS")) {
    const y = map.latLngToContainerPoint([value, centre.lng]).y + 0.5;
    context.moveTo(0, y);
    context.lineTo(width, y);
    if (y > 130 && y < height - 20) context.fillText(text, width - 6, y - 4);
  }
  context.stroke();
  context.restore();
}

function* ticks(low, high, pixels, sides) {
  const step = roundDown(((high - low) * WIDEST_CELL) / pixels);
  const digits = Math.min(20, Math.max(0, -Math.floor(Math.log10(step))));
  const first = Math.ceil(low / step);
  for (let tick = 0; tick < 100 && (first + tick) * step <= high; tick++) {
    const value = (first + tick) * step;
    const degrees = value - 360 * Math.round(value / 360);
    const text = `${Math.abs(degrees).toFixed(digits)}°${sides[degrees < 0 ? 1 : 0]}`;
    yield [value, isOnEarth() ? text : value.toFixed(digits)];
  }
}

export function paintScale(context, { map, scale, height }) {
  const pixels = scale * pixelsPerUnit(map.getCenter().lat);
  const { long, metres } = unitsOf();
  const isLong = LONGEST_BAR / pixels >= metres;
  const [unit, size] = isLong ? [long, metres] : [isOnEarth() ? "m" : "", 1];
  const length = roundDown(LONGEST_BAR / pixels / size);
  const [left, right, bottom] = [14.5, 14.5 + Math.round(length * size * pixels), height - 12.5];
  Object.assign(context, {
    globalAlpha: 1,
    lineWidth: 1,
    strokeStyle: colours.ink,
    fillStyle: colours.ink,
  });
  context.stroke(new Path2D(`M${left} ${bottom - 5}v5H${right}v-5`));
  context.textAlign = "left";
  context.fillText(`${number(length)} ${unit}`, right + 6, bottom + 1);
}
