// The small pieces that several panels are made of.

import { html } from "../core/dom.js";
import { isSelected, toggleSelection, watch } from "../core/state.js";
import { hueOf } from "../core/theme.js";

const MOST_ROWS = 60;

export const badge = (id) => html("span", { class: `badge ${hueOf(id)}` }, `#${id}`);
export const convoyBadge = (id) => html("span", { class: "badge convoy" }, `C${id}`);
export const note = (text) => html("li", { class: "note" }, text);

export function selectButton(kind, id, className, ...children) {
  const attributes = {
    class: className,
    "aria-pressed": isSelected(kind, id),
    "data-key": `${kind} ${id}`,
    onclick: () => toggleSelection(kind, id),
  };
  return html("button", attributes, children);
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
  const entries = Object.entries(pairs).map(([name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value)),
  );
  return html("dl", { class: "facts" }, entries);
}
