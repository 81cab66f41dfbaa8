// All convoys, or all encounters, as a table to sort, filter and download.

import { readTimestamp, showTimeIn, when, zoneName } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { attributeKeys, nameOf } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { select, state, update, watchAndWord } from "../core/state.js";
import { endOf, startOf, toSeconds } from "../core/time.js";
import { distance, isOnEarth, speed } from "../core/units.js";
import { DEFAULT_SORT, ROWS_AT_FIRST, loadCsv, longestOf, wantedTable } from "../data/lists.js";
import { report } from "../data/loader.js";
import { encounterId } from "../data/subject.js";
import { TWINS, convoyBadge, membersOf } from "../panels/parts.js";

const MOST_ROWS = 3200;
const TYPING_MS = 300;
const EXPLANATIONS = {
  pairs: "Each row sums up the encounters that pass the filters. Click one for its longest.",
  convoys: "Groups that kept travelling together, despite brief detours and gaps in the data.",
  encounters: "Two that were near each other. A break of up to two intervals does not end one.",
};

const column = (title, sort, word) => ({ title, sort, word });
const START = column("Start", "start", ({ start }) => when(toSeconds(start)));
const DURATION = column("Together", "duration", (each) => duration(each.duration));
const SPEED = column("Speed", "speed", (each) => speed(each.speed));
const COUNT = column("Encounters", "count", (each) => number(each.count));
const COLUMNS = {
  convoys: [
    START,
    DURATION,
    column("Distance", "distance", (each) => distance(each.distance)),
    SPEED,
    column("Size", "size", (each) => number(each.size)),
  ],
  encounters: [
    START,
    DURATION,
    column("Closest", "least_distance", (each) => distance(each.least_distance)),
    SPEED,
    COUNT,
  ],
};

const form = byId("filters");
const filterFields = () =>
  [...form.elements].filter(({ name }) => name && !["from", "to"].includes(name));

let typing = null;

export function startTables() {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => readForm(target), TYPING_MS);
  });
  byId("more").addEventListener("click", () =>
    update({ filters: { ...state.filters, rows: 2 * (state.filters.rows ?? ROWS_AT_FIRST) } }),
  );
  byId("all-times").addEventListener("click", () => update({ zoom: null }));
  byId("download").addEventListener("click", download);
  watchAndWord(["view", "filters", "range", "interval", "surveyed"], showForm);
  watchAndWord(["view", "table", "filters", "range", "interval", "status"], showTable);
}

function readForm(changed) {
  typing = null;
  const { from, to } = form.elements;
  // Until an end is given, the table goes on with the feed.
  const isOpen = changed === from && wantedTable()?.span.last >= state.surveyed?.last;
  const zoom = { from: readTimestamp(from.value), to: isOpen ? Infinity : readTimestamp(to.value) };
  if ([from, to].includes(changed) && zoom.from < zoom.to) update({ zoom });
  const given = filterFields()
    .filter(
      (field) => field.validity.valid && (field.type === "checkbox" ? field.checked : field.value),
    )
    .map(({ name, value }) => [name, value]);
  const { sort } = state.filters;
  update({ filters: { ...(sort && { sort }), ...Object.fromEntries(given) } });
}

function showForm({ filters, status, zoom }) {
  const wanted = wantedTable();
  if (!wanted || typing) return; // What was typed must be read before it is written over.
  const { from, to, same, within } = form.elements;
  showTimeIn(from, startOf(wanted.span.first));
  showTimeIn(to, endOf(wanted.span.last));
  byId("all-times").hidden = !zoom;
  const keys = new Set(
    [...attributeKeys().filter((key) => key !== "name"), filters.same ?? []].flat(),
  );
  if (keys.size !== same.options.length - 1)
    fill(
      same,
      html("option", { value: "" }, "Anything"),
      [...keys].map((key) => html("option", {}, key)),
    );
  same.parentElement.hidden = !keys.size;
  within.placeholder = status.settings.eps;
  byId("within-unit").textContent = isOnEarth() ? "m" : "units";
  byId("minutes-title").textContent = filters.pairs ? "Each (min)" : "At least (min)";
  for (const field of filterFields().filter((each) => each !== document.activeElement)) {
    if (field.type === "checkbox") field.checked = field.name in filters;
    else field.value = filters[field.name] ?? "";
  }
}

let shown = null;

function showTable({ view, table: loaded, filters, status, zone, units }) {
  if (!COLUMNS[view]) return;
  const table = loaded?.wanted.view === view ? loaded : null;
  const isCurrent = JSON.stringify(table?.wanted) === JSON.stringify(wantedTable());
  const noun = table?.wanted.filters.pairs && view === "encounters" ? "pair" : view.slice(0, -1);
  let title = table ? count(table.total, noun) : `Looking for ${view}…`;
  if (status && !status.history_from) title = "No results yet";
  if (table?.refusal) title = `No ${view} to list`;
  byId("table-title").textContent = title;
  const explanation = EXPLANATIONS[noun === "pair" ? "pairs" : view];
  byId("table-note").textContent = `${explanation} ${table?.matched ?? ""}`;
  byId("table").setAttribute("aria-busy", !isCurrent);
  byId("download").disabled = !isCurrent || !table.total;

  // Left alone while nothing changes, so that text can be selected.
  const content = [table, filters.sort, zone, units];
  if (shown?.every((each, place) => each === content[place])) return;
  shown = content;
  const { rows = [], total = 0, refusal } = table ?? {};
  const columns = COLUMNS[view].filter((each) => each !== COUNT || noun === "pair");
  byId("more").hidden = rows.length >= Math.min(total, MOST_ROWS);
  byId("table-end").textContent = refusal ?? describeEnd(table);
  fill(
    byId("table"),
    rows.length > 0 && [
      html("thead", {}, html("tr", {}, html("th", {}, "Members"), columns.map(heading))),
      html(
        "tbody",
        {},
        rows.map((item) => line(item, columns)),
      ),
    ],
  );
}

function describeEnd(table) {
  if (!table || table.rows.length === table.total)
    return table?.total === 0 ? "None passes these filters in that time." : "";
  return `These are the first ${number(table.rows.length)}. The download has all.`;
}

function heading({ title, sort }) {
  const current = state.filters.sort ?? DEFAULT_SORT[state.view];
  const order = { [sort]: "ascending", [`-${sort}`]: "descending" }[current] ?? null;
  const first = sort === "least_distance" ? sort : `-${sort}`;
  const next = { ascending: `-${sort}`, descending: sort }[order] ?? first;
  const onclick = () => update({ filters: { ...state.filters, sort: next } });
  const text = sort === "start" ? `${title} (${zoneName(endOf(state.interval))})` : title;
  return html("th", { "aria-sort": order }, html("button", { "data-key": sort, onclick }, text));
}

function line(item, columns) {
  const isConvoy = state.view === "convoys";
  const members = isConvoy ? membersOf(item, 5) : item.members.map(nameOf).join(", ");
  return html(
    "tr",
    { onclick: () => showOnMap(item) },
    html(
      "td",
      {},
      html("button", {}, isConvoy && convoyBadge(item.id), members),
      item.twins && html("small", {}, ` ${TWINS}`),
    ),
    columns.map(({ word }) => html("td", {}, word(item))),
  );
}

async function showOnMap(item) {
  const { view, table } = state;
  if (view === "convoys") select("convoy", item.id);
  else {
    const encounter =
      item.count > 1 ? await longestOf(table, item).catch((error) => report("pair", error)) : item;
    if (!encounter || state.table?.wanted.view !== view) return;
    report("pair", null);
    select("encounter", encounterId(encounter, table.query.within));
  }
  update({ view: "map" });
}

async function download() {
  const { stream, table } = state;
  const button = byId("download");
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
