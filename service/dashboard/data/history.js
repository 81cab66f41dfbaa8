// The intervals around the time shown, their convoys, and the events that led up to it.

import { state } from "../core/state.js";
import {
  endOf,
  intervalsWithin,
  lengthOf,
  spanEndingAt,
  spanQuery,
  startOf,
} from "../core/time.js";
import { projectLines } from "./geometry.js";
import { keepLoaded } from "./loader.js";

const HISTORY_SEGMENTS = 240_000;
const EVENT_SEGMENTS = 10_000;
const MOST_EVENTS = 500;
const MOST_CONVOYS = 300;

export function startHistory() {
  const interval = () => (state.interval === null ? null : { interval: state.interval });
  keepLoaded("history", ["interval", "retained"], historySpan, loadHistory);
  keepLoaded("convoys", ["history", "selection"], wantedConvoys, loadConvoys);
  keepLoaded("events", ["interval"], interval, loadEvents);
}

/** The latest intervals, or else an earlier page of them, so the diagram holds still in playback. */
function historySpan() {
  const { interval, retained, history } = state;
  if (interval === null) return null;
  const length = intervalsWithin(HISTORY_SEGMENTS, 4, 90);
  if (interval > retained.last - length) return spanEndingAt(retained.last, length);
  const held = history?.span;
  if (held && held.first <= interval && interval <= held.last) return held;
  return spanEndingAt(Math.max(interval + (length >> 1), retained.first + length - 1), length);
}

/** Only a revision changes a closed interval, so mostly the new ones alone are asked for. */
async function loadHistory(span, ask) {
  const { revisions } = state.status;
  const held = state.history?.revisions === revisions ? state.history : null;
  const isWanted = ({ interval }) => span.first <= interval.index && interval.index <= span.last;
  const goesOn = held && held.span.first <= span.first && span.first <= held.span.last;
  const intervals = goesOn ? held.intervals.filter(isWanted) : [];
  const missing = { first: goesOn ? held.span.last + 1 : span.first, last: span.last };
  for (let paging = {}; paging && lengthOf(missing) > 0;) {
    const page = await ask("/history", { query: { ...spanQuery(missing), ...paging } });
    intervals.push(...page.intervals);
    paging = page.next && { cursor: page.next };
  }
  return { span, intervals, revisions };
}

function wantedConvoys() {
  const { history, convoys, selection } = state;
  if (!history) return null;
  // Where there are too many to list, those of the selected object must still be found.
  return {
    ...history.span,
    object: convoys?.isCut && selection?.kind === "object" ? selection.id : null,
  };
}

async function loadConvoys({ first, last, object }, ask) {
  const query = {
    from: startOf(first).toFixed(6),
    to: endOf(last).toFixed(6),
    limit: MOST_CONVOYS,
    format: "geojson",
  };
  const pages = [await ask("/convoys", { query })];
  if (object !== null) pages.unshift(await ask("/convoys", { query: { ...query, object } }));
  const found = new Map(pages.flatMap((page) => page.features).map((each) => [each.id, each]));
  const list = [...found.values()].map(({ geometry, properties }) => ({
    ...properties,
    lines: projectLines(geometry),
  }));
  return { list, isCut: pages.at(-1).next !== null };
}

/** The API pages from the oldest on, so a span that overflows a page is narrowed to the newest. */
async function loadEvents({ interval }, ask) {
  for (let length = intervalsWithin(EVENT_SEGMENTS, 1, 60); ; length = Math.ceil(length / 6)) {
    const span = spanEndingAt(interval, length);
    const page = await ask("/events", { query: { ...spanQuery(span), limit: MOST_EVENTS } });
    if (page.next === null || length === 1) {
      return page.events.sort((a, b) => b.interval - a.interval);
    }
  }
}
