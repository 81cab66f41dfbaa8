// The time axis that the overview and the diagram share.

import { day, exactClock, offsetAt, shortDay } from "../core/calendar.js";
import { svg } from "../core/dom.js";
import { endOf, intervalSeconds, startOf } from "../core/time.js";

const DAY = 86400;
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 43200, DAY];
const LEAST_SPACING = 70;

/** Lines down to `bottom`, and their labels at `baseline`. `x` places a boundary of intervals. */
export function timeAxis(span, x, bottom, baseline) {
  const [start, end] = [startOf(span.first), endOf(span.last)];
  const [left, right] = [x(span.first), x(span.last + 1)];
  const least = ((end - start) * LEAST_SPACING) / Math.max(right - left, 1);
  const step = TICK_SECONDS.find((each) => each >= least) ?? Math.ceil(least / DAY) * DAY;
  const date = step > 30 * DAY ? day : shortDay;
  const ticks = [];
  // Ticks fall on round times of the reader's zone, whose offset may change along the way.
  for (let wall = Math.ceil((start + offsetAt(start)) / step) * step; ; wall += step) {
    const time = wall - offsetAt(wall - offsetAt(wall));
    if (time > end) return svg("g", { class: "axis" }, ticks);
    const at = x(time / intervalSeconds());
    const text = wall % DAY ? exactClock(time).slice(0, step >= 60 ? 5 : 8) : date(time);
    ticks.push(svg("line", { x1: at, x2: at, y1: 0, y2: bottom }));
    if (at > 16 && at < right - 8) ticks.push(svg("text", { x: at, y: baseline }, text));
  }
}
