// Moving through time.

import { clamp } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { endOf, holds, lengthOf, startOf } from "../core/time.js";

const LEAST_ZOOMED = 6; // In intervals.

/** Show an interval. If it lies outside the overview's zoom, that follows. */
export function goTo(interval) {
  const { zoom, range, retained } = state;
  const shown = clamp(interval, retained.first, retained.last);
  if (zoom && !holds(range, shown)) zoomAround(shown, lengthOf(range));
  update({ at: endOf(shown), playing: false, isOpening: false });
}

export function followLatest() {
  update({ at: null, zoom: null, playing: false, isOpening: false });
}

/** `share` is the part of the `count` intervals that lies before `interval`. */
export function zoomAround(interval, count, share = 0.5) {
  const { retained } = state;
  const length = Math.max(Math.round(count), LEAST_ZOOMED);
  if (length >= lengthOf(retained)) return update({ zoom: null });
  const wanted = Math.round(interval - share * length);
  const first = clamp(wanted, retained.first, retained.last + 1 - length);
  update({ zoom: { from: startOf(first), to: startOf(first + length) } });
}
