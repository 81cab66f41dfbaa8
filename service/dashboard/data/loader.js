// Keeps one part of the state loaded, with one request under way at most. What no longer answers
// the reader's choices is taken away, so that no panel can show it as if it did.

import { ApiError } from "../core/api.js";
import { state, update, watch } from "../core/state.js";

const GRACE_MS = 600; // An answer that comes sooner replaces the old one without a blink.
const testsOfFit = new Map();

/**
 * `wanted()` describes what to load, or is null for nothing. Whenever that changes, or a
 * revision is done, `load(wanted)` gives the new `state[name]`. That becomes null if loading
 * fails, and after a moment if `fits(state[name])` says that it is about something else.
 */
export function keepLoaded(name, keys, wanted, load, fits = () => true) {
  let asked = null;
  let isLoading = false;
  let grace = null;
  testsOfFit.set(name, fits);

  function dropUnlessFitting() {
    if (state[name] && !isInHand(name)) {
      grace ??= setTimeout(() => update({ [name]: null }), GRACE_MS);
    } else endGrace();
  }

  function endGrace() {
    clearTimeout(grace);
    grace = null;
  }

  async function refresh() {
    dropUnlessFitting();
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
      if (isCurrent()) {
        update({ [name]: null });
        report(name, error);
        if (!(error instanceof ApiError)) reportError(error);
      }
    }
    isLoading = false;
    endGrace();
    refresh();
  }

  watch([...keys, "status", "retries"], refresh);
}

export const isInHand = (name) => Boolean(state[name]) && testsOfFit.get(name)(state[name]);

/**
 * What to say in place of a claim that rests on these parts of the state, or null if all are in
 * hand. A panel that uses it also watches `problems`.
 */
export function excuse(...names) {
  const missing = names.filter((name) => !isInHand(name));
  if (!missing.length) return null;
  if (state.status && !state.status.history_from) return "No results yet";
  const hasFailed = ["status", ...missing].some((name) => state.problems[name]);
  return hasFailed ? "This could not be loaded" : "Loading…";
}

export function report(name, error) {
  if (error || state.problems[name]) update({ problems: { ...state.problems, [name]: error } });
}
