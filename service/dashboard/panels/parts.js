// The small pieces that several panels are made of.

import { period } from "../core/calendar.js";
import { html } from "../core/dom.js";
import { countObjects, namesOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { isSelected, select, state, toggleSelection, unfold, watch } from "../core/state.js";
import { hueOf } from "../core/theme.js";
import { isLive, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import { chanceOf, isLikelyChance } from "../data/chances.js";

export const MOST_ROWS = 60;
export const TWINS = "One tracker under several ids";
const LEAVING = { stopped: "stopped", silent: "fell silent", apart: "drew apart" };

export const badge = (id) => html("span", { class: `badge ${hueOf(id)}` }, `#${id}`);
export const convoyBadge = (id) => html("span", { class: "badge convoy" }, `C${id}`);
export const note = (...parts) => html("li", { class: "note" }, parts);
export const periodOf = ({ start, end }) => period(toSeconds(start), toSeconds(end));
export const quietButton = (text, onclick) =>
  html("button", { type: "button", class: "quiet", "data-key": text, onclick }, text);

/** Null if the member stayed until the end, or if its history is too old to tell. */
export const whyItLeft = ({ reason }) => LEAVING[reason] ?? null;
export const percent = (share, least = "under 1%") =>
  share < 0.01 ? least : `${Math.round(100 * share)}%`;

export function selectButton(kind, id, className, ...children) {
  const attributes = {
    class: className,
    "aria-pressed": isSelected(kind, id),
    "data-key": `${kind} ${id}`,
    onclick: () =>
      state.view === "map" ? select(kind, id) : toggleSelection(kind, id, { keepsTime: true }),
  };
  return html("button", attributes, children);
}

export const describeMotion = (kind, pace) =>
  ({ resting: "at rest", passing: "only passing each other" })[kind] ?? speed(pace);

/** In a recording, one that has not ended only ran out of data. */
export const isGoingOn = ({ active, quiet }) => active && !quiet && isLive(state.status);

/** Two lines of text after a mark. */
export function row(kind, id, mark, title, details) {
  const detail = details.filter(Boolean).join(" · ");
  const text = html(
    "span",
    { class: "text" },
    html("span", { title }, title),
    html("small", { title: detail }, detail),
  );
  return selectButton(kind, id, "row", mark, text);
}

export function convoyRow(convoy) {
  const { id, twins, active, quiet } = convoy;
  const chance = chanceOf(convoy);
  const button = row("convoy", id, convoyBadge(id), membersOf(convoy), [
    twins && TWINS,
    isGoingOn(convoy) ? `${duration(convoy.duration)} so far` : periodOf(convoy),
    distance(convoy.distance),
    chance !== null && `chance ${percent(chance, "<1%")}`,
    !isGoingOn(convoy) && (active || quiet) && "then no data",
  ]);
  button.classList.toggle("is-set-back", isLikelyChance(convoy));
  return button;
}

/** A convoy's duration holds for its core, and not for those who came by. */
export function membersOf({ core, size }, most = 3) {
  if (!core.length) return `${countObjects(size)}, in turns`;
  const others = size - core.length;
  return namesOf(core, most) + (others ? ` (and ${number(others)} for a while)` : "");
}

/** The first rows of a list. Those that are `isFocused` make the cut wherever they stand. */
export function boundedRows(items, isFocused, toRow, advice) {
  const beyond = items
    .slice(MOST_ROWS)
    .filter(isFocused)
    .slice(0, MOST_ROWS / 2);
  const shown = [...items.slice(0, MOST_ROWS - beyond.length), ...beyond];
  const rows = shown.map((item) =>
    html("li", { class: isFocused(item) ? "is-focused" : null }, toRow(item)),
  );
  return [rows, shown.length < items.length && note(`Only ${shown.length} are listed. ${advice}`)];
}

/** The first few rows, so that what follows stays in sight, until the reader asks for more. */
export function folded(name, items, toRow, first) {
  const shown =
    state.unfolded.includes(name) || items.length <= first + 1 ? items : items.slice(0, first);
  return [
    shown.map((item) => html("li", {}, toRow(item))),
    shown.length < items.length && note(quietButton(`Show more ${name}`, () => unfold(name))),
  ];
}

/** With each new selection, scroll a list, but never the page, to its first focused row. */
export function followSelection(list) {
  watch(["selection", "tab", "view"], () => requestAnimationFrame(() => scrollToFocus(list)));
}

function scrollToFocus(list) {
  const row = list.querySelector(".is-focused");
  if (!row) return;
  const [inner, outer] = [row, list].map((each) => each.getBoundingClientRect());
  if (inner.top < outer.top || inner.bottom > outer.bottom) list.scrollTop += inner.top - outer.top;
}

export function facts(pairs) {
  const entries = (Array.isArray(pairs) ? pairs : Object.entries(pairs)).map(([name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value)),
  );
  return html("dl", { class: "facts" }, entries);
}

/** A table of text, or of whatever the cells are. */
export function table(attributes, headings, rows) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const body = html(
    "tbody",
    {},
    rows.map((cells) => line("td", cells)),
  );
  return html("table", attributes, html("thead", {}, line("th", headings)), body);
}

export const card = (title, ...children) =>
  html("section", { class: "card" }, html("h3", {}, title), children);
export const notice = (text) => html("p", { class: "notice" }, text);
export const paragraph = (text) => html("p", {}, text);
export const section = (title, rows) =>
  html("ul", { class: "rows", "aria-label": title }, html("li", { class: "divider" }, title), rows);
