// Clusters over time: a band for each, as thick as it is large, and curves where members move.

import { byId, fill, svg } from "../core/dom.js";
import { clock, count, day, number } from "../core/format.js";
import { isSelected, state, toggleSelection, update, watch } from "../core/state.js";
import { hueOf } from "../core/theme.js";
import { clamp, endOf, lengthOf, startOf } from "../core/time.js";
import { stabilizedSpan } from "../data/stabilization.js";
import { assignLanes, traceBands } from "./lanes.js";

const MARGIN = { left: 40, right: 40, top: 4, bottom: 20 };
const LEAST_LANE_HEIGHT = 10;
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];

const diagram = byId("diagram");
const [cursor, drawing] = [svg("g"), svg("g")];
let traced = null;
let scale = null;
let drawnFor = null;
let heights = new Map();

export function startDiagram() {
  diagram.append(cursor, drawing);
  watch(["history"], ({ history }) => {
    traced = history && traceBands(history.intervals);
    draw();
  });
  watch(["focus"], () => drawnFor !== describeFocus() && draw());
  watch(["interval", "view", "window"], drawCursor);
  new ResizeObserver(draw).observe(diagram);
  diagram.addEventListener("click", (event) => {
    if (scale && !event.target.closest(".band"))
      update({ at: endOf(intervalAt(event)), playing: false });
  });
}

/** A cluster's members change as time goes on, but its place in the diagram does not. */
function describeFocus() {
  return JSON.stringify([state.selection, Boolean(state.focus?.convoy)]);
}

function intervalAt({ clientX }) {
  const { first, last } = state.history.span;
  const offset = clientX - diagram.getBoundingClientRect().left - MARGIN.left;
  return clamp(first + Math.floor(offset / scale.step), first, last);
}

function draw() {
  const { width, height } = diagram.getBoundingClientRect();
  drawnFor = describeFocus();
  if (!traced || !state.history || !width) {
    scale = null;
    heights.clear();
    fill(drawing);
    fill(byId("diagram-note"));
    return drawCursor();
  }
  const { span } = state.history;
  const step = (width - MARGIN.left - MARGIN.right) / lengthOf(span);
  scale = {
    step,
    x: (index) => MARGIN.left + (index - span.first) * step,
    bottom: height - MARGIN.bottom,
  };

  const focused = focusedSteps();
  const room = scale.bottom - MARGIN.top;
  const lanes = assignLanes(
    traced.bands,
    Math.floor(room / LEAST_LANE_HEIGHT),
    [...focused.keys()],
    heights,
  );
  const laneHeight = Math.min(26, room / lanes.length);
  const middles = new Map(
    lanes.flatMap((lane, place) =>
      lane.map((band) => [band, MARGIN.top + (place + 0.5) * laneHeight]),
    ),
  );
  const shown = [...middles.keys()];
  heights = new Map(shown.map((band) => [band.id, middles.get(band)]));
  const largest = Math.max(4, ...shown.flatMap((band) => band.steps.map((each) => each.size)));
  const thickness = (size) => Math.max(2, (laneHeight - 2.5) * (size / largest) ** 0.7);

  drawing.classList.toggle("has-focus", focused.size > 0);
  fill(
    drawing,
    axis(span, width),
    traced.links
      .filter(({ source, target }) => middles.has(source) && middles.has(target))
      .map((link) => curve(link, middles, thickness, focused)),
    shown.map((band) => ribbon(band, middles.get(band), thickness, focused.get(band))),
  );
  const total = traced.bands.size;
  byId("diagram-note").textContent = total
    ? `Each band is a cluster; thicker is larger.${shown.length < total ? ` Showing ${shown.length} of ${number(total)}.` : ""}`
    : "No clusters in this stretch of time.";
  drawCursor();
}

/** For each band that the selection was ever in, a test of which of its steps. */
function focusedSteps() {
  const { selection, focus } = state;
  if (!selection || !focus) return new Map();
  if (selection.kind === "cluster") {
    const band = traced.bands.get(selection.id);
    return new Map(band ? [[band, () => true]] : []);
  }
  const holds = (cluster) => cluster.members.some((member) => focus.objects.has(member));
  return new Map(
    [...traced.bands.values()]
      .filter((band) => band.steps.some(holds))
      .map((band) => [band, holds]),
  );
}

function ribbon(band, middle, thickness, isFocused) {
  const outline = (isIncluded) =>
    band.steps
      .map((cluster, place) => {
        const height = thickness(cluster.size);
        const corner = `${scale.x(band.first + place)} ${middle - height / 2}`;
        return isIncluded(cluster) ? `M${corner}h${scale.step}v${height}h${-scale.step}z` : "";
      })
      .join("");
  const choose = (interval) => {
    const isInSight = band.first <= state.interval && state.interval <= band.last;
    if (!isInSight && !isSelected("cluster", band.id))
      update({ at: endOf(clamp(interval, band.first, band.last)), playing: false });
    toggleSelection("cluster", band.id);
  };
  const left = scale.x(band.first);
  const name = `Cluster #${band.id}, up to ${count(Math.max(...band.steps.map((each) => each.size)), "object")}`;
  const { span } = state.history;
  const isLast = band.last === span.last;
  const hasRoom = !isLast && !band.relatives.size && scale.step > 9;
  const isLabelled = band.first === span.first || hasRoom;
  return svg(
    "g",
    {
      class: `band ${hueOf(band.id)}${isFocused ? " is-focused" : ""}`,
      role: "button",
      // The list of clusters is the way in by keyboard; a hundred bands would be a hundred stops.
      tabindex: -1,
      "aria-label": name,
      "aria-pressed": isSelected("cluster", band.id),
      "data-key": band.id,
      onclick: (event) => choose(intervalAt(event)),
    },
    svg("title", {}, name),
    svg("rect", { x: left, y: middle - 5, width: lengthOf(band) * scale.step, height: 10 }),
    svg("path", { class: "whole", d: outline(() => true) }),
    isFocused && svg("path", { d: outline(isFocused) }),
    isLabelled && svg("text", { class: "end", x: left - 4, y: middle + 3 }, `#${band.id}`),
    isLast && svg("text", { x: scale.x(band.last + 1) + 5, y: middle + 3 }, `#${band.id}`),
  );
}

function curve({ source, target, index, moved }, middles, thickness, focused) {
  const x = scale.x(index);
  const reach = clamp(scale.step, 6, 18);
  const [from, to] = [middles.get(source), middles.get(target)];
  // A split leaves its source early to meet the start of the new band; a merge arrives late.
  const start = target.first === index ? x - reach : x;
  const end = source.last === index - 1 || start === x ? x + reach : x;
  const halfway = (start + end) / 2;
  const owner = target.first === index ? target : source;
  return svg("path", {
    class: `link ${hueOf(owner.id)}${focused.has(source) || focused.has(target) ? " is-focused" : ""}`,
    d: `M${start} ${from}C${halfway} ${from} ${halfway} ${to} ${end} ${to}`,
    "stroke-width": Math.min(thickness(moved), 4),
  });
}

function axis(span, width) {
  const [start, end] = [startOf(span.first), endOf(span.last)];
  const least = ((end - start) * 90) / width;
  const step = TICK_SECONDS.find((each) => each >= least) ?? Math.ceil(least / 86400) * 86400;
  const ticks = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    const x = scale.x(span.first + ((time - start) / (end - start)) * lengthOf(span));
    const text = step >= 86400 ? day(time) : clock(time).slice(0, step >= 60 ? 5 : 8);
    ticks.push(svg("line", { x1: x, x2: x, y1: 0, y2: scale.bottom + 3 }));
    if (x < width - 24) ticks.push(svg("text", { x, y: scale.bottom + 15 }, text));
  }
  return svg("g", { class: "axis" }, ticks);
}

function drawCursor() {
  if (!scale || !state.history || state.interval === null) return fill(cursor);
  const { first, last } = state.history.span;
  const xOf = (boundary) => scale.x(clamp(boundary, first, last + 1));
  const x = xOf(state.interval + 1);
  const left = xOf(stabilizedSpan()?.first ?? state.interval);
  fill(
    cursor,
    svg("rect", { class: "range", x: left, width: x - left, y: 0, height: scale.bottom }),
    svg("path", { class: "cursor", d: `M${x} 0V${scale.bottom}` }),
  );
}
