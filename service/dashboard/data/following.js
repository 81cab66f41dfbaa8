// Follows the service by polling the stream's status. All else is loaded by interval, so a lost
// connection leaves nothing to resume: the next answer says what is new.

import { ApiError, ask, askForKey, hasKey, request, streamPath } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { openStream, state, update, watch } from "../core/state.js";
import { isLive, lengthOf, nearestBoundary, toSeconds } from "../core/time.js";
import { keepLoaded, report } from "./loader.js";

const POLL_MS = 1000;
const LIST_EVERY_MS = 10_000;
const MOST_REJECTED = 50;
const MOST_REVISIONS = 50;
const SURVEY_EVERY_MS = 15_000;
const SHORT_HISTORY = 360; // In intervals. So few are quick to read again.
let listedAt = -Infinity;
let surveyedAt = -Infinity;

export function startFollowing() {
  let wake = () => {};
  watch(["stream", "keyRequest"], () => wake());
  document.addEventListener("visibilitychange", () => wake());
  watch(["at", "zoom", "isOpening", "activity"], placeInTime);
  keepLoaded(
    "rejected",
    ["view"],
    () => (state.view === "health" ? state.status.rejected : null),
    async () => (await ask("/rejected", { query: { limit: MOST_REJECTED } })).rejected,
  );
  keepLoaded(
    "revisions",
    [],
    () => state.status.revisions,
    async () => (await ask("/revisions", { query: { limit: MOST_REVISIONS } })).revisions,
  );
  (async () => {
    for (;;) {
      const woken = new Promise((resolve) => (wake = resolve));
      const awaitsFirstKey = state.keyRequest && !state.streams;
      if (!awaitsFirstKey && !document.hidden) await poll();
      setTimeout(wake, POLL_MS);
      await woken;
    }
  })();
}

async function poll() {
  try {
    update({ config: state.config ?? (await request("dashboard/config.json")) });
    if (state.config.needs_key && !hasKey()) return void askForKey();
    if (!state.status || performance.now() - listedAt > LIST_EVERY_MS) await listStreams();
    if (state.stream !== null) await readStatus(state.stream);
    update({ connection: "connected", retries: state.retries + 1 });
    report("status", null);
  } catch (error) {
    if (error.status === 403 && !state.streams) askForKey(error.message);
    else if (!error.isTemporary) leaveStream(error);
    else if (error.status !== 401) update({ connection: "lost" });
  }
}

async function listStreams() {
  const { streams } = await request("v1/streams", { query: { limit: 200 } });
  listedAt = performance.now();
  update({ streams });
  if (state.stream !== null || !streams.length) return;
  const [featured] = Object.keys(state.config.captions);
  const first = streams.find(({ name }) => name === featured) ?? streams.find(isLive) ?? streams[0];
  openStream(first.name, { view: state.view });
}

async function readStatus(stream) {
  const status = await request(streamPath(stream));
  if (stream !== state.stream) return;
  // It has been made anew or given another interval, so nothing that was loaded still holds.
  if (
    state.status?.closed_until &&
    (!(toSeconds(status.closed_until) >= toSeconds(state.status.closed_until)) ||
      status.settings.interval_seconds !== state.status.settings.interval_seconds)
  ) {
    return openStream(stream);
  }
  update({ status });
  placeInTime();
}

/** It is gone, or not for this key. Polling goes on, as it may be about to be made. */
function leaveStream(error) {
  if (state.status) openStream(state.stream);
  update({ connection: "connected" });
  const absence = new ApiError(error.status, `There is no stream called '${state.stream}'.`);
  report("status", error.status === 403 || state.stream === null ? error : absence);
}

function placeInTime() {
  const { status, at, zoom, isOpening, activity } = state;
  if (!status?.history_from)
    return update({ retained: null, surveyed: null, range: null, interval: null });
  const retained = steady("retained", {
    first: nearestBoundary(toSeconds(status.history_from)),
    last: nearestBoundary(toSeconds(status.closed_until)) - 1,
  });
  const within = (interval) => clamp(interval, retained.first, retained.last);
  const isDue = performance.now() - surveyedAt > SURVEY_EVERY_MS;
  if (!state.surveyed || isDue || lengthOf(retained) <= SHORT_HISTORY) {
    if (state.surveyed !== retained) surveyedAt = performance.now();
    update({ surveyed: retained });
  }
  const asked = zoom && { first: nearestBoundary(zoom.from), last: nearestBoundary(zoom.to) - 1 };
  const shown = asked ?? activity?.bulk ?? retained;
  const first = within(shown.first);
  const last = Math.max(first, within(shown.last));
  const interval = at === null ? retained.last : within(nearestBoundary(at) - 1);
  update({
    retained,
    range: steady("range", { first, last }),
    interval: isOpening ? null : interval,
  });
}

/** The span that the state has already, if it is equal, so that no watcher wakes for nothing. */
function steady(key, span) {
  return span.first === state[key]?.first && span.last === state[key].last ? state[key] : span;
}
