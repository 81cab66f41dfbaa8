// Listing, drawing and removing zones, in a small panel over the map.

import { ask } from "../core/api.js";
import { fill, html } from "../core/dom.js";
import { state, update, watch } from "../core/state.js";
import { distance, isOnEarth } from "../core/units.js";
import { project } from "../data/geometry.js";
import { polygonsOf } from "../data/zones.js";
import { quietButton } from "../panels/parts.js";

const NAME = /^[A-Za-z0-9][\w.-]{0,63}$/;
const LEAST_POINTS = { polygon: 3, circle: 2 };

export class ZoneEditor {
  #surface;
  #panel = html("section", { class: "zone-editor", "aria-label": "Zones", hidden: "" });
  #problem = html("p", { class: "notice", role: "alert", hidden: "" });
  #advice = html("p", { role: "status" });
  #name = html("input", {
    "aria-label": "Name of the zone",
    autocomplete: "off",
    placeholder: "Name",
  });
  #save = html("button", { class: "primary" }, "Save");
  #drawing = null;
  #doomed = null;

  constructor(surface, control) {
    this.#surface = surface;
    control.append(this.#panel);
    watch(["zones"], () => this.#drawing || this.#showList());
    watch(["view", "status"], ({ view, status }) => {
      if (this.#drawing && (view !== "map" || !status)) this.#stop();
    });
  }

  /** Returns whether it is open now. */
  toggle() {
    this.#panel.hidden = !this.#panel.hidden;
    this.#stop();
    if (!this.#panel.hidden) noteEdit();
    return !this.#panel.hidden;
  }

  #showList() {
    const rows = (state.zones ?? []).map((zone) => html("li", {}, this.#row(zone)));
    fill(
      this.#panel,
      rows.length
        ? html("ul", {}, rows)
        : html("p", {}, "A zone is a named area, such as a depot. The tables can filter by it."),
      this.#problem,
      html(
        "div",
        { class: "actions" },
        Object.keys(LEAST_POINTS).map((kind) =>
          html("button", { "data-key": kind, onclick: () => this.#draw(kind) }, `Draw a ${kind}`),
        ),
      ),
    );
  }

  #row({ name, polygons }) {
    const doom = (doomed) => () => {
      this.#doomed = doomed;
      this.#showList();
    };
    const action = (text, onclick) =>
      html("button", { class: "quiet", "data-key": `remove ${name}`, onclick }, text);
    if (name === this.#doomed) {
      const remove = () => this.#attempt(() => this.#remove(name));
      return [
        html("span", {}, `Remove ${name}?`),
        action("No", doom(null)),
        quietButton("Yes", remove),
      ];
    }
    const reveal = () => this.#surface.reveal(polygons.flat(2), true);
    return [quietButton(name, reveal), action("Remove", doom(name))];
  }

  #draw(kind) {
    const { element, map } = this.#surface;
    const ending = new AbortController();
    this.#drawing = { kind, places: [], ending };
    // These come before the map's and the page's own listeners, which would change the selection.
    const options = { capture: true, signal: ending.signal };
    element.parentElement.addEventListener("click", (event) => this.#addPoint(event), options);
    addEventListener("keydown", (event) => this.#cancelOnEscape(event), options);
    map.doubleClickZoom.disable();
    element.classList.add("is-drawing");
    const onsubmit = (event) => {
      event.preventDefault();
      this.#attempt(() => this.#put());
    };
    const undo = quietButton("Undo", () => this.#setPlaces(this.#drawing.places.slice(0, -1)));
    const cancel = quietButton("Cancel", () => this.#stop());
    const actions = html("div", { class: "actions" }, this.#name, this.#save, undo, cancel);
    this.#say(null);
    this.#name.value = "";
    fill(this.#panel, this.#advice, this.#problem, html("form", { onsubmit }, actions));
    this.#setPlaces([]);
  }

  #stop() {
    this.#drawing?.ending.abort();
    this.#drawing = this.#doomed = null;
    this.#surface.map.doubleClickZoom.enable();
    this.#surface.element.classList.remove("is-drawing");
    update({ zoneDraft: null });
    this.#say(null);
    this.#showList();
  }

  #cancelOnEscape(event) {
    if (event.key !== "Escape" || state.keyRequest) return;
    event.stopPropagation();
    this.#stop();
  }

  #addPoint(event) {
    const { element, map } = this.#surface;
    if (!element.contains(event.target)) return;
    event.stopPropagation();
    const { kind, places } = this.#drawing;
    const place = map.mouseEventToLatLng(event);
    const isRepeat = places.some((each) => each.equals(place, 0));
    if (map.dragging.moved() || isRepeat) return;
    this.#setPlaces([...(kind === "circle" ? places.slice(0, 1) : places), place]);
  }

  #setPlaces(places) {
    const { kind } = Object.assign(this.#drawing, { places });
    const points = places.map(({ lat, lng }) => project([lng, lat]));
    const isComplete = places.length >= LEAST_POINTS[kind];
    const shape = isComplete && this.#shape();
    update({ zoneDraft: { points, outline: shape ? polygonsOf(shape)[0][0] : points } });
    this.#save.disabled = !isComplete;
    let advice = "Click or tap each corner on the map.";
    if (kind === "circle") advice = `Click or tap its ${places.length ? "edge" : "centre"}.`;
    if (shape.radius) advice = `Its radius is ${distance(shape.radius)}.`;
    this.#advice.textContent = advice;
  }

  #shape() {
    const { map } = this.#surface;
    const { kind, places } = this.#drawing;
    const positions = places.map((each) => map.wrapLatLng(each)).map(({ lat, lng }) => [lng, lat]);
    if (kind === "polygon") return { type: "Polygon", coordinates: [[...positions, positions[0]]] };
    const [[x, y]] = positions;
    return { ...(isOnEarth() ? { lat: y, lon: x } : { x, y }), radius: map.distance(...places) };
  }

  async #put() {
    const name = this.#name.value.trim();
    if (!NAME.test(name)) {
      return this.#say(
        "Give it a name of up to 64 letters from A to Z, digits, dashes, dots or underscores, " +
          "with a letter or digit first.",
      );
    }
    const [drawing, json] = [this.#drawing, this.#shape()];
    // The service would replace it without a word, and alerts may depend on it.
    const { zones } = await ask("/zones");
    if (zones.some((zone) => zone.name === name)) {
      noteEdit();
      return this.#say(`There is a zone named ${name} already.`);
    }
    if (drawing !== this.#drawing) return;
    await ask(`/zones/${name}`, { method: "PUT", json });
    this.#stop();
    noteEdit();
  }

  async #remove(name) {
    await ask(`/zones/${name}`, { method: "DELETE" });
    this.#stop();
    noteEdit();
  }

  async #attempt(action) {
    this.#say(null);
    try {
      await action();
    } catch (error) {
      const isCrossed = error.status === 422 && /self-intersection/.test(error.message);
      this.#say(isCrossed ? "Its edges cross. Undo the corners that make them." : error.message);
    }
  }

  #say(text) {
    this.#problem.hidden = !text;
    this.#problem.textContent = text ?? "";
  }
}

/** A table that was filtered by a zone of the same name no longer holds. */
function noteEdit() {
  update({ zoneEdits: state.zoneEdits + 1, table: null, routes: null });
}
