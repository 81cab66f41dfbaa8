// The tables of convoys and of encounters, and how likely the convoys are by chance.

import { ask } from "../core/api.js";
import { inPlainWords } from "../core/hints.js";
import { state } from "../core/state.js";
import { endOf, intervalsWithin, spanAround, spanQuery, startOf } from "../core/time.js";
import { isRatedUnasked } from "./chances.js";
import { askFiltered, faultOf, isAlike } from "./filters.js";
import { encounterRules } from "./lists.js";
import { keepLoaded } from "./loader.js";
import { during, surveyedRange } from "./survey.js";

const ENCOUNTER_SEGMENTS = 2_000_000;
const ENCOUNTER_INTERVALS = 12_000;
const RATE_EVERY_MS = 60_000; // A rating follows the whole fleet again, which takes seconds.
const CSV_CELL = /("(?:[^"]|"")*"|[^,\r\n]*)(,|\r?\n)/g;
export const ROWS_AT_FIRST = 100;
export const BEYOND_CHANCE = 0.1;
export const DEFAULT_SORT = { convoys: "-start", encounters: "-duration" };

/** For each choice of sums, what the API calls it. */
export const SUMS = {
  convoys: { object: "object", pair: "pair" },
  encounters: { pair: "pair", route: "attribute:route" },
};

let ratingRequest = null;

export function startTableData() {
  keepLoaded("table", ["view", "filters", "range", "surveyed", "interval"], wantedTable, loadTable);
  keepLoaded("rating", ["view", "table", "unfolded"], wantedRating, loadRating);
}

/** Encounters are worked out on request, so they begin with as much history as is quick. */
export function tableSpan() {
  const { view, zoom, interval } = state;
  if (interval === null || !DEFAULT_SORT[view]) return null;
  if (zoom || view === "convoys") return surveyedRange();
  return spanAround(interval, intervalsWithin(ENCOUNTER_SEGMENTS, 10, ENCOUNTER_INTERVALS));
}

function wantedTable() {
  const { view, filters, zoom } = state;
  const span = tableSpan();
  return span && !faultOf(filters) ? { view, span, zoom, filters } : null;
}

export const isTableCurrent = () => isAlike(state.table?.wanted ?? {}, wantedTable());

export const sumsOf = ({ view, filters: { by } }) => (Object.hasOwn(SUMS[view], by) ? by : null);

function queryOf(wanted) {
  const { view, span, filters } = wanted;
  const { sort, minutes, same, twins, rows } = filters;
  const query = {
    sort: sort ?? DEFAULT_SORT[view],
    by: SUMS[view][sumsOf(wanted)],
    min_duration: minutes && 60 * minutes,
    same,
    twins: twins ? null : false,
    limit: rows ?? ROWS_AT_FIRST,
  };
  if (view === "encounters") return { ...query, ...spanQuery(span), ...nearnessOf(filters) };
  const convoys = { ...query, max_chance: filters.beyond && BEYOND_CHANCE };
  if (!query.by) return { ...convoys, ...during(span) };
  // Sums are cut to the range, so it can have no margin.
  const [from, to] = [startOf(span.first), endOf(span.last)].map((time) => time.toFixed(6));
  return { ...convoys, from, to, sort: null };
}

/** A follower stops where its leader did, so the API's own rules for breaks suit a headway. */
function nearnessOf(filters) {
  const { within, headway, measure, distance } = filters;
  const rules = headway ? { within, headway } : { ...encounterRules(filters), measure };
  return { ...rules, min_distance: distance };
}

const rowsOf = (page) => page.convoys ?? page.encounters ?? page.objects ?? page.pairs;

async function loadTable(wanted) {
  const table = await askFiltered(`/${wanted.view}`, wanted, queryOf(wanted));
  const { page, query } = table;
  if (!page) return table;
  const rows = rowsOf(page);
  const hasShared = wanted.view === "encounters" && query.same && !query.by && rows.length > 0;
  return { ...table, rows, total: page.total, shared: hasShared ? await loadShared(query) : null };
}

/**
 * The value that each encounter's members share. Only CSV has it for the time of each row: JSON
 * has one for each object, and a bus may have changed its route since.
 */
async function loadShared(query) {
  const csv = await ask("/encounters", { query: { ...query, format: "csv" } });
  const lines = [[]];
  for (const [, cell, end] of (await csv.text()).matchAll(CSV_CELL)) {
    lines.at(-1).push(cell.replace(/^"|"$/g, "").replaceAll('""', '"'));
    if (end !== ",") lines.push([]);
  }
  const [names, ...rows] = lines;
  const place = names.indexOf(`other_${query.same}`);
  return rows.map((cells) => cells[place]?.replace(/^'(?=[-+=@])/, ""));
}

/** A long history or a large fleet is rated only if the reader asks. */
export const isRatingWanted = () =>
  isRatedUnasked() || Boolean(state.filters.beyond) || state.unfolded.includes("chance");

export const listsConvoys = ({ wanted, rows }) =>
  wanted.view === "convoys" && !sumsOf(wanted) && rows?.length > 0;

const hasChances = (table) => listsConvoys(table) && isRatingWanted();

/** The rating that holds for the table. A long history is rated around the period alone. */
export function currentRating() {
  const { table, rating, status } = state;
  const holds =
    rating?.revisions === status.revisions && isAlike(rating.wanted.zoom, table.wanted.zoom);
  return holds && isRatingWanted() ? rating : null;
}

/** It follows the table, which must not wait for it. */
function wantedRating() {
  const { table } = state;
  if (!isTableCurrent() || !hasChances(table)) return null;
  const rating = currentRating();
  if (!rating || !isAlike(rating.wanted.filters, table.wanted.filters)) return table.wanted;
  const isRecent = performance.now() - rating.time < RATE_EVERY_MS;
  const isFinal = !rating.refusal && isAlike(rating.wanted, table.wanted);
  return isRecent || isFinal ? null : table.wanted;
}

async function loadRating(wanted) {
  const { table, status } = state;
  const rating = { wanted, revisions: status.revisions, chances: new Map() };
  try {
    ratingRequest = ask("/convoys", { query: { ...table.query, chance: true } });
    const page = await ratingRequest;
    for (const { id, chance } of page.convoys) rating.chances.set(id, chance);
    rating.byChance = page.by_chance;
  } catch (error) {
    rating.refusal = inPlainWords(error.detail); // The table is of use without it.
  }
  return { ...rating, time: performance.now() };
}

/** The longest of the convoys or encounters that a pair's row sums up. */
export async function longestOf({ wanted, query }, { members: [one, other], start, end }) {
  const asked = { by: null, object: one, sort: "-duration", limit: 100_000 };
  const times = start && { from: start, to: end };
  const page = await ask(`/${wanted.view}`, { query: { ...query, ...asked, ...times } });
  return rowsOf(page).find(({ members }) => members.includes(other));
}

/** Every row of it, as the service writes CSV. */
export async function loadCsv(table) {
  // The service keeps a rating once it is done, and would work out a second beside it until then.
  const [rating] = hasChances(table) ? await Promise.allSettled([ratingRequest]) : [];
  const chance = rating?.status === "fulfilled" ? true : null;
  const query = { ...table.query, chance, limit: null, format: "csv" };
  return ask(`/${table.wanted.view}`, { query });
}
