// Follows the service by polling the stream's status. All else is loaded by interval, so a lost
// connection leaves nothing to resume: the next answer says what is new.

import { askForKey, hasKey, request, streamPath } from "../core/api.js";
import { openStream, state, update, watch } from "../core/state.js";
import { clamp, isLive, nearestBoundary, toSeconds } from "../core/time.js";
import { keepLoaded, report } from "./loader.js";

const POLL_MS = 1000;
const LIST_EVERY_MS = 10_000;
const MOST_REJECTED = 50;
let listedAt = -Infinity;

export function startFollowing() {
  let wake = () => {};
  watch(["stream", "keyRequest"], () => wake());
  document.addEventListener("visibilitychange", () => wake());
  watch(["at"], placeInTime);
  keepLoaded(
    "rejected",
    ["view"],
    () => (state.view === "health" ? state.status.rejected : null),
    async (_, ask) => (await ask("/rejected", { query: { limit: MOST_REJECTED } })).rejected,
  );
  (async () => {
    for (;;) {
      const woken = new Promise((resolve) => (wake = resolve));
      if (!state.keyRequest && !document.hidden) await poll();
      setTimeout(wake, POLL_MS);
      await woken;
    }
  })();
}

async function poll() {
  try {
    update({ config: state.config ?? (await request("dashboard/config.json")) });
    if (state.config.needs_key && !hasKey()) return askForKey();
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
  if (state.stream === null && streams.length)
    openStream((streams.find(isLive) ?? streams[0]).name);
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
  report("status", error);
}

function placeInTime() {
  if (!state.status?.history_from) return update({ retained: null, interval: null });
  const first = nearestBoundary(toSeconds(state.status.history_from));
  const last = nearestBoundary(toSeconds(state.status.closed_until)) - 1;
  const isSame = first === state.retained?.first && last === state.retained.last;
  update({
    retained: isSame ? state.retained : { first, last },
    interval: state.at === null ? last : clamp(nearestBoundary(state.at) - 1, first, last),
  });
}
