// The form of Detours: whom it is about, the range, and a ceiling for stabilization.

import { readTimestamp, showTimeIn, when } from "../core/calendar.js";
import { byId } from "../core/dom.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, nearestBoundary, overlapOf, startOf } from "../core/time.js";
import { isOnEarth } from "../core/units.js";
import { stabilizedSpan } from "../data/stabilization.js";

const form = byId("range");

export function startRange() {
  const { from, to, ceiling } = form.elements;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (state.retained) apply();
  });
  byId("whole-fleet").addEventListener("click", () => update({ selection: null }));
  watchAndWord(["view", "interval", "window", "ceiling"], () => {
    const span = stabilizedSpan();
    if (!span) return;
    showTimeIn(from, startOf(span.first));
    showTimeIn(to, endOf(span.last));
    ceiling.value = state.ceiling ?? "";
    byId("ceiling-unit").textContent = isOnEarth() ? "m" : "units";
    showFault(null);
  });
  watch(["focus"], ({ selection, focus }) => {
    const convoy = focus?.subject?.convoy;
    byId("range-title").textContent = convoy
      ? `Convoy C${convoy.id}`
      : "A detour, or a real split?";
    byId("whole-fleet").hidden = !convoy;
    byId("range-note").hidden = Boolean(convoy);
    if (selection?.kind === "convoy" && focus?.subject && !convoy)
      byId("range-title").textContent = "No such convoy, so the whole fleet";
  });
}

function apply() {
  const { from, to, ceiling } = form.elements;
  const [start, stop] = [from, to].map(({ value }) => nearestBoundary(readTimestamp(value)));
  const { first, last } = overlapOf({ first: start, last: stop - 1 }, state.retained);
  const fault = findFault(start, stop, first <= last);
  showFault(fault);
  if (fault) return;
  const chosen = { at: endOf(last), window: last + 1 - first };
  update({ ...chosen, ceiling: ceiling.valueAsNumber || null, playing: false });
}

function findFault(start, stop, isKept) {
  const { retained } = state;
  const { ceiling } = form.elements;
  if (Number.isNaN(start + stop)) return "From and To each need a date and a time.";
  if (start >= stop) return "From must be before To.";
  if (!isKept)
    return `The history runs from ${when(startOf(retained.first))} to ${when(endOf(retained.last))}.`;
  const isSound = !ceiling.validity.badInput && (!ceiling.value || ceiling.valueAsNumber > 0);
  return isSound ? null : "The ceiling must be a distance above 0, or empty.";
}

function showFault(fault) {
  byId("range-fault").hidden = !fault;
  byId("range-fault").textContent = fault ? `${fault} The range shown has not changed.` : "";
}
