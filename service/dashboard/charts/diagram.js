// Clusters over time: a band for each, as thick as it is large, and curves where members move.

import { byId, fill, svg } from "../core/dom.js";
import { countObjects, namesOf, shortened } from "../core/names.js";
import { clamp, number } from "../core/numbers.js";
import { isSelected, state, toggleSelection, update, watch, watchAndWord } from "../core/state.js";
import { hueOf } from "../core/theme.js";
import { holds, lengthOf } from "../core/time.js";
import { restingSpeed } from "../core/units.js";
import { excuse } from "../data/loader.js";
import { goTo } from "../data/moving.js";
import { stabilizedSpan } from "../data/stabilization.js";
import { isPartOfSelection } from "../data/subject.js";
import { timeAxis } from "./axis.js";
import { assignLanes, traceBands } from "./lanes.js";

const MARGIN = 16;
const LANE_HEIGHT = 24;
const THICKEST = 9;
const MOST_LANES = 16;
const LONGEST_LABEL = 44;
const LETTER_WIDTH = 6.2;

const diagram = byId("diagram");
const [cursor, drawing] = [svg("g"), svg("g")];
let traced = null;
let scale = null;
let drawnFor = null;
let heights = new Map();
let note = "";

export function startDiagram() {
  diagram.append(cursor, drawing);
  watchAndWord(["history"], ({ history }) => {
    traced = history && traceBands(history.intervals);
    draw();
  });
  byId("shows-diagram").addEventListener("click", () =>
    update({ showsDiagram: !state.showsDiagram }),
  );
  watch(["showsDiagram"], ({ showsDiagram }) => {
    byId("shows-diagram").setAttribute("aria-pressed", showsDiagram);
    byId("splits").hidden = !showsDiagram;
  });
  watch(["interval", "problems"], showNote);
  watch(["focus"], () => drawnFor !== describeFocus() && draw());
  watch(["selection"], () => (diagram.parentElement.scrollTop = 0));
  watch(["interval", "view", "window"], drawCursor);
  new ResizeObserver(draw).observe(diagram.parentElement);
  diagram.addEventListener("click", (event) => {
    if (scale && !event.target.closest(".band")) goTo(intervalAt(event));
  });
}

/** A cluster's members change as time goes on, but its place in the diagram does not. */
function describeFocus() {
  return JSON.stringify([state.selection, state.focus?.subject?.members]);
}

function intervalAt({ clientX }) {
  const { first, last } = state.history.span;
  const offset = clientX - diagram.getBoundingClientRect().left - MARGIN;
  return clamp(first + Math.floor(offset / scale.step), first, last);
}

const isOnTheMove = ({ steps }) =>
  2 * steps.filter(({ twins, speed }) => !twins && speed >= restingSpeed()).length >= steps.length;

function draw() {
  const { clientWidth: width, clientHeight: room } = diagram.parentElement;
  drawnFor = describeFocus();
  if (!traced || !state.history || !width) {
    scale = null;
    heights.clear();
    for (const part of [drawing, byId("diagram-axis")]) fill(part);
    showNote();
    return drawCursor();
  }
  const { span } = state.history;
  const step = (width - 2 * MARGIN) / lengthOf(span);
  scale = { step, width, x: (index) => MARGIN + (index - span.first) * step };

  const focused = focusedSteps();
  const moving = [...traced.bands.values()].filter(isOnTheMove);
  const family = [...focused.keys()].flatMap((band) => [band, ...band.relatives]);
  const candidates = state.focus ? [...new Set(family)] : moving;
  const lanes = assignLanes(candidates, MOST_LANES, extentOf, heights);
  const middles = new Map(
    lanes.flatMap((lane, place) => lane.map((band) => [band, (place + 0.75) * LANE_HEIGHT])),
  );
  const shown = [...middles.keys()];
  heights = new Map(shown.map((band) => [band.id, middles.get(band)]));
  const largest = Math.max(4, ...shown.flatMap((band) => band.steps.map((each) => each.size)));
  const thickness = (size) => Math.max(3, THICKEST * (size / largest) ** 0.7);

  scale.height = Math.max(room, lanes.length * LANE_HEIGHT + 4);
  diagram.setAttribute("height", scale.height);
  drawing.classList.toggle("has-focus", focused.size > 0);
  fill(byId("diagram-axis"), timeAxis(span, scale.x, 3, 14));
  fill(
    drawing,
    timeAxis(span, scale.x, scale.height, -LANE_HEIGHT),
    traced.links
      .filter(({ source, target }) => middles.has(source) && middles.has(target))
      .map((link) => curve(link, middles, thickness, focused)),
    shown.map((band) => ribbon(band, middles.get(band), thickness, focused.get(band))),
  );
  note = explain(shown.length, candidates.length, moving.length);
  showNote();
  drawCursor();
}

function showNote() {
  const isOwn = state.selection && state.selection.kind !== "cluster";
  byId("diagram-note").textContent = excuse("history", ...(isOwn ? ["subject"] : [])) ?? note;
}

function explain(shown, candidates, moving) {
  const part = shown < candidates ? ` Showing ${shown} of ${number(candidates)}.` : "";
  if (state.focus) {
    return candidates
      ? `The selection's clusters, and those they split from or merged with.${part}`
      : "The selection was in no cluster around this time.";
  }
  const others = traced.bands.size - moving;
  const leftOut = others ? " Parked clusters and twins are left out." : "";
  if (!moving) return `No cluster was on the move around this time.${leftOut}`;
  return `Each band is a cluster on the move; thicker is larger.${part}${leftOut}`;
}

/** For each band that the selection was ever in, a test of which of its steps. */
function focusedSteps() {
  const { selection, focus } = state;
  if (!selection || !focus) return new Map();
  if (selection.kind === "cluster") {
    const band = traced.bands.get(selection.id);
    return new Map(band ? [[band, () => true]] : []);
  }
  const hasFocus = ({ members, interval }) =>
    members.some((member) => isPartOfSelection(member, interval));
  return new Map(
    [...traced.bands.values()]
      .filter((band) => band.steps.some(hasFocus))
      .map((band) => [band, hasFocus]),
  );
}

const peakOf = (steps) => steps.reduce((a, b) => (b.size > a.size ? b : a));

/** It names the members at the band's largest, and stands above its start if there is room. */
function labelOf(band) {
  const isChosen = (id) => Boolean(state.focus?.objects.has(id));
  const own = band.steps.filter(({ members }) => state.focus && members.some(isChosen));
  const { members } = peakOf(own.length ? own : band.steps);
  const text = shortened(namesOf(members, 2, isChosen), LONGEST_LABEL);
  const width = LETTER_WIDTH * text.length;
  return { text, width, left: Math.min(scale.x(band.first), scale.width - width) };
}

/** The pixels that a band takes in its lane, with its label and the curves of its links. */
function extentOf(band) {
  const { left, width } = labelOf(band);
  return [left - 10, Math.max(left + width, scale.x(band.last + 1) + 10)];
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
    if (!holds(band, state.interval) && !isSelected("cluster", band.id))
      goTo(clamp(interval, band.first, band.last));
    toggleSelection("cluster", band.id);
  };
  const label = labelOf(band);
  const { members, size } = peakOf(band.steps);
  const name = `Cluster #${band.id}, up to ${countObjects(size)}: ${namesOf(members, 6)}`;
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
    svg("rect", {
      x: scale.x(band.first),
      y: middle - 16,
      width: lengthOf(band) * scale.step,
      height: 22,
    }),
    svg("path", { class: "whole", d: outline(() => true) }),
    isFocused && svg("path", { d: outline(isFocused) }),
    svg("text", { x: label.left, y: middle - 7 }, label.text),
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
    "stroke-width": Math.min(thickness(moved), 2.5),
  });
}

function drawCursor() {
  if (!scale || !state.history || state.interval === null) return fill(cursor);
  const { first, last } = state.history.span;
  const xOf = (boundary) => scale.x(clamp(boundary, first, last + 1));
  const x = xOf(state.interval + 1);
  const left = xOf(stabilizedSpan()?.first ?? state.interval);
  fill(
    cursor,
    svg("rect", { class: "range", x: left, width: x - left, y: 0, height: scale.height }),
    svg("path", { class: "cursor", d: `M${x} 0V${scale.height}` }),
  );
}
