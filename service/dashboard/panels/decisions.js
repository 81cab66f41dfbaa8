// The range to stabilize, and the verdict on each of its outliers.

import { distanceChart, strip } from "../charts/evidence.js";
import { readTimestamp, showTimeIn, timestamp } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { isSelected, state, update, watchAndWord } from "../core/state.js";
import { endOf, lengthOf, nearestBoundary, startOf } from "../core/time.js";
import { distance } from "../core/units.js";
import { stabilizedSpan } from "../data/stabilization.js";
import { boundedRows, facts, followSelection, note, selectButton } from "./parts.js";

/** By the paper's cases. */
const STAYS_OUT = {
  1: "It was too far off on average.",
  2: "It was away for most of the time, and far off.",
  3: "It was away for most of the time.",
};

const form = byId("range");

export function startDecisions() {
  const { from, to, window } = form.elements;
  const boundaryOf = (field) => nearestBoundary(readTimestamp(field.value));
  form.addEventListener("input", ({ target }) => {
    if (!target.value || !to.value || !state.status) return;
    if (target === window) from.value = timestamp(startOf(boundaryOf(to) - window.valueAsNumber));
    else window.value = boundaryOf(to) - boundaryOf(from);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!state.retained) return;
    const stop = Math.min(boundaryOf(to), state.retained.last + 1);
    update({ at: startOf(stop), window: Math.max(1, stop - boundaryOf(from)), playing: false });
  });
  watchAndWord(["view", "interval", "window"], () => {
    const span = stabilizedSpan();
    if (!span) return;
    showTimeIn(from, startOf(span.first));
    showTimeIn(to, endOf(span.last));
    window.value = lengthOf(span);
  });
  watchAndWord(["stabilization", "focus", "view", "interval", "window"], show);
  followSelection(byId("decisions"));
}

function show({ stabilization, focus, view }) {
  if (view !== "stabilize") return;
  const list = byId("decisions");
  const isCurrent = JSON.stringify(stabilization?.span) === JSON.stringify(stabilizedSpan());
  list.setAttribute("aria-busy", !isCurrent);
  byId("verdicts").textContent = "Verdicts";
  if (!stabilization) return fill(list, note(state.retained ? "Weighing…" : "No results yet."));
  const { decisions, warnings, span } = stabilization;
  if (!decisions.length) return fill(list, note("Nobody strayed from a cluster in this range."));
  if (stabilization.after.every(({ cluster }) => cluster === null)) {
    const advice = "Choose a shorter one, or select a convoy on the map and come back.";
    return fill(list, note(`No group lasted through this range. ${advice}`));
  }
  const joined = decisions.filter((each) => each.joined).length;
  byId("verdicts").textContent = `${number(joined)} of ${number(decisions.length)} taken back`;
  // Until the reader picks one, the first shows what there is to see.
  const opened = decisions.find((each) => isSelected("object", each.object)) ?? decisions[0];
  const toRow = (decision) => [
    summary(decision, span),
    decision === opened && evidence(decision, span),
  ];
  fill(
    list,
    warnings.map(({ detail }) => note(detail)),
    boundedRows(
      decisions,
      (each) => focus?.objects.has(each.object),
      toRow,
      "Click a track to see its verdict.",
    ),
  );
}

function summary(decision, span) {
  const { object, joined } = decision;
  return selectButton(
    "object",
    object,
    "row decision",
    html("span", { class: "text" }, html("strong", {}, nameOf(object))),
    decision.mu_min !== null && strip(decision, span),
    html("span", { class: joined ? "verdict joins" : "verdict" }, joined ? "Rejoins" : "Stays out"),
  );
}

function evidence(decision, span) {
  const { reason, mu_min, mean_distance, nearest_member, series } = decision;
  if (mu_min === null) {
    const verdict = "There was no cluster beside it for long enough to compare it with.";
    return html("div", { class: "evidence" }, html("p", {}, verdict), details(reason));
  }
  const apart = startOf(series.together.filter((isTogether) => !isTogether).length);
  const other = nameOf(nearest_member);
  return html(
    "div",
    { class: "evidence" },
    html(
      "p",
      {},
      verdictOn(decision),
      apart > 0 && ` It was apart from ${other} for ${duration(apart)}.`,
      ` On average, the two were ${distance(mean_distance)} from each other.`,
      ` The limit is ${distance(mu_min)}.`,
    ),
    html("small", {}, `Distance to ${other}, the nearest member`),
    distanceChart(decision, span),
    details(
      reason,
      facts({ μ_min: distance(mu_min), LMD: distance(decision.lmd), RMD: distance(decision.rmd) }),
    ),
  );
}

function verdictOn({ joined, case: kind, series: { together } }) {
  if (!joined) return STAYS_OUT[kind] ?? "Only others linked it to the cluster.";
  const apart = together.filter((isTogether) => !isTogether).length;
  if (2 * apart > together.length) return "It is taken back, though it was mostly away.";
  if (!apart) return "It was never seen apart.";
  if (together[0] && together.at(-1)) return "It is taken back after a detour.";
  return "It is taken back, though it came late or left early.";
}

const details = (reason, ...more) =>
  html(
    "details",
    {},
    html("summary", {}, "Details, in the paper's terms"),
    html("p", {}, reason),
    more,
  );
