// The intervals around the time shown, for the diagram and a selected cluster.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { intervalsWithin, isAtHand, lengthOf, spanEndingAt, spanQuery } from "../core/time.js";
import { keepLoaded } from "./loader.js";

const HISTORY_SEGMENTS = 240_000;
const MOST_NAMED = 500; // Of a larger fleet, the map's interval has named nearly all already.

export function startHistory() {
  const keys = ["interval", "retained", "showsDiagram", "selection"];
  keepLoaded("history", keys, historySpan, loadHistory, ({ span }) => isAtHand(span));
}

/** The latest intervals, or else an earlier page of them, so the diagram holds still in playback. */
function historySpan() {
  const { interval, retained, history, showsDiagram, selection } = state;
  if (interval === null || !(showsDiagram || selection?.kind === "cluster")) return null;
  const length = intervalsWithin(HISTORY_SEGMENTS, 4, 90);
  if (interval > retained.last - length) return spanEndingAt(retained.last, length);
  const held = history?.span;
  if (held && held.first <= interval && interval <= held.last) return held;
  return spanEndingAt(Math.max(interval + (length >> 1), retained.first + length - 1), length);
}

/** Only a revision changes a closed interval, so mostly the new ones alone are asked for. */
async function loadHistory(span) {
  const { revisions, objects } = state.status;
  const attributes = objects <= MOST_NAMED;
  const held = state.history?.revisions === revisions ? state.history : null;
  const isWanted = ({ interval }) => span.first <= interval.index && interval.index <= span.last;
  const goesOn = held && held.span.first <= span.first && span.first <= held.span.last;
  const intervals = goesOn ? held.intervals.filter(isWanted) : [];
  const missing = { first: goesOn ? held.span.last + 1 : span.first, last: span.last };
  for (let paging = {}; paging && lengthOf(missing) > 0;) {
    const page = await ask("/history", { query: { ...spanQuery(missing), attributes, ...paging } });
    intervals.push(...page.intervals);
    paging = page.next && { cursor: page.next };
  }
  return { span, intervals, revisions };
}
