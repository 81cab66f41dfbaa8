// The range to stabilize, and the verdict on each of its outliers.

import { distanceChart, strip } from "../charts/evidence.js";
import { byId, fill, html } from "../core/dom.js";
import { count, distance, number, timestamp } from "../core/format.js";
import { isSelected, state, update, watch } from "../core/state.js";
import {
  endOf,
  intervalSeconds,
  lengthOf,
  nearestBoundary,
  startOf,
  toSeconds,
} from "../core/time.js";
import { stabilizedSpan } from "../data/stabilization.js";
import { boundedRows, facts, followSelection, note, selectButton } from "./parts.js";

const form = byId("range");

export function startDecisions() {
  const { from, to, window } = form.elements;
  const boundaryOf = (field) => nearestBoundary(toSeconds(`${field.value}Z`));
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
  watch(["view", "interval", "window"], () => {
    const span = stabilizedSpan();
    if (!span) return;
    from.step = to.step = Number.isInteger(intervalSeconds()) ? 1 : 0.001;
    from.value = timestamp(startOf(span.first));
    to.value = timestamp(endOf(span.last));
    window.value = lengthOf(span);
  });
  watch(["stabilization", "focus", "view", "interval", "window"], show);
  followSelection(byId("decisions"));
}

function show({ stabilization, focus, view }) {
  if (view !== "stabilize") return;
  const list = byId("decisions");
  const isCurrent = JSON.stringify(stabilization?.span) === JSON.stringify(stabilizedSpan());
  list.setAttribute("aria-busy", !isCurrent);
  byId("verdicts").textContent = "Outliers";
  if (!stabilization)
    return fill(list, note(state.retained ? "Stabilizing…" : "No interval has closed yet."));
  const { decisions, span } = stabilization;
  if (!decisions.length) return fill(list, note("There are no outliers to weigh in this range."));
  const joined = decisions.filter((each) => each.joined).length;
  byId("verdicts").textContent =
    `${number(joined)} of ${count(decisions.length, "outlier")} ${joined === 1 ? "rejoins" : "rejoin"}`;
  // Until the reader picks one, the first shows what there is to see.
  const opened = decisions.find((each) => isSelected("object", each.object)) ?? decisions[0];
  const toRow = (decision) => [
    summary(decision, span),
    decision === opened && evidence(decision, span),
  ];
  fill(
    list,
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
    html("span", { class: "text" }, html("strong", {}, object)),
    strip(decision, span),
    html("span", { class: joined ? "verdict joins" : "verdict" }, joined ? "Rejoins" : "Stays out"),
  );
}

function evidence(decision, span) {
  const { reason, mu_min, mean_distance, nearest_member } = decision;
  return html(
    "div",
    { class: "evidence" },
    html("p", {}, reason),
    mu_min !== null && [
      html("small", {}, `Distance to ${nearest_member}, the cluster's nearest member`),
      distanceChart(decision, span),
      facts({
        Mean: distance(mean_distance),
        Threshold: distance(mu_min),
        "Within (LMD)": distance(decision.lmd),
        "Beyond (RMD)": distance(decision.rmd),
      }),
    ],
  );
}
