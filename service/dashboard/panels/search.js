// Finding any object of the history by its id, its name or another attribute.

import { period } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { hasName, nameOf, nouns } from "../core/names.js";
import { select, state, update, watch, watchAndWord } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { excuse } from "../data/loader.js";
import { note, row } from "./parts.js";

const field = byId("search");

export function startSearch() {
  let takesFirst = false;
  field.addEventListener("input", () => {
    takesFirst = false;
    update({ search: field.value });
  });
  // Enter takes the best match, also if that has yet to come.
  const takeFirst = () => {
    if (!takesFirst || !isCurrent()) return;
    takesFirst = false;
    if (state.found.list.length) select("object", state.found.list[0].id);
  };
  field.addEventListener("keydown", ({ key }) => {
    takesFirst = key === "Enter";
    takeFirst();
  });
  watch(["found"], takeFirst);
  watch(["status"], () => (field.placeholder = `Find any ${nouns().one} by name, id or route`));
  watchAndWord(["search", "found", "problems"], show);
  watch(["search", "selection"], ({ search, selection }) => {
    const shown = search.trim() ? "results" : selection ? "details" : "lists";
    for (const id of ["results", "details", "lists"]) byId(id).hidden = id !== shown;
  });
}

const isCurrent = () => state.found?.text === state.search.trim();

function show({ search, found }) {
  if (field.value !== search) field.value = search;
  const list = byId("found");
  list.setAttribute("aria-busy", !isCurrent());
  if (!search.trim()) return fill(list);
  if (!found) return fill(list, note(excuse("found")));
  fill(
    list,
    found.list.map((object) => html("li", {}, objectRow(object))),
    !found.list.length &&
      note(`No ${nouns().one} has “${found.text}” in its id, name or attributes.`),
    found.isCut && note("There are more. Type more of it."),
  );
}

function objectRow({ id, attributes: { route }, first_fix, last_fix }) {
  return row("object", id, null, nameOf(id), [
    hasName(id) && id,
    route && `route ${route}`,
    last_fix ? `seen ${period(toSeconds(first_fix), toSeconds(last_fix))}` : "no fixes kept",
  ]);
}
