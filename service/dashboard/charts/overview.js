// Activity over the whole history. A click goes to a time, and a drag zooms in on a stretch.

import { day, period } from "../core/calendar.js";
import { byId, fill, svg } from "../core/dom.js";
import { capital, countObjects, nouns } from "../core/names.js";
import { clamp, count, number } from "../core/numbers.js";
import { select, state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, holds, lengthOf, spanOf, startOf, toSeconds } from "../core/time.js";
import { goTo, zoomAround } from "../data/moving.js";
import { stabilizedSpan } from "../data/stabilization.js";
import { findBusiest } from "../data/survey.js";
import { timeAxis } from "./axis.js";

const MEASURES = ["objects", "clusters", "convoys"];
const MARGIN = { left: 124, right: 16, top: 5 }; // The slider's stylesheet has the same.
const ROW_HEIGHT = 15;
const BOTTOM = MARGIN.top + MEASURES.length * ROW_HEIGHT;
const LEAST_DRAG = 6;
const NEAR = 4; // A click that misses a convoy by this many pixels still means it.

const chart = byId("overview");
const [drawing, cursor, brush] = [svg("g"), svg("g"), svg("rect", { class: "brush" })];

export function startOverview() {
  chart.append(drawing, cursor, brush);
  watchAndWord(["activity", "range", "revisions"], draw);
  watch(["interval", "focus", "view", "window"], drawCursor);
  new ResizeObserver(draw).observe(chart);

  const zoomBy = (factor) => () => zoomAround(state.interval, factor * lengthOf(state.range));
  byId("closer").addEventListener("click", zoomBy(1 / 3));
  byId("wider").addEventListener("click", zoomBy(3));
  byId("whole").addEventListener("click", () => update({ zoom: null }));
  chart.addEventListener("wheel", onWheel, { passive: false });
  chart.addEventListener("pointerleave", () => describe(null));
  listenForDrags();
}

const plotWidth = () => chart.clientWidth - MARGIN.left - MARGIN.right;
const offsetOf = ({ clientX }) => clientX - chart.getBoundingClientRect().left;
const shareAt = (offset) => clamp((offset - MARGIN.left) / plotWidth(), 0, 1);

function xOf(boundary) {
  const share = (boundary - state.range.first) / lengthOf(state.range);
  return MARGIN.left + clamp(share, 0, 1) * plotWidth();
}

function intervalAt(offset) {
  const { first, last } = state.range;
  return Math.min(first + Math.floor(shareAt(offset) * lengthOf(state.range)), last);
}

function listenForDrags() {
  let start = null;
  chart.addEventListener("pointerdown", (event) => {
    if (!state.range || event.button) return;
    start = offsetOf(event);
    chart.setPointerCapture(event.pointerId);
  });
  chart.addEventListener("pointermove", (event) => {
    if (!state.range) return;
    const offset = offsetOf(event);
    describe(state.activity?.buckets.find((bucket) => holds(bucket, intervalAt(offset))));
    if (start !== null) showBrush(Math.min(start, offset), Math.abs(offset - start));
  });
  chart.addEventListener("pointerup", (event) => {
    if (start === null || !state.range) return;
    const ends = [start, offsetOf(event)].sort((a, b) => a - b);
    if (ends[1] - ends[0] < LEAST_DRAG) return onClick(event);
    const [first, last] = ends.map(intervalAt);
    zoomAround(first, last + 1 - first, 0);
  });
  chart.addEventListener("lostpointercapture", () => {
    start = null;
    showBrush(0, 0);
  });
}

function showBrush(x, width) {
  for (const [name, value] of Object.entries({ x, width, height: BOTTOM }))
    brush.setAttribute(name, value);
}

function onClick(event) {
  const offset = offsetOf(event);
  const isOnConvoys = event.clientY - chart.getBoundingClientRect().top > BOTTOM - ROW_HEIGHT;
  const away = ({ span }) => Math.max(xOf(span.first) - offset, offset - xOf(span.last + 1), 0);
  const [convoy] = (state.convoys?.list ?? []).toSorted((a, b) => away(a) - away(b));
  if (isOnConvoys && convoy && away(convoy) <= NEAR && state.view === "map") {
    select("convoy", convoy.id);
    if (!away(convoy)) goTo(clamp(intervalAt(offset), convoy.span.first, convoy.span.last));
  } else goToBar(intervalAt(offset));
}

/** A bar stands for the busiest of its intervals, and most of the others may be empty. */
async function goToBar(interval) {
  const { activity, stream } = state;
  const bucket = activity?.buckets.find((each) => holds(each, interval));
  if (!bucket?.objects || lengthOf(bucket) === 1) return goTo(interval);
  const busiest = await findBusiest(bucket).catch(() => interval);
  if (state.stream === stream && state.retained) goTo(busiest);
}

/** With Ctrl, as a pinch sends it: the plain wheel must still scroll a narrow page. */
function onWheel(event) {
  if (!state.range || !event.ctrlKey) return;
  event.preventDefault();
  const offset = offsetOf(event);
  const length = lengthOf(state.range) * (event.deltaY > 0 ? 1.25 : 0.8);
  zoomAround(intervalAt(offset), length, shareAt(offset));
}

function draw() {
  const { activity, range, zoom, revisions } = state;
  byId("closer").disabled = !range;
  byId("wider").disabled = byId("whole").disabled = !zoom;
  describe(null);
  drawCursor();
  if (!activity || !range || !chart.clientWidth) return fill(drawing);
  const buckets = activity.buckets.filter(
    (each) => each.last >= range.first && each.first <= range.last,
  );
  fill(
    drawing,
    timeAxis(range, xOf, BOTTOM, BOTTOM + 25),
    MEASURES.map((measure, place) => row(buckets, measure, MARGIN.top + (place + 1) * ROW_HEIGHT)),
    (revisions ?? []).filter((each) => each.from).map(revisedMark),
  );
}

function row(buckets, measure, floor) {
  const most = Math.max(0, ...buckets.map((bucket) => bucket[measure]));
  const bars = buckets
    .filter((bucket) => bucket[measure])
    .map((bucket) => {
      const height = Math.max(1.5, ((ROW_HEIGHT - 3) * bucket[measure]) / most);
      return `M${xOf(bucket.first)} ${floor}v${-height}H${xOf(bucket.last + 1)}V${floor}z`;
    });
  const title = capital(measure === "objects" ? nouns().many : measure);
  return svg(
    "g",
    { class: `measure of-${measure}` },
    svg("text", { class: "title", x: 16, y: floor - 2 }, title),
    svg(
      "text",
      { class: "end", x: MARGIN.left - 8, y: floor - 2 },
      most ? `≤ ${number(most)}` : "0",
    ),
    svg("path", { class: "rule", d: `M${MARGIN.left} ${floor + 0.5}h${plotWidth()}` }),
    svg("path", { d: bars.join("") }),
  );
}

function revisedMark({ from, to }) {
  const { first, last } = spanOf({ start: from, end: to });
  if (last < state.range.first || first > state.range.last) return null;
  const width = Math.max(2, xOf(last + 1) - xOf(first));
  return svg("rect", { class: "revised", x: xOf(first), y: 0, width, height: 3 });
}

function drawCursor() {
  const { range, interval, focus } = state;
  if (!range || interval === null || !chart.clientWidth) return fill(cursor);
  const { selection, span, trips = [] } = focus?.subject ?? {};
  const spans = selection?.kind === "object" ? trips : [span ?? []].flat();
  const marks = spans
    .filter(({ first, last }) => last >= range.first && first <= range.last)
    .map(({ first, last }) => `M${xOf(first)} ${BOTTOM + 3}H${xOf(last + 1)}`);
  const weighed = stabilizedSpan();
  const [left, right] = weighed ? [xOf(weighed.first), xOf(weighed.last + 1)] : [];
  fill(
    cursor,
    weighed && svg("rect", { class: "brush", x: left, width: right - left, height: BOTTOM }),
    svg("path", { class: "selected", d: marks.join("") }),
    holds(range, interval) &&
      svg("path", { class: "cursor", d: `M${xOf(interval + 1)} 0V${BOTTOM}` }),
  );
}

/** The bucket under the pointer, or else the whole chart. */
function describe(bucket) {
  const { activity, range, retained, zoom } = state;
  let text = "";
  if (bucket) {
    const { start, end, objects, clusters, convoys } = bucket;
    const counts = `up to ${countObjects(objects)} and ${count(clusters, "cluster")} at once`;
    text = `${period(toSeconds(start), toSeconds(end))}: ${counts}; ${count(convoys, "convoy")}`;
  } else if (activity && range) {
    const strayEnd = range.first > retained.first ? startOf(retained.first) : endOf(retained.last);
    const remark =
      activity.bulk && !zoom
        ? `Far-off dates, such as ${day(strayEnd)}, are left out.`
        : "Drag to zoom in.";
    text = `${period(startOf(range.first), endOf(range.last))}. ${remark}`;
  }
  byId("overview-note").textContent = text;
}
