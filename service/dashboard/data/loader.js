// Keeps one part of the state loaded, with one request under way at most.

import { ApiError, request, streamPath } from "../core/api.js";
import { state, update, watch } from "../core/state.js";

/**
 * `wanted()` describes what to load, or is null for nothing. Whenever that changes, or a
 * revision is done, `load(wanted, ask)` gives the new `state[name]`;
 * `ask(route, options)` calls the stream's API.
 */
export function keepLoaded(name, keys, wanted, load) {
  let asked = null;
  let isLoading = false;

  async function refresh() {
    const what = state.status && wanted();
    if (!what) {
      asked = null;
      return report(name, null);
    }
    const { stream, problems, retries } = state;
    const description = JSON.stringify([stream, state.status.revisions, what]);
    const isRetry = problems[name]?.isTemporary && asked?.retries !== retries;
    if (isLoading || (description === asked?.description && !isRetry)) return;
    asked = { description, retries };
    isLoading = true;
    const isCurrent = () => state.status?.name === stream;
    try {
      const loaded = await load(what, (route, options) =>
        request(streamPath(stream) + route, options),
      );
      if (isCurrent()) update({ [name]: loaded });
      report(name, null);
    } catch (error) {
      if (isCurrent()) report(name, error);
      if (isCurrent() && !(error instanceof ApiError)) reportError(error);
    }
    isLoading = false;
    refresh();
  }

  watch([...keys, "status", "retries"], refresh);
}

export function report(name, error) {
  if (error || state.problems[name]) update({ problems: { ...state.problems, [name]: error } });
}
