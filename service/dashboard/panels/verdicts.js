// The verdict on each member of a convoy, by the convoy's own rules and against its companions.

import { distanceChart, strip } from "../charts/evidence.js";
import { clock } from "../core/calendar.js";
import { html } from "../core/dom.js";
import { capital, nameOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { endOf, holds, lengthOf, startOf } from "../core/time.js";
import { distance } from "../core/units.js";
import { ABSENCES } from "./convoy.js";
import { note, paragraph, periodOf, whyItLeft } from "./parts.js";

const CHART_TITLE = "Distance to its nearest companion";

/** The heading, and the rows. */
export function describeVerdicts({ convoy, verdicts, total, asked: { span } }) {
  if (!total) return ["Verdicts", note(`It ran from ${periodOf(convoy)}, outside this range.`)];
  const counts = Object.entries(Object.groupBy(verdicts, ({ outcome }) => outcome));
  const opened = verdicts.find(({ id }) => id === state.opened) ?? verdicts[0];
  const rows = verdicts.map((verdict) =>
    html(
      "li",
      {},
      summary(verdict, span, verdict === opened),
      verdict === opened && evidence(verdict, verdicts, span),
    ),
  );
  return [
    counts.map(([outcome, { length }]) => `${number(length)} ${outcome}`).join(", "),
    [
      rows,
      total > verdicts.length &&
        note(`These are ${verdicts.length} of its ${number(total)} members.`),
    ],
  ];
}

function summary(verdict, span, isOpen) {
  const { id, outcome } = verdict;
  const onclick = () => update({ opened: id });
  return html(
    "button",
    { class: "row decision", "aria-expanded": isOpen, "data-key": id, onclick },
    html("span", { class: "text" }, html("strong", {}, nameOf(id))),
    strip(verdict, span, "convoy"),
    html("span", { class: outcome === "left" ? "verdict" : "verdict joins" }, capital(outcome)),
  );
}

function evidence(verdict, verdicts, span) {
  const { eps, convoy_headway_seconds: headway } = settings();
  // With a headway the reach changes with the speed, so no one line could stand for it.
  const limit = headway ? null : { value: eps, name: "Together within" };
  return html(
    "div",
    { class: "evidence" },
    paragraph(explain(verdict).join(" ")),
    verdict.series.intervals.length > 0 && [
      html("small", {}, CHART_TITLE),
      distanceChart(verdict.series, span, CHART_TITLE, limit),
      !limit &&
        html(
          "small",
          {},
          `Together is within ${distance(eps)}, or within ${duration(headway)} of travel.`,
        ),
    ],
    compare(verdict, verdicts),
  );
}

const settings = () => ({ ...state.status.settings, ...state.status.options });

function explain({ absences, departures, series }) {
  const patience = duration(settings().convoy_max_absence_seconds);
  const sentences = [
    ...absences.map((absence) => describeAbsence(absence, series)),
    ...departures.map(
      (stay) =>
        `It ${whyItLeft(stay) ?? "left"} at ${clock(endOf(stay.last))}, which ended its stay.`,
    ),
  ];
  if (!sentences.length) return ["It kept with its companions while it was a member."];
  const rule = departures.length
    ? `A convoy waits at most ${patience} for a member, and less for one that is far off.`
    : `It came back, and a convoy forgives up to ${patience}.`;
  return [...sentences, rule];
}

function describeAbsence(absence, { intervals, distances }) {
  const far = distances.filter((_, place) => holds(absence, intervals[place]));
  const time = `at ${clock(startOf(absence.first))}, for ${duration(startOf(lengthOf(absence)))}`;
  const hasReach = absence.reason === "detour" && far.length > 0;
  const reach = hasReach
    ? `, up to about ${distance(Math.max(...far))} from its nearest companion`
    : "";
  return `It ${ABSENCES[absence.reason]} ${time}${reach}.`;
}

function compare({ outcome, group, decision }, verdicts) {
  const agreement = "Stabilization over this range agrees";
  const isKept = group >= 0;
  const stayers = verdicts.filter((each) => each.outcome !== "left" && each.group >= 0);
  if (isKept && outcome !== "left" && stayers.some((each) => each.group !== group))
    return html("small", {}, `${agreement} in part: it keeps this one with only some of the rest.`);
  if (isKept === (outcome !== "left")) return html("small", {}, `${agreement}.`);
  if (isKept && !stayers.some((each) => each.group === group))
    return html("small", {}, `${agreement}: it keeps this one only with others that left.`);
  const difference = isKept
    ? "it keeps this one with a companion, since it judges the range as a whole."
    : `it keeps this one with none of its companions. ${whyApart(decision)}`;
  return html("p", { class: "differs" }, `Stabilization over this range differs: ${difference}`);
}

function whyApart(decision) {
  if (decision?.kept_out_by_ceiling) return "The ceiling keeps it out.";
  const { eps, convoy_headway_seconds: headway } = settings();
  const rule = `It goes by clusters within ${distance(eps)} and by average distances`;
  return headway ? `${rule}, whatever the speed.` : `${rule}.`;
}
