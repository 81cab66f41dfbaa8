// The feed's warnings, how far behind the results are, what was revised, and what was not used.

import { fullMoment } from "../core/calendar.js";
import { byId, fillIfChanged, html } from "../core/dom.js";
import { countObjects, nameOf } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { watchAndWord } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { plainly } from "../core/wording.js";
import { card, facts, periodOf, table } from "../panels/parts.js";
import { titleOfSetting, wordSetting } from "./fields.js";
import { warningCard } from "./warnings.js";

const REASONS = {
  missing: "An id, time or coordinate is absent",
  invalid: "A value cannot be read, or the source itself distrusts the fix",
  out_of_range: "The position is off the map",
  null_island: "At 0, 0, which trackers send for unknown",
  bad_time: "The time cannot be read",
  future: "Dated ahead of the server's clock",
  late: "Its interval had already closed. Within the retention, it is kept for a revision",
  duplicate: "The object already has a fix at that instant",
  jump: "Too far from the last position for the highest speed allowed",
};

export function start() {
  const [warnings, figures] = [0, 1].map(() => html("div", { class: "stack" }));
  byId("health").append(warnings, figures);
  watchAndWord(["status", "rejected", "revisions", "view"], (state) => {
    const { status, view, rejected, revisions } = state;
    if (view !== "health") return;
    const cards = status?.warnings.map((warning) => warningCard(warning, status));
    fillIfChanged(warnings, cards);
    fillIfChanged(figures, status && page(status, rejected ?? [], revisions ?? []));
  });
}

const when = (time) => (time ? fullMoment(time) : "None");

function page(status, rejected, revisions) {
  const { accepted, newest_fix, closed_until, settings } = status;
  const total = Object.values(status.rejected).reduce((a, b) => a + b, 0);
  const lag =
    newest_fix && closed_until
      ? Math.max(0, toSeconds(newest_fix) - toSeconds(closed_until))
      : null;
  const patience = settings.max_gap_seconds + settings.lateness_seconds;
  return [
    html(
      "div",
      { class: "tiles" },
      tile(
        "Lag behind the newest fix",
        lag === null ? "None yet" : duration(lag),
        `Up to ${duration(patience + settings.interval_seconds)} is by design`,
      ),
      tile("Fixes accepted", number(accepted), `From ${countObjects(status.objects)}`),
      tile(
        "Fixes rejected",
        number(total),
        `${number((100 * total) / (accepted + total || 1))}% of all`,
      ),
      tile(
        "Fixes in open intervals",
        number(status.backlog),
        `${count(status.intervals, "closed interval")} retained`,
      ),
    ),
    html(
      "div",
      { class: "columns" },
      total > 0 && card("Rejected fixes by reason", reasonTable(status.rejected, total)),
      card(
        "Progress",
        html("p", {}, `The next interval is waiting for ${plainly(status.waiting_for)}`),
        facts({
          "Newest fix": when(newest_fix),
          "Stream clock": when(status.clock),
          "History from": when(status.history_from),
          "Results until": when(closed_until),
          "Late fixes waiting": number(status.late_waiting),
        }),
      ),
    ),
    revisions.length > 0 && card("Revisions of the history", revisionTable(revisions)),
    rejected.length > 0 && card("Latest rejected fixes", rejectedTable(rejected)),
  ];
}

function tile(title, value, remark) {
  return html(
    "section",
    { class: "card" },
    html("small", {}, title),
    html("strong", {}, value),
    html("small", {}, remark),
  );
}

function reasonTable(counts, total) {
  const rows = Object.entries(counts)
    .filter(([, fixes]) => fixes)
    .sort(([, a], [, b]) => b - a)
    .map(([reason, fixes]) =>
      html(
        "tr",
        {},
        html(
          "th",
          { scope: "row" },
          reason.replaceAll("_", " "),
          html("small", {}, REASONS[reason]),
        ),
        html("td", {}, html("progress", { value: fixes, max: total, "aria-hidden": true })),
        html("td", { class: "amount" }, number(fixes)),
      ),
    );
  return html("table", { id: "reasons" }, html("tbody", {}, rows));
}

function revisionTable(revisions) {
  const why = ({ cause, late_fixes, settings, error }) => {
    if (error) return `New settings were given up. ${plainly(error)}`;
    const changes = Object.entries(settings).map(
      ([name, value]) =>
        `${titleOfSetting(name).toLowerCase()} ${value === null ? "reset" : wordSetting(name, value)}`,
    );
    if (cause === "settings") return `New settings: ${changes.join("; ")}`;
    if (cause === "erasure") return "An object was erased";
    return late_fixes ? `${count(late_fixes, "late fix", "late fixes")} worked in` : "On request";
  };
  return table(
    { id: "revisions" },
    ["Done", "Why", "Results replaced"],
    revisions.map((each) => [
      when(each.finished),
      why(each),
      each.from ? periodOf({ start: each.from, end: each.to }) : "None",
    ]),
  );
}

function rejectedTable(rejected) {
  return table(
    { id: "rejected" },
    ["Object", "Its time", "Reason", "Detail"],
    rejected.map(({ id, time, reason, detail }) => [
      id === null ? "None" : nameOf(id),
      when(time),
      reason.replaceAll("_", " "),
      plainly(detail),
    ]),
  );
}
