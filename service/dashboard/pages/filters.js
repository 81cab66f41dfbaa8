// A form whose fields are the state's `filters` of the same names, and whose dates are its `zoom`.

import { period, readTimestamp, showTimeIn } from "../core/calendar.js";
import { fill, html } from "../core/dom.js";
import { state, update } from "../core/state.js";
import { endOf, startOf } from "../core/time.js";

const TYPING_MS = 300;
const CHOICES = "select, [type=checkbox]";
const UNREADABLE = "?";
const NARROW = matchMedia("(max-width: 900px)");

export class FilterForm {
  #form;
  #keep;
  #typing = null;
  #span = null;
  #editedDates = new Set();

  /** `keep()` gives the filters that have no field. `onEdit` is told at once of each keystroke. */
  constructor(form, keep = () => ({}), onEdit = () => {}) {
    this.#form = form;
    this.#keep = keep;
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", ({ target }) => {
      if (target.type === "datetime-local") this.#editedDates.add(target);
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#read(), target.matches(CHOICES) ? 0 : TYPING_MS);
      onEdit();
    });
    form.addEventListener("focusout", () => {
      if (this.isEdited) this.#read(); // The click that took the focus may change the filters too.
      // A date is rounded to the intervals, which its field can only show once it is left.
      setTimeout(() => this.#showDates());
    });
    // This comes before the address is read, whose filters then replace what was being typed.
    addEventListener("popstate", () => this.#stopTyping(), { capture: true });
    form.querySelector(".clear").addEventListener("click", () => this.clear());
    form.hidden = false;
  }

  get isEdited() {
    return this.#typing !== null;
  }

  clear() {
    this.#stopTyping();
    update({ zoom: null, filters: {} });
  }

  #stopTyping() {
    clearTimeout(this.#typing);
    this.#typing = null;
  }

  /** Give a choice its `options`, as [value, text], and show it only if there are any. */
  offer(name, options) {
    const field = this.#form.elements[name];
    const chosen = state.filters[name];
    const isStray = chosen && !options.some(([value]) => value === chosen);
    const all = isStray ? [...options, [chosen, chosen]] : options;
    field.parentElement.hidden = !all.length;
    if (field.dataset.options === JSON.stringify(all)) return;
    field.dataset.options = JSON.stringify(all);
    fill(
      field,
      field.options[0],
      all.map(([value, text]) => html("option", { value }, text)),
    );
  }

  show(span) {
    if (this.isEdited) return; // What was typed must be read before it is written over.
    const { filters, zoom, zones } = state;
    const names = (zones ?? []).map(({ name }) => [name, name]);
    for (const side of ["inside", "outside"]) this.offer(side, names);
    for (const field of this.#fields()) {
      const value = filters[field.name] ?? "";
      if (valueOf(field) === String(value)) continue;
      if (field.type === "checkbox") field.checked = Boolean(value);
      else field.value = value;
      // On a narrow screen they would push the rows out of sight, so there they are only counted.
      if (value && !NARROW.matches) field.closest("details")?.setAttribute("open", "");
    }
    const inUse = this.#fields().filter((field) => field.closest("details") && valueOf(field));
    const title = inUse.length ? `More filters (${inUse.length} in use)` : "More filters";
    this.#form.querySelector("summary").textContent = title;
    const isFiltered = zoom || this.#fields().some(({ name }) => name in filters);
    this.#form.querySelector(".clear").hidden = !isFiltered && !filters.fault && !filters.sort;
    this.#span = span;
    if (!filters.fault) this.#editedDates.clear();
    this.#showDates();
  }

  #showDates() {
    if (!this.#span || !state.status || this.#editedDates.size) return;
    showTimeIn(this.#form.elements.from, startOf(this.#span.first));
    showTimeIn(this.#form.elements.to, endOf(this.#span.last));
  }

  #fields() {
    return [...this.#form.elements].filter(({ name, type }) => name && type !== "datetime-local");
  }

  #read() {
    this.#stopTyping();
    const given = this.#fields().map((field) => [field.name, valueOf(field)]);
    const filters = { ...this.#keep(), ...Object.fromEntries(given.filter(([, value]) => value)) };
    if (!this.#editedDates.size || !state.retained) return update({ filters });
    const { zoom, fault } = this.#readDates();
    update(fault ? { filters: { ...filters, fault } } : { filters, zoom });
  }

  #readDates() {
    const { from, to } = this.#form.elements;
    if (from.validity.badInput || to.validity.badInput) return { fault: "A date is incomplete." };
    if (!from.value && !to.value) return { zoom: null };
    const [start, end] = [startOf(state.retained.first), endOf(state.retained.last)];
    const since = from.value ? readTimestamp(from.value) : start;
    const until = to.value ? readTimestamp(to.value) : Infinity;
    if (!(since < until) && from.value) return { fault: "“From” must be before “To”." };
    if (since >= end || until <= start)
      return { fault: `The history runs from ${period(start, end)}, so none is in that time.` };
    // Until an end is given, the answer goes on with the feed.
    const isOpen = !this.#editedDates.has(to) && this.#span?.last >= state.surveyed.last;
    return { zoom: { from: Math.max(since, start), to: isOpen ? Infinity : until } };
  }
}

function valueOf(field) {
  if (field.type === "checkbox") return field.checked ? field.value : "";
  return field.validity.badInput ? UNREADABLE : field.value;
}
