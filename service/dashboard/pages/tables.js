// All convoys, or all encounters, as a table to sort, filter, sum up and download.

import { byId, fill, html, markChoice, onChoice } from "../core/dom.js";
import { inPlainWords } from "../core/hints.js";
import { attributeKeys, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { select, state, unfold, update, watchAndWord } from "../core/state.js";
import { intervalSeconds } from "../core/time.js";
import { isOnEarth } from "../core/units.js";
import { LIKELY } from "../data/chances.js";
import { obstacleTo } from "../data/filters.js";
import { report } from "../data/loader.js";
import { encounterId } from "../data/subject.js";
import {
  DEFAULT_SORT,
  ROWS_AT_FIRST,
  SUMS,
  currentRating,
  isRatingWanted,
  isTableCurrent,
  listsConvoys,
  loadCsv,
  longestOf,
  startTableData,
  sumsOf,
  tableSpan,
} from "../data/tables.js";
import { columnsOf } from "./columns.js";
import { FilterForm } from "./filters.js";

const MOST_ROWS = 3200;
const USUAL_HEADWAY = 120;
const BUNCHED_METRES = 2000; // A shorter way may be a queue at one stop.
const EXPLANATIONS = {
  convoys: "Groups that kept travelling together, despite brief detours and gaps in the data.",
  mean: "Two that were near each other. A break of up to two intervals does not end one.",
  closest: "Two that came near each other, if only for an instant.",
  headway: "Two that passed the same places in the same direction, one soon after the other.",
  object: "Each row sums up one member's time in the convoys that pass the filters.",
  pair: "Each row sums up those that pass the filters. Click one for its longest.",
  route: "Each row sums up the encounters that pass the filters. Click one to list them.",
};

const fields = byId("filters").elements;
let form = null;

export function start() {
  startTableData();
  form = new FilterForm(byId("filters"), keptFilters, showTable);
  onChoice(byId("nearness"), chooseNearness);
  byId("more").addEventListener("click", () =>
    update({ filters: { ...state.filters, rows: 2 * (state.filters.rows ?? ROWS_AT_FIRST) } }),
  );
  byId("rate").addEventListener("click", () => unfold("chance"));
  byId("download").addEventListener("click", download);
  const keys = ["view", "table", "filters", "zoom", "range", "interval", "surveyed"];
  watchAndWord([...keys, "zones", "frame"], showForm);
  watchAndWord([...keys, "status", "problems", "rating", "unfolded"], showTable);
}

/** Other sums have other columns, so the order does not carry over to them. */
function keptFilters() {
  const { sort, measure, headway, by = "" } = state.filters;
  return {
    ...(sort && by === fields.by.value && { sort }),
    ...(measure && { measure }),
    ...(headway && { headway: fields.headway.placeholder }),
  };
}

const nearnessOf = ({ headway, measure }) =>
  headway ? "headway" : measure === "closest" ? "closest" : "mean";

const usualHeadway = () => Math.max(USUAL_HEADWAY, intervalSeconds());

/** Bunching fills in its usual filters, where they can be seen and changed. */
function chooseNearness(chosen) {
  if (!state.status || chosen === nearnessOf(state.filters)) return;
  const { headway, measure, distance, same, sort, resting, rows, ...others } = state.filters;
  const bunching = {
    headway: usualHeadway(),
    distance: Math.min(40 * state.status.settings.eps, isOnEarth() ? BUNCHED_METRES : Infinity),
    ...(attributeKeys().includes("route") && { same: "route" }),
  };
  const added = { headway: bunching, closest: { measure: "closest", sort: "closest" } }[chosen];
  update({ filters: { ...others, ...added } });
}

function showForm({ view, filters, status }) {
  if (!SUMS[view] || !status || form.isEdited) return;
  const keys = attributeKeys().filter((key) => key !== "name");
  const sums = Object.keys(SUMS[view]).filter((by) => by !== "route" || keys.includes(by));
  form.offer(
    "by",
    sums.map((by) => [by, `By ${by === "object" ? nouns().one : by}`]),
  );
  form.offer(
    "same",
    keys.map((key) => [key, key]),
  );
  markChoice(byId("nearness"), nearnessOf(filters));
  fields.headway.parentElement.hidden = !filters.headway;
  fields.resting.parentElement.hidden = view !== "encounters" || Boolean(filters.headway);
  fields.headway.placeholder = usualHeadway();
  fields.within.placeholder = status.settings.eps;
  for (const unit of byId("filters").querySelectorAll(".unit"))
    unit.textContent = isOnEarth() ? "m" : "units";
  byId("minutes-title").textContent = filters.by ? "Each (min)" : "At least (min)";
  form.show(tableSpan());
}

function showTable() {
  const { view, table: loaded, filters, status } = state;
  if (!SUMS[view]) return;
  const isCurrent = isTableCurrent();
  const obstacle = obstacleTo("table", isCurrent);
  // While the next table loads, this one stays in sight, dimmed.
  const table = !obstacle && loaded?.page && loaded.wanted.view === view ? loaded : null;
  const isEmpty = status?.history_from === null;
  const isSettled = Boolean(isCurrent || obstacle || isEmpty) && !form.isEdited;

  let title = `Looking for ${view}…`;
  if (table && (isCurrent || table.wanted.filters === filters)) title = countRows(table);
  if (isEmpty) title = "No results yet";
  if (obstacle) title = `No ${view} to list`;
  byId("table-title").textContent = title;
  const explained = sumsOf(state) ?? (view === "convoys" ? view : nearnessOf(filters));
  const matched = table?.wanted.filters.q === filters.q ? table?.matched : null;
  byId("table-note").textContent = `${EXPLANATIONS[explained]} ${matched ?? ""}`;
  byId("table").setAttribute("aria-busy", !isSettled);
  byId("download").disabled = !isSettled || !table?.total;
  byId("more").hidden = !table || table.rows.length >= Math.min(table.total, MOST_ROWS);
  showText("table-end", obstacle ?? describeEnd(table));
  byId("table-end").classList.toggle("is-obstacle", Boolean(obstacle));
  const canBeRated = table !== null && listsConvoys(table);
  byId("by-chance").parentElement.hidden = !canBeRated;
  byId("rate").hidden = !canBeRated || isRatingWanted();
  showText("by-chance", canBeRated ? describeRating(currentRating()) : "");
  showRows(table);
}

/** Text is left alone while it does not change, so that it can be selected. */
function showText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function countRows({ wanted, total }) {
  const by = sumsOf(wanted);
  if (by === "object") return count(total, nouns().one, nouns().many);
  return count(total, by ?? wanted.view.slice(0, -1));
}

function describeEnd(table) {
  if (!table) return "";
  const { rows, total, page } = table;
  if (!total) return inPlainWords(page.hint ?? "None passes these filters in that time.");
  if (rows.length === total) return "";
  return `These are the first ${number(rows.length)}. The download has all.`;
}

function describeRating(rating) {
  if (!isRatingWanted()) return "Some may be coincidences. In so much data, that is slow to tell.";
  if (!rating) return "Working out how many of them chance alone would give…";
  if (rating.refusal) return `Their chance is unknown. ${rating.refusal}`;
  const { found, expected, min_duration } = rating.byChance;
  if (!found) return "Twins are not rated for chance.";
  const rounded = Math.round(expected);
  let share = rounded < found ? `about ${number(rounded)}` : "about as many";
  if (!rounded) share = "fewer than one";
  const isAnyLikely = [...rating.chances.values()].some((each) => each > LIKELY);
  return [
    `Of ${count(found, "convoy")} rated, chance alone would give ${share}.`,
    rounded > 0 && min_duration && `Those of ${duration(min_duration)} or more stand out.`,
    isAnyLikely && "The grey ones may be coincidences, and may still be real.",
  ]
    .filter(Boolean)
    .join(" ");
}

let shown = [];

function showRows(table) {
  const { rating, unfolded, zone, units } = state;
  const content = [table, rating, unfolded, zone, units];
  if (content.every((each, place) => each === shown[place])) return;
  shown = content;
  if (!table?.rows.length) return fill(byId("table"));
  const columns = columnsOf(table);
  const headings = columns.map((column) => heading(table, column));
  const lines = table.rows.map((row, place) => line(table, columns, row, place));
  fill(byId("table"), html("thead", {}, html("tr", {}, headings)), html("tbody", {}, lines));
}

function heading({ wanted }, { title, sort, explanation }) {
  if (!sort) return html("th", { title: explanation }, title);
  const current = wanted.filters.sort ?? DEFAULT_SORT[wanted.view];
  const order = { [sort]: "ascending", [`-${sort}`]: "descending" }[current] ?? null;
  const first = sort === "closest" ? sort : `-${sort}`;
  const next = { ascending: `-${sort}`, descending: sort }[order] ?? first;
  const onclick = () => update({ filters: { ...state.filters, sort: next } });
  const button = html("button", { "data-key": sort, onclick }, title);
  return html("th", { "aria-sort": order, title: explanation }, button);
}

function line(table, columns, row, place) {
  const chance = row.memberships && currentRating()?.chances.get(row.id);
  return html(
    "tr",
    { class: chance > LIKELY ? "is-likely-chance" : null, onclick: () => open(table, row) },
    columns.map(({ cell }) => html("td", {}, cell(row, place))),
  );
}

async function open(table, row) {
  const { view, filters } = table.wanted;
  const sums = sumsOf(table.wanted);
  if (sums === "route") {
    const { by, sort, rows, ...others } = filters;
    return update({ filters: { ...others, q: `route ${row.value}` } });
  }
  const isSum = sums === "pair" && row.count !== 1;
  const item = isSum ? await longestOf(table, row).catch((error) => report("pair", error)) : row;
  if (!item || state.view !== view) return;
  report("pair", null);
  if (sums === "object") select("object", item.id);
  else if (view === "convoys") select("convoy", item.id);
  else select("encounter", encounterId(item, table.query));
  update({ view: "map" });
}

async function download() {
  const { stream, table } = state;
  const button = byId("download");
  if (button.hasAttribute("aria-busy")) return;
  button.setAttribute("aria-busy", true);
  try {
    const href = URL.createObjectURL(await loadCsv(table));
    html("a", { href, download: `${stream}-${table.wanted.view}.csv` }).click();
    URL.revokeObjectURL(href);
    report("download", null);
  } catch (error) {
    report("download", error);
  }
  button.removeAttribute("aria-busy");
}
