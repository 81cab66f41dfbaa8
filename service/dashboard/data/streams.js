// Changing streams: making one from a file, adding a file to one, revising and removing.

import { ApiError, request, streamPath } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { openStream, state, update } from "../core/state.js";
import { isLive } from "../core/time.js";

const ANY_FILE = "application/octet-stream";
const leftovers = new Set(); // The streams that this page has made, and failed to fill.

/** `reading` has the options for reading the file. */
export function sendFile(path, { file, reading }, { query, signal } = {}) {
  return request(path, {
    method: "POST",
    query: { ...reading, ...query, filename: file.name },
    body: file,
    type: ANY_FILE,
    signal,
  });
}

/** Gives the service's answer to the file. A failure leaves no empty stream in a retry's way. */
export async function createFromFile(name, settings, upload) {
  if (leftovers.has(name)) await removeLeftover(name);
  await request(streamPath(name), { method: "PUT", json: settings, onlyNew: true });
  try {
    const answer = await sendFile(`${streamPath(name)}/positions`, upload, {
      query: { flush: true },
    });
    if (answer.accepted) return answer;
    throw new ApiError(422, `No row could be used: ${answer.problems[0]?.detail}.`);
  } catch (error) {
    leftovers.add(name);
    await removeLeftover(name).catch(() => {}); // The retry tries again.
    throw error;
  }
}

/** It stays if it has fixes: only the answer was lost then, or someone else has sent them. */
async function removeLeftover(name) {
  const status = await request(streamPath(name)).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (status?.accepted === 0) await removeStream(name);
  leftovers.delete(name);
}

/** Gives the counts of `accepted` and `rejected` fixes, once those that came late are worked in. */
export async function addFile(status, retention, upload) {
  const { name, settings } = status;
  if (retention > settings.retention_seconds) await revise(name, { retention_seconds: retention });
  // A flush would make the fixes of a live feed late.
  const query = { flush: !isLive(status) };
  const answer = await sendFile(`${streamPath(name)}/positions`, upload, { query });
  const { late_waiting } = await request(streamPath(name));
  if (late_waiting) await revise(name);
  // The other late ones repeat a fix that the stream has.
  const { late, duplicate } = answer.rejected;
  const kept = clamp(late_waiting - status.late_waiting, 0, late);
  const rejected = { ...answer.rejected, late: 0, duplicate: duplicate + late - kept };
  return { accepted: answer.accepted + kept, rejected };
}

/** Resolves once the results can be read. Without `settings`, it only works late fixes in. */
export async function revise(name, settings) {
  try {
    await request(`${streamPath(name)}/revise`, { method: "POST", json: { settings } });
  } catch (error) {
    if (error.status !== 504) throw error;
    throw new ApiError(504, "That takes long, and goes on. Feed health shows when it is done.");
  }
}

export async function removeStream(name) {
  await request(streamPath(name), { method: "DELETE" });
  update({ streams: state.streams.filter((each) => each.name !== name) });
  if (state.stream === name) openStream(null);
}
