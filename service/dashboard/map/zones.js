// The stream's zones on a map, and the button that opens their editor.

import { html } from "../core/dom.js";
import { loadCode } from "../core/lazy.js";
import { shortened } from "../core/names.js";
import { state, watch } from "../core/state.js";
import { colours } from "../core/theme.js";

const LONGEST_LABEL = 24;
const LEAST_LABELLED = 24; // The width of a zone, in pixels.

let current = null;

/** Call it for each new surface of the main map. The editor's code is loaded when it is opened. */
export function addZoneControl(surface) {
  if (!current) watch(["zones", "zoneDraft"], () => current.surface.redraw(["ground"]));
  current?.control.remove();
  const button = html("button", { "aria-expanded": false }, "Zones");
  const control = html("div", { class: "zone-control" }, button);
  let editor = null;
  button.addEventListener("click", async () => {
    const module = await loadCode(() => import("./zone-editor.js"));
    if (!module) return;
    editor ??= new module.ZoneEditor(surface, control);
    button.setAttribute("aria-expanded", editor.toggle());
  });
  surface.element.after(control);
  current = { surface, control };
  return surface;
}

export function paintZones(context, view) {
  context.save();
  for (const zone of state.zones ?? []) {
    paintPolygons(context, view, zone.polygons, colours.muted, [5, 4]);
    paintName(context, view, zone);
  }
  const { outline = [], points = [] } = state.zoneDraft ?? {};
  paintPolygons(context, view, [[outline]], colours.accent, []);
  for (const point of points) context.fillRect(view.x(point) - 4, view.y(point) - 4, 8, 8);
  context.restore();
}

function paintPolygons(context, view, polygons, colour, dashes) {
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.5 });
  context.setLineDash(dashes);
  for (const rings of polygons) {
    context.beginPath();
    for (const ring of rings.filter((each) => each.length)) {
      context.moveTo(view.x(ring[0]), view.y(ring[0]));
      for (const point of ring) context.lineTo(view.x(point), view.y(point));
      context.closePath();
    }
    context.globalAlpha = 0.1;
    context.fill("evenodd");
    context.globalAlpha = 1;
    context.stroke();
  }
}

/** The name stands above the topmost corner, where it hides nothing inside. */
function paintName(context, view, { name, polygons }) {
  const outline = polygons[0]?.[0] ?? [];
  const top = outline.reduce((a, b) => (b.y < a.y ? b : a), outline[0]);
  if (!outline.some((point) => Math.abs(view.x(point) - view.x(top)) > LEAST_LABELLED / 2)) return;
  context.textAlign = "center";
  context.fillText(shortened(name, LONGEST_LABEL), view.x(top), view.y(top) - 5);
}
