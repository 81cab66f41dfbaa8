// How far behind the results are, and which fixes were not used.

import { byId, fill, html } from "../core/dom.js";
import { count, duration, moment, number } from "../core/format.js";
import { watch } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { facts } from "./parts.js";

const REASONS = {
  missing: "An id, time or coordinate is absent",
  invalid: "A value cannot be read, or the source itself distrusts the fix",
  out_of_range: "The position is off the map",
  null_island: "At 0, 0, which trackers send for unknown",
  bad_time: "The time cannot be read",
  future: "Dated ahead of the server's clock",
  late: "Its interval had already closed. Within the retention, it is kept for a revision",
  duplicate: "The object already has a fix at that instant",
  jump: "It implies more than max_speed",
};

export function startHealth() {
  let shown = null;
  watch(["status", "rejected", "view"], ({ status, rejected, view }) => {
    // Left alone while nothing changes, so that text can be selected.
    const content = JSON.stringify([status, rejected]);
    if (view !== "health" || content === shown) return;
    shown = content;
    fill(byId("health"), status && page(status, rejected ?? []));
  });
}

const card = (title, ...children) =>
  html("section", { class: "card" }, html("h3", {}, title), children);
const when = (time) => (time ? moment(toSeconds(time)) : "None");

const revisions = ({ revisions, revising }) =>
  number(revisions) + (revising ? `, and one at ${number(100 * revising.progress)}%` : "");

function page(status, rejected) {
  const { accepted, newest_fix, closed_until, settings } = status;
  const total = Object.values(status.rejected).reduce((a, b) => a + b, 0);
  const lag =
    newest_fix && closed_until
      ? Math.max(0, toSeconds(newest_fix) - toSeconds(closed_until))
      : null;
  const patience = settings.max_gap_seconds + settings.lateness_seconds;
  return [
    status.warnings.map(({ detail }) => html("p", { class: "notice" }, detail)),
    html(
      "div",
      { class: "tiles" },
      tile(
        "Lag behind the newest fix",
        lag === null ? "None yet" : duration(lag),
        `Up to ${duration(patience + settings.interval_seconds)} is by design`,
      ),
      tile("Fixes accepted", number(accepted), `From ${count(status.objects, "object")}`),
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
      card("Rejected fixes by reason", reasonTable(status.rejected, total)),
      card(
        "Progress",
        html("p", {}, `The next interval is waiting for ${status.waiting_for}`),
        facts({
          "Newest fix (UTC)": when(newest_fix),
          "Stream clock": when(status.clock),
          "History from": when(status.history_from),
          "Closed until": when(closed_until),
          "Late fixes waiting": number(status.late_waiting),
          Revisions: revisions(status),
        }),
        html("h3", {}, "Settings"),
        facts(
          Object.fromEntries(
            Object.entries({ ...settings, ...status.options })
              .filter(([name]) => !name.startsWith("convoy_"))
              .map(([name, value]) => [name, String(value ?? "off")]),
          ),
        ),
      ),
    ),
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
    .sort(([, a], [, b]) => b - a)
    .map(([reason, fixes]) =>
      html(
        "tr",
        { class: fixes ? null : "is-empty" },
        html(
          "th",
          { scope: "row" },
          reason.replaceAll("_", " "),
          html("small", {}, REASONS[reason]),
        ),
        html("td", {}, html("progress", { value: fixes, max: total || 1, "aria-hidden": true })),
        html("td", { class: "amount" }, number(fixes)),
      ),
    );
  return html("table", { id: "reasons" }, html("tbody", {}, rows));
}

function rejectedTable(rejected) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  return html(
    "table",
    { id: "rejected" },
    html("thead", {}, line("th", ["Object", "Its time (UTC)", "Reason", "Detail"])),
    html(
      "tbody",
      {},
      rejected.map((fix) =>
        line("td", [fix.id ?? "None", when(fix.time), fix.reason.replaceAll("_", " "), fix.detail]),
      ),
    ),
  );
}
