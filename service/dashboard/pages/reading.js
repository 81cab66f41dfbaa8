// How a file is read: its first rows, a mark above each column, and the fields below them.

import { byId, fillIfChanged, html } from "../core/dom.js";
import { COLUMN_TITLES } from "../core/wording.js";
import { table } from "../panels/parts.js";

const ATTRIBUTES = { name: "Name", route: "Route" };
// A mark's value lists the roles of its column.
const MARKS = { ...COLUMN_TITLES, ...ATTRIBUTES, "lat lon": "Lat. and long.", "x y": "x and y" };
const POSITIONS = { lat: "degrees", lon: "degrees", x: "planar", y: "planar" };

const form = byId("reading");
const marks = () => [...byId("rows").querySelectorAll("select")];
const rolesOf = (mark) => mark.value.split(" ").filter(Boolean);

export function startReading(onChange) {
  const zones = new Set(["UTC", ...Intl.supportedValuesOf("timeZone")]);
  form.elements.timezone.append(...[...zones].map((zone) => html("option", {}, zone)));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("change", ({ target }) => {
    if (marks().includes(target)) clearRivals(target);
    onChange();
  });
}

export function resetReading() {
  form.reset();
  form.querySelector("details").open = false;
  fillIfChanged(byId("rows"));
}

/** Several columns can name an object or give its time, but an axis has only one. */
function clearRivals(chosen) {
  const axes = (mark) => rolesOf(mark).filter((role) => role in POSITIONS);
  const clashes = (one) =>
    axes(chosen).some((other) => one === other || POSITIONS[one] !== POSITIONS[other]);
  for (const mark of marks()) {
    if (mark !== chosen && axes(mark).some(clashes)) mark.value = "";
  }
}

/** The choices as query parameters. What is left out, the service finds by itself. */
export function readingOptions() {
  const options = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
  const columnsFor = (role) =>
    marks()
      .filter((mark) => rolesOf(mark).includes(role))
      .map(columnOf);
  const kept = [
    // A number is no key for an attribute.
    ...columnsFor("attributes").map((each) => (isNaN(each) ? each : `column_${each}=${each}`)),
    ...Object.keys(ATTRIBUTES).flatMap((key) => columnsFor(key).map((each) => `${key}=${each}`)),
  ];
  for (const role of ["time", ...Object.keys(POSITIONS)]) {
    options[role] = columnsFor(role).join(",") || null;
  }
  return { ...options, id: columnsFor("id"), attributes: kept.join(",") || null };
}

/** A title holds in all files of an archive, and a number in any encoding. */
const columnOf = ({ dataset: { title, place } }) => (/^[\w .-]+$/.test(title) ? title : place);

export function showRows(columns) {
  const chosen = marks().map((mark) => mark.value);
  const headings = columns.map(({ name, found }, place) => {
    const title = name === String(place) ? `Column ${name}` : name;
    const mark = html(
      "select",
      {
        class: found.length ? "is-found" : null,
        "aria-label": title,
        "data-key": `column ${place}`,
        "data-place": place,
        "data-title": name,
      },
      html("option", { value: "" }, found.length ? `${titleOfFound(found)} (found)` : "Not used"),
      Object.entries(MARKS).map(([value, text]) => html("option", { value }, text)),
    );
    mark.value = chosen[place] ?? "";
    return [mark, html("span", {}, title)];
  });
  const rows = columns[0]?.cells.map((_, row) => columns.map(({ cells }) => cells[row]));
  const { scrollLeft } = byId("rows");
  fillIfChanged(
    byId("rows"),
    rows && table({ "aria-label": "The file's first rows" }, headings, rows),
  );
  byId("rows").scrollLeft = scrollLeft;
}

const titleOfFound = (roles) => MARKS[roles.join(" ")] ?? MARKS[roles[0]];

/** Highlight the fields of these options, and no others. */
export function pointAt(options) {
  const asksForColumn = options.some((option) => option in COLUMN_TITLES);
  byId("rows").classList.toggle("is-asked", asksForColumn);
  for (const field of form.querySelectorAll("[name]")) {
    const isAsked = options.includes(field.name);
    field.classList.toggle("is-asked", isAsked);
    if (isAsked) field.closest("details")?.setAttribute("open", "");
  }
}
