// The objects that match the search, and the tables of convoys and of encounters.

import { ApiError, ask } from "../core/api.js";
import { nouns } from "../core/names.js";
import { state } from "../core/state.js";
import { intervalSeconds, intervalsWithin, spanAround, spanQuery } from "../core/time.js";
import { restingSpeed } from "../core/units.js";
import { keepLoaded } from "./loader.js";
import { during } from "./survey.js";

const MOST_FOUND = 50;
const MOST_IN_A_FILTER = 100;
const ENCOUNTER_SEGMENTS = 2_000_000;
const ENCOUNTER_INTERVALS = 12_000;
export const ROWS_AT_FIRST = 100;
export const DEFAULT_SORT = { convoys: "-start", encounters: "-duration" };

export function startLists() {
  keepLoaded("found", ["search"], () => state.search.trim(), findObjects);
  keepLoaded("table", ["view", "filters", "range", "surveyed", "interval"], wantedTable, loadTable);
}

/** An id that is typed in full comes first, however many others hold it. */
async function findObjects(text) {
  const [exact, page] = await Promise.all([
    ask("/objects", { query: { object: text } }),
    ask("/objects", { query: { q: text, limit: MOST_FOUND } }),
  ]);
  const list = [...exact.objects, ...page.objects.filter(({ id }) => id !== text)];
  return { text, list, isCut: page.next !== null };
}

/** Encounters are worked out on request, so they begin with as much history as is quick. */
export function tableSpan() {
  const { view, zoom, range, surveyed, interval } = state;
  if (interval === null || !DEFAULT_SORT[view]) return null;
  if (zoom) return range;
  if (view === "convoys") return surveyed;
  return spanAround(interval, intervalsWithin(ENCOUNTER_SEGMENTS, 10, ENCOUNTER_INTERVALS));
}

export function wantedTable() {
  const span = tableSpan();
  return span && { view: state.view, span, filters: state.filters };
}

/** The table's query, or null if no object matches its text. */
async function queryOf({ view, span, filters }) {
  const { q, sort, minutes, same, twins, within, resting, pairs } = filters;
  const query = {
    sort: sort ?? DEFAULT_SORT[view],
    min_duration: minutes && 60 * minutes,
    same,
    twins: twins ? null : false,
  };
  if (q?.trim()) {
    query.object = await matchingIds(q.trim());
    if (!query.object.length) return null;
  }
  if (view === "convoys") return { ...query, ...during(span) };
  return {
    ...query,
    ...spanQuery(span),
    within,
    moving: resting ? null : restingSpeed(),
    max_break: 2 * intervalSeconds(),
    by: pairs ? "pair" : null,
  };
}

async function matchingIds(q) {
  const { objects, next } = await ask("/objects", { query: { q, limit: MOST_IN_A_FILTER } });
  if (next === null) return objects.map(({ id }) => id);
  if ((await ask("/objects", { query: { object: q } })).objects.length) return [q];
  throw new ApiError(
    422,
    `Over ${MOST_IN_A_FILTER} ${nouns().many} match “${q}”. Type more of it.`,
  );
}

/** A question that is refused gives a table that says why. */
async function loadTable(wanted) {
  const table = { wanted, rows: [], total: 0 };
  try {
    const query = await queryOf(wanted);
    if (!query) return { ...table, refusal: `No ${nouns().one} matches “${wanted.filters.q}”.` };
    const limit = wanted.filters.rows ?? ROWS_AT_FIRST;
    const page = await ask(`/${wanted.view}`, { query: { ...query, limit, attributes: true } });
    return { ...table, query, rows: page[wanted.view], total: page.total };
  } catch (error) {
    if (error.status !== 422) throw error;
    return { ...table, refusal: error.message };
  }
}

/** Every row of it, as the service writes CSV. */
export function loadCsv({ wanted, query }) {
  return ask(`/${wanted.view}`, { query: { ...query, format: "csv" } });
}
