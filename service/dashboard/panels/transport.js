// The time slider, and playing through the intervals.

import { byId, fill, html } from "../core/dom.js";
import { clock, day, moment } from "../core/format.js";
import { state, update, watch } from "../core/state.js";
import { endOf, lengthOf } from "../core/time.js";

export const PLAY_STEP_MS = 450;
const ICONS = { Play: "M4 2l10 6-10 6z", Pause: "M3 2h4v12H3zM9 2h4v12H9z" };

export function startTransport() {
  byId("slider").addEventListener("input", ({ target }) => {
    update({ at: endOf(state.retained.first + target.valueAsNumber), playing: false });
  });
  byId("latest").addEventListener("click", () => update({ at: null, playing: false }));
  byId("play").addEventListener("click", () => {
    const { playing, interval, retained } = state;
    const from = !playing && interval === retained.last ? retained.first : interval;
    update({ playing: !playing, at: endOf(from) });
  });
  watch(["interval", "retained", "at", "playing", "stream"], show);

  let timer = 0;
  watch(["playing", "frame", "stabilization"], () => {
    clearTimeout(timer);
    if (state.playing && hasArrived()) timer = setTimeout(advance, PLAY_STEP_MS);
  });
}

/** Playback waits for each interval, so a slow service slows it down and skips nothing. */
function hasArrived() {
  const { view, interval, frame, stabilization } = state;
  return interval === (view === "stabilize" ? stabilization?.span.last : frame?.interval);
}

function advance() {
  if (state.interval < state.retained.last) update({ at: endOf(state.interval + 1) });
  else update({ at: null, playing: false });
}

function show({ interval, retained, at, playing }) {
  const [slider, play, latest] = ["slider", "play", "latest"].map(byId);
  const action = playing ? "Pause" : "Play";
  play.setAttribute("aria-label", action);
  play.querySelector("path").setAttribute("d", ICONS[action]);
  latest.setAttribute("aria-pressed", at === null);
  slider.disabled = play.disabled = latest.disabled = interval === null;
  if (interval === null) return fill(byId("clock"));
  const time = endOf(interval);
  slider.max = lengthOf(retained) - 1;
  slider.value = interval - retained.first;
  slider.setAttribute("aria-valuetext", `${moment(time)} UTC`);
  fill(byId("clock"), html("strong", {}, clock(time)), html("small", {}, `${day(time)}, UTC`));
}
