// The date field, the time slider, and playing through the intervals.

import { moment, readTimestamp, showTimeIn, zoneName } from "../core/calendar.js";
import { byId } from "../core/dom.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, holds, lengthOf, nearestBoundary } from "../core/time.js";
import { followLatest, goTo } from "../data/moving.js";

export const PLAY_STEP_MS = 450;
const ICONS = { Play: "M4 2l10 6-10 6z", Pause: "M3 2h4v12H3zM9 2h4v12H9z" };

export function startTransport() {
  byId("slider").addEventListener("input", ({ target }) => {
    // It runs over boundaries, as the overview does. The very first is the end of no interval.
    target.value = Math.max(target.valueAsNumber, 1);
    goTo(state.range.first + target.valueAsNumber - 1);
  });
  byId("clock").addEventListener("change", ({ target }) => {
    if (target.value) goTo(nearestBoundary(readTimestamp(target.value)) - 1);
  });
  // A time outside the history has been moved into it, which shows once the typing is over.
  byId("clock").addEventListener("blur", () => show(state));
  byId("clock").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.blur());
  byId("latest").addEventListener("click", followLatest);
  byId("play").addEventListener("click", () => {
    const { playing, interval, range } = state;
    const startsOver = !playing && (interval === range.last || !holds(range, interval));
    update({ playing: !playing, at: endOf(startsOver ? range.first : interval) });
  });
  watchAndWord(["interval", "range", "at", "playing", "stream"], show);

  let timer = 0;
  watch(["playing", "frame", "stabilization"], () => {
    clearTimeout(timer);
    if (state.playing && hasArrived()) timer = setTimeout(advance, PLAY_STEP_MS);
  });
}

/** Playback waits for each interval, so a slow service slows it down and skips nothing. */
function hasArrived() {
  const { view, interval, frame, stabilization } = state;
  return interval === (view === "stabilize" ? stabilization?.asked.span.last : frame?.interval);
}

function advance() {
  if (state.interval < state.range.last) update({ at: endOf(state.interval + 1) });
  else if (state.zoom) update({ playing: false });
  else followLatest();
}

function show({ interval, range, at, playing }) {
  const [slider, play, latest, clock] = ["slider", "play", "latest", "clock"].map(byId);
  const action = playing ? "Pause" : "Play";
  play.setAttribute("aria-label", action);
  play.querySelector("path").setAttribute("d", ICONS[action]);
  latest.setAttribute("aria-pressed", at === null && interval !== null);
  slider.disabled = play.disabled = latest.disabled = clock.disabled = interval === null;
  if (interval === null) return void (clock.value = byId("clock-zone").textContent = "");
  const time = endOf(interval);
  slider.max = lengthOf(range);
  slider.value = interval + 1 - range.first;
  slider.classList.toggle("is-outside", !holds(range, interval));
  slider.setAttribute("aria-valuetext", `${moment(time)} ${zoneName(time)}`);
  showTimeIn(clock, time);
  byId("clock-zone").textContent = zoneName(time);
}
