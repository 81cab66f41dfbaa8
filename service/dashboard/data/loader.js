// Keeps one part of the state loaded, with one request under way at most.

import { ApiError } from "../core/api.js";
import { state, update, watch } from "../core/state.js";

/**
 * `wanted()` describes what to load, or is null for nothing. Whenever that changes, or a
 * revision is done, `load(wanted)` gives the new `state[name]`.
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
    const { interval_seconds } = state.status.settings;
    const isCurrent = () =>
      state.status?.name === stream && state.status.settings.interval_seconds === interval_seconds;
    try {
      const loaded = await load(what);
      if (isCurrent()) update({ [name]: loaded });
      else asked = null;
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
