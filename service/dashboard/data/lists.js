// The objects that match the search, and the tables of convoys and of encounters.

import { ApiError, ask } from "../core/api.js";
import { attributeKeys, nameOf, namesOf, nouns } from "../core/names.js";
import { state } from "../core/state.js";
import { intervalSeconds, intervalsWithin, spanAround, spanQuery } from "../core/time.js";
import { restingSpeed } from "../core/units.js";
import { keepLoaded } from "./loader.js";
import { during, surveyedRange } from "./survey.js";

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
  const { view, zoom, interval } = state;
  if (interval === null || !DEFAULT_SORT[view]) return null;
  if (zoom || view === "convoys") return surveyedRange();
  return spanAround(interval, intervalsWithin(ENCOUNTER_SEGMENTS, 10, ENCOUNTER_INTERVALS));
}

export function wantedTable() {
  const span = tableSpan();
  return span && { view: state.view, span, filters: state.filters };
}

/** As the table counts them, so that an object's companions have the same sums. */
export function encounterRules({ within = null, resting = false } = {}) {
  return { within, moving: resting ? null : restingSpeed(), max_break: 2 * intervalSeconds() };
}

function queryOf({ view, span, filters }) {
  const { sort, minutes, same, twins, pairs } = filters;
  const query = {
    sort: sort ?? DEFAULT_SORT[view],
    min_duration: minutes && 60 * minutes,
    same,
    twins: twins ? null : false,
  };
  if (view === "convoys") return { ...query, ...during(span) };
  return { ...query, ...spanQuery(span), ...encounterRules(filters), by: pairs ? "pair" : null };
}

/** A filter and its wording: for a whole id, else a whole value such as a route, else any part. */
async function matchMembers(text) {
  const find = (query) => ask("/objects", { query: { ...query, limit: MOST_IN_A_FILTER } });
  if ((await find({ object: text })).objects.length)
    return { filter: { object: text }, words: `With ${nameOf(text)}.` };
  for (const key of attributeKeys().filter((each) => each !== "name")) {
    const value = text.toLowerCase().startsWith(`${key} `) ? text.slice(key.length + 1) : text;
    const filter = { where: `${key}:${value}` };
    if ((await find(filter)).objects.length)
      return { filter, words: `With a member whose ${key} was ${value}.` };
  }
  const { objects, next } = await find({ q: text });
  if (!objects.length) throw new ApiError(422, `No ${nouns().one} matches “${text}”.`);
  if (next !== null)
    throw new ApiError(422, `Over ${MOST_IN_A_FILTER} ${nouns().many} match “${text}”. Type more.`);
  const ids = objects.map(({ id }) => id);
  return {
    filter: { object: ids },
    words: `With ${ids.length > 1 ? "any of " : ""}${namesOf(ids, 5)}.`,
  };
}

/** A question that is refused gives a table that says why. */
async function loadTable(wanted) {
  const table = { wanted, rows: [], total: 0 };
  try {
    const text = wanted.filters.q?.trim();
    const match = text && (await matchMembers(text));
    const query = { ...queryOf(wanted), ...match?.filter };
    const limit = wanted.filters.rows ?? ROWS_AT_FIRST;
    const page = await ask(`/${wanted.view}`, { query: { ...query, limit, attributes: true } });
    return { ...table, query, matched: match?.words, rows: page[wanted.view], total: page.total };
  } catch (error) {
    if (error.status !== 422) throw error;
    return { ...table, refusal: error.message };
  }
}

/** The longest of the encounters that a pair's row sums up. */
export async function longestOf({ query }, { members: [one, other], start, end }) {
  const asked = { by: null, object: one, from: start, to: end, sort: "-duration", limit: 100_000 };
  const { encounters } = await ask("/encounters", { query: { ...query, ...asked } });
  return encounters.find(({ members }) => members.includes(other));
}

/** Every row of it, as the service writes CSV. */
export function loadCsv({ wanted, query }) {
  return ask(`/${wanted.view}`, { query: { ...query, format: "csv" } });
}
