// A Leaflet map for panning, zooming and tiles, under two canvases that hold all that is drawn.

import { html } from "../core/dom.js";
import { state, update } from "../core/state.js";
import { isOnEarth } from "../core/units.js";
import { currentCrs } from "../data/geometry.js";
import { latLngBounds, map as leafletMap, point, tileLayer } from "../leaflet/leaflet-src.esm.js";
import { paintGraticule, paintScale } from "./graticule.js";
import { LAND_CREDIT, paintLand } from "./land.js";

// There is room for a label above the highest point, and for one between the lowest and the scale.
const FIT_PADDING = { paddingTopLeft: [44, 52], paddingBottomRight: [56, 60] };
const OSM_COPYRIGHT = "https://www.openstreetmap.org/copyright";

/**
 * `painter` has `ground(context, view)` for what rarely changes, `figures(context, view)` for the
 * rest, `extent(wantsAll)` for the points to fit, and `pick(x, y, view)` for the object at a pixel.
 * That has a `tip`, and a `selection` or else its own `choose()`.
 */
export class Surface {
  #painter;
  #canvases = { ground: html("canvas"), figures: html("canvas") };
  #tip = html("div", { class: "tip", hidden: "" });
  #stale = new Set();
  #observer = new ResizeObserver(() => this.#resize());
  #isPlacing = false;
  #isFitted = false;
  #isBlank = true;
  #wantsAll = false;
  #camera = null;

  constructor(frame, label, painter) {
    const { tile_url, tile_attribution, land_cells } = state.config;
    this.#painter = painter;
    this.hasTiles = Boolean(tile_url) && isOnEarth();
    this.hasLand = Boolean(land_cells) && isOnEarth() && !this.hasTiles;
    this.element = html("div", { class: "map", role: "application", "aria-label": label });
    this.controls = html(
      "div",
      { class: "map-controls" },
      html("button", { "aria-label": "Zoom in", onclick: () => this.map.zoomIn() }, "+"),
      html("button", { "aria-label": "Zoom out", onclick: () => this.map.zoomOut() }, "−"),
      html("button", { "aria-label": "Fit all objects", onclick: () => this.#refit() }, "Fit"),
    );
    frame.append(this.element, this.controls);
    this.map = leafletMap(this.element, {
      crs: currentCrs(),
      minZoom: isOnEarth() ? 0 : -40,
      maxZoom: isOnEarth() ? 24 : 40,
      zoomSnap: 0,
      wheelPxPerZoomLevel: 100,
      zoomAnimation: false, // The canvases could not keep up with a CSS transition.
      zoomControl: false,
      attributionControl: false, // It would take the credit as HTML.
      trackResize: false,
    }).setView([0, 0], 1);
    this.element.append(...Object.values(this.#canvases), this.#tip);
    if (this.hasTiles) tileLayer(tile_url, { maxZoom: 24, maxNativeZoom: 19 }).addTo(this.map);
    const credit = this.hasTiles ? linked(tile_attribution) : this.hasLand && LAND_CREDIT;
    const lacksStreets = isOnEarth() && !this.hasTiles && state.status.settings.preset !== "ships";
    this.credit = html("small", { class: "credit" }, lacksStreets && streetsAdvice(), credit);
    frame.append(this.credit);
    this.map.on("move", () => this.redraw());
    this.map.on("moveend", () => this.#publishCamera());
    this.map.on("click", (event) => this.#select(event));
    this.map.on("mousemove", (event) => this.#hover(event));
    this.map.on("mouseout movestart", () => (this.#tip.hidden = true));
    this.#observer.observe(this.element);
  }

  remove() {
    this.#observer.disconnect();
    this.#stale.clear();
    this.map.remove();
    this.element.remove();
    this.controls.remove();
    this.credit.remove();
  }

  /** Go where the address says, or else fit the objects once there are any. */
  place() {
    if (!this.element.clientWidth) return;
    this.#isPlacing = true;
    this.map.invalidateSize({ animate: false });
    if (state.camera) {
      const [zoom, north, east] = state.camera;
      if (state.camera !== this.#camera) this.map.setView([north, east], zoom, { animate: false });
      this.#isFitted = false;
    } else if (!this.#isFitted) {
      const points = this.#painter.extent(this.#wantsAll);
      // A recording opens on where most goes on. Else only a few strays may be left out.
      const share = this.#wantsAll || state.at === null ? 0.01 : 0.07;
      const strays = points.length < 100 ? 0 : Math.floor(share * points.length);
      this.#isFitted = this.#fit(points, Infinity, strays);
    }
    this.#camera = state.camera;
    this.#isPlacing = false;
  }

  /** Bring points into sight. With `closely`, also zoom in on them. */
  reveal(points, closely = false) {
    const view = this.#view();
    if (closely) this.#fit(points);
    else if (!points.some((each) => view.shows(each, -20))) this.#fit(points, this.map.getZoom());
  }

  redraw(layers = ["ground", "figures"]) {
    if (!this.#stale.size) requestAnimationFrame(() => this.#paint());
    for (const layer of layers) this.#stale.add(layer);
  }

  #refit() {
    this.#wantsAll = true;
    this.#isFitted = false;
    update({ camera: null });
    this.place();
  }

  #resize() {
    this.#isFitted = false;
    this.place();
    this.redraw();
  }

  /** On each side, so many `strays` are left out. */
  #fit(points, maxZoom = Infinity, strays = 0) {
    if (!points.length) return false;
    const [xs, ys] = ["x", "y"].map((axis) =>
      Float64Array.from(points, (each) => each[axis]).sort(),
    );
    const corners = [strays, -1 - strays].map((place) =>
      this.map.unproject(point(xs.at(place), ys.at(place)), 0),
    );
    const closest = Math.log2(50 / state.status.settings.eps) + (isOnEarth() ? 17 : 0);
    this.map.fitBounds(latLngBounds(corners), {
      ...FIT_PADDING,
      maxZoom: Math.min(maxZoom, closest),
      animate: false,
    });
    return true;
  }

  #publishCamera() {
    if (this.#isPlacing) return;
    const { lat, lng } = this.map.getCenter();
    this.#camera = [+this.map.getZoom().toFixed(2), +lat.toPrecision(9), +lng.toPrecision(9)];
    update({ camera: this.#camera });
  }

  #view() {
    const scale = 2 ** this.map.getZoom();
    const { x: left, y: top } = this.map.getPixelBounds().min;
    const { x: width, y: height } = this.map.getSize();
    const x = (each) => each.x * scale - left;
    const y = (each) => each.y * scale - top;
    const shows = (each, margin) =>
      Math.abs(x(each) - width / 2) < width / 2 + margin &&
      Math.abs(y(each) - height / 2) < height / 2 + margin;
    return { map: this.map, scale, width, height, x, y, shows };
  }

  #paint() {
    const layers =
      this.#isBlank && this.#stale.size ? Object.keys(this.#canvases) : [...this.#stale];
    this.#stale.clear();
    if (!layers.length || !state.status || !this.element.clientWidth) return;
    const view = this.#view();
    // Until there are objects to fit, it would fetch and show the whole world for a moment.
    this.#isBlank &&= !(
      state.frame ||
      state.camera ||
      this.#isFitted ||
      !state.status.history_from
    );
    if (this.#isBlank) return;
    for (const layer of layers) {
      const context = cleared(this.#canvases[layer], view);
      if (layer === "ground" && this.hasLand) paintLand(context, view, () => this.redraw([layer]));
      if (layer === "ground" && !this.hasTiles) paintGraticule(context, view);
      this.#painter[layer](context, view, this);
      if (layer === "figures") paintScale(context, view);
    }
  }

  #select({ containerPoint: { x, y } }) {
    const { selection, choose } = this.#painter.pick(x, y, this.#view()) ?? {};
    if (choose) choose();
    else update({ selection: selection ? { ...selection, keepsCamera: true } : null, search: "" });
  }

  #hover({ containerPoint: { x, y }, originalEvent }) {
    const found = originalEvent.buttons ? null : this.#painter.pick(x, y, this.#view());
    this.element.classList.toggle("is-pointing", Boolean(found));
    this.#tip.hidden = !found;
    if (!found) return;
    this.#tip.textContent = found.tip;
    const left = Math.min(x + 12, this.element.clientWidth - this.#tip.offsetWidth - 4);
    this.#tip.style.translate = `${left}px ${y + 14}px`;
  }
}

/** OpenStreetMap asks that its credit lead to its copyright page. */
function linked(credit) {
  const link = (text) => html("a", { href: OSM_COPYRIGHT, target: "_blank" }, text);
  return credit.split(/(OpenStreetMap)/).map((part, place) => (place % 2 ? link(part) : part));
}

const streetsAdvice = () =>
  html(
    "span",
    { class: "advice" },
    "For streets, start the service with ",
    html("code", {}, "--streets"),
  );

function cleared(canvas, view) {
  const [width, height] = [view.width, view.height].map((side) =>
    Math.round(side * devicePixelRatio),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  context.lineCap = context.lineJoin = "round";
  context.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  return context;
}
