// Calls to the public API. Paths are relative, so the page also works under a proxy's prefix.

import { noteNames } from "./names.js";
import { state, update } from "./state.js";
import { plainly } from "./wording.js";

const KEY_ITEM = "stc-key";
const REFUSAL_ITEM = "stc-refusal";
const READ_TIMEOUT_MS = 130_000; // Just over the time that the service allows a query.

/** `status` is 0 if there was no answer. `message` is `detail` in the page's own words. */
export class ApiError extends Error {
  constructor(status, detail, field = null) {
    super(plainly(detail));
    Object.assign(this, { status, detail, field });
  }

  get isTemporary() {
    return [0, 401, 429].includes(this.status) || this.status >= 500;
  }
}

const storedKey = () => sessionStorage.getItem(KEY_ITEM);
export const hasKey = () => storedKey() !== null;

/** Try the key first, so that a mistyped one does not cost the reader the one that works. */
export async function useKey(key) {
  await send("v1/streams", { query: { limit: 1 } }, key);
  sessionStorage.setItem(KEY_ITEM, key);
  sessionStorage.removeItem(REFUSAL_ITEM);
}

/** Resolves to whether a key was given. */
export function askForKey(refusal = sessionStorage.getItem(REFUSAL_ITEM)) {
  update({ keyRequest: state.keyRequest ?? { refusal, ...Promise.withResolvers() } });
  return state.keyRequest.promise;
}

/** Load the page afresh, so that nothing that was read with the key stays in it. */
export function forgetKey(refusal = null) {
  sessionStorage.removeItem(KEY_ITEM);
  if (refusal) sessionStorage.setItem(REFUSAL_ITEM, refusal);
  document.body.hidden = true;
  location.reload();
}

export const streamPath = (name) => `v1/streams/${encodeURIComponent(name)}`;

/** An action that takes another key waits for that, and then goes on. */
export async function request(path, options = {}) {
  const key = storedKey();
  try {
    return await send(path, options, key);
  } catch (error) {
    if (error.status === 401 && key === storedKey()) {
      if (key || state.streams) forgetKey(key && error.message);
      else askForKey();
    }
    const lacksRight = error.status === 403 && key && (options.method ?? "GET") !== "GET";
    if (lacksRight && (key !== storedKey() || (await askForKey(error.message)))) {
      return request(path, options);
    }
    throw error;
  }
}

/**
 * `query` leaves out what is null, and repeats a key for each item of an array. With `onlyNew`, a
 * PUT is refused if the thing exists.
 */
async function send(path, { method = "GET", query = {}, json, body, type, onlyNew, signal }, key) {
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...((json || type) && { "Content-Type": type ?? "application/json" }),
    ...(onlyNew && { "If-None-Match": "*" }),
  };
  const pairs = Object.entries(query).flatMap(([name, given]) =>
    [given ?? []].flat().map((value) => [name, value]),
  );
  const search = String(new URLSearchParams(pairs));
  const isBounded = method === "GET" && query.format !== "csv";
  let response, answer;
  try {
    response = await fetch(search ? `${path}?${search}` : path, {
      method,
      headers,
      body: json ? JSON.stringify(json) : body,
      signal: signal ?? (isBounded ? AbortSignal.timeout(READ_TIMEOUT_MS) : null),
    });
    const isJson =
      response.status !== 204 && response.headers.get("content-type")?.includes("json");
    answer = await (isJson ? response.json() : response.blob());
  } catch {
    throw new ApiError(0, "The service does not answer.");
  }
  if (response.ok) return answer;
  const detail = answer.detail ?? `The service answered with status ${response.status}.`;
  throw new ApiError(response.status, detail, answer.errors?.[0]?.field);
}

/** A call to the open stream. The names in its answer are noted. */
export async function ask(route, options) {
  const { stream } = state;
  const answer = await request(streamPath(stream) + route, options);
  noteNames(stream, answer);
  return answer;
}
