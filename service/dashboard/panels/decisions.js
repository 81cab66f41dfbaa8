// The verdicts of Detours: on each outlier of the range, or on the members of the selected convoy.

import { distanceChart, strip } from "../charts/evidence.js";
import { byId, fill, html } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { isSelected, state, update, watchAndWord } from "../core/state.js";
import { startOf } from "../core/time.js";
import { distance } from "../core/units.js";
import { isInHand } from "../data/loader.js";
import { whyUnweighed } from "../data/stabilization.js";
import { boundedRows, facts, followSelection, note, quietButton, selectButton } from "./parts.js";
import { describeVerdicts } from "./verdicts.js";

/** By the paper's cases. */
const STAYS_OUT = {
  1: "It was too far off on average.",
  2: "It was away for most of the time, and far off.",
  3: "It was away for most of the time.",
};

export function startDecisions() {
  const keys = ["stabilization", "focus", "view", "interval", "window", "opened", "problems"];
  watchAndWord(keys, ({ view }) => {
    if (view !== "stabilize") return;
    const [title, rows] = describe(state.stabilization);
    byId("verdicts").textContent = title;
    byId("decisions").setAttribute("aria-busy", !isInHand("stabilization"));
    fill(byId("decisions"), rows);
  });
  followSelection(byId("decisions"));
}

const only = (text) => ["Verdicts", note(text)];

function describe(stabilization) {
  if (!stabilization) return only(whyUnweighed());
  if (stabilization.isTooLong)
    return only("This range holds too much to weigh. Choose a shorter one.");
  if (stabilization.convoy) return describeVerdicts(stabilization);
  const {
    decisions,
    warning,
    asked: { span },
  } = stabilization;
  if (!decisions.length) return only("Nobody strayed from a cluster in this range.");
  if (stabilization.after.every(({ cluster }) => cluster === null)) {
    const advice = "Choose a shorter one, or select a convoy on the map and come back.";
    return only(`No group lasted through this range. ${advice}`);
  }
  const joined = decisions.filter((each) => each.joined).length;
  // Until the reader picks one, the first shows what there is to see.
  const opened = decisions.find((each) => isSelected("object", each.object)) ?? decisions[0];
  const toRow = (decision) => [
    summary(decision, span),
    decision === opened && evidence(decision, span),
  ];
  const isFocused = (each) => state.focus?.objects.has(each.object);
  return [
    `${number(joined)} of ${number(decisions.length)} taken back`,
    [
      warning && adviseCeiling(warning),
      boundedRows(decisions, isFocused, toRow, "Click a track to see its verdict."),
    ],
  ];
}

function adviseCeiling({ settings: { max_threshold: ceiling } }) {
  return note(
    "Some were taken back from far off, and may have little in common with their cluster. ",
    quietButton(`Set a ceiling of ${distance(ceiling)}`, () => update({ ceiling })),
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
  const title = `Distance to ${other}, the nearest member`;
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
    html("small", {}, title),
    distanceChart(series, span, title, { value: mu_min, name: "Limit for the average:" }),
    details(
      reason,
      facts({ μ_min: distance(mu_min), LMD: distance(decision.lmd), RMD: distance(decision.rmd) }),
    ),
  );
}

function verdictOn({ joined, kept_out_by_ceiling, case: kind, series: { together } }) {
  if (kept_out_by_ceiling && !joined) return "The ceiling keeps it out.";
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
