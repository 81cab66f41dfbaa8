// Calls to the public API. Paths are relative, so the page also works under a proxy's prefix.

import { noteNames } from "./names.js";
import { state, update } from "./state.js";

const KEY_ITEM = "stc-key";
const READ_TIMEOUT_MS = 130_000; // Just over the time that the service allows a query.

/** `status` is 0 if there was no answer. */
export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  get isTemporary() {
    return [0, 401, 429].includes(this.status) || this.status >= 500;
  }
}

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;

let keyBefore = null;

export function useKey(key) {
  keyBefore = sessionStorage.getItem(KEY_ITEM);
  sessionStorage.setItem(KEY_ITEM, key);
  update({ keyRequest: null });
}

export function askForKey(refusal = null) {
  update({ keyRequest: state.keyRequest ?? { refusal } });
}

export const streamPath = (name) => `v1/streams/${encodeURIComponent(name)}`;

/** `query` leaves out what is null, and repeats a key for each item of an array. */
export async function request(path, { method = "GET", query = {}, json, body, type } = {}) {
  const key = sessionStorage.getItem(KEY_ITEM);
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...((json || type) && { "Content-Type": type ?? "application/json" }),
  };
  const pairs = Object.entries(query).flatMap(([name, given]) =>
    [given ?? []].flat().map((value) => [name, value]),
  );
  const search = String(new URLSearchParams(pairs));
  let response, answer;
  try {
    response = await fetch(search ? `${path}?${search}` : path, {
      method,
      headers,
      body: json ? JSON.stringify(json) : body,
      signal:
        method === "GET" && query.format !== "csv" ? AbortSignal.timeout(READ_TIMEOUT_MS) : null,
    });
    const isJson = response.headers.get("content-type")?.includes("json");
    answer = await (isJson ? response.json() : response.blob());
  } catch {
    throw new ApiError(0, "The service does not answer.");
  }
  if (response.ok) return answer;
  const detail = answer.detail ?? `The service answered with status ${response.status}.`;
  if (response.status === 401 && key === sessionStorage.getItem(KEY_ITEM)) {
    // A mistyped admin key must not cost the reader the one that worked.
    if (keyBefore) sessionStorage.setItem(KEY_ITEM, keyBefore);
    keyBefore = null;
    askForKey(key && detail);
  }
  throw new ApiError(response.status, detail);
}

/** A call to the open stream. The names in its answer are noted. */
export async function ask(route, options) {
  const { stream } = state;
  const answer = await request(streamPath(stream) + route, options);
  noteNames(stream, answer);
  return answer;
}
