// Moving through time.

import { clamp } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { endOf, holds, lengthOf, overlapOf, startOf } from "../core/time.js";

const LEAST_ZOOMED = 6; // In intervals.

/** Show an interval. If it lies outside the overview, that follows. */
export function goTo(interval) {
  const { range, retained } = state;
  const shown = clamp(interval, retained.first, retained.last);
  if (!holds(range, shown)) zoomAround(shown, lengthOf(range));
  update({ at: endOf(shown), playing: false, isOpening: false });
}

export function followLatest() {
  update({ at: null, zoom: null, playing: false, isOpening: false });
}

/** `share` is the part of the `count` intervals that lies before `interval`. */
export function zoomAround(interval, count, share = 0.5) {
  const { retained, activity } = state;
  const length = Math.min(Math.max(Math.round(count), LEAST_ZOOMED), lengthOf(retained));
  const whole = overlapOf(retained, activity?.bulk ?? retained);
  if (length >= lengthOf(whole) && holds(whole, interval)) return update({ zoom: null });
  const wanted = Math.round(interval - share * length);
  const first = clamp(wanted, retained.first, retained.last + 1 - length);
  update({ zoom: { from: startOf(first), to: startOf(first + length) } });
}
