// Trying other settings on the kept fixes, and then applying them to the whole history.

import { ask, askForKey } from "../core/api.js";
import { period } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { capital, countObjects, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { state, update, watchAndWord } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { distance } from "../core/units.js";
import { facts, membersOf, notice, paragraph, periodOf, table } from "../panels/parts.js";
import { SettingsFields, titleOfSetting, wordSetting } from "./fields.js";

const form = byId("settings");
const fields = new SettingsFields(byId("settings-fields"));
const say = (...parts) => fill(byId("trial"), parts);
let tried = null;

export function startSettings() {
  let shown = null;
  watchAndWord(["status", "view", "proposal"], ({ status, view, proposal, units }) => {
    if (!status || view !== "settings") return;
    const content = JSON.stringify([status.name, status.settings, status.options, units]);
    if (content !== shown || proposal) offer(status);
    shown = content;
    if (!proposal) return;
    fields.enter(proposal);
    update({ proposal: null });
    form.requestSubmit();
  });
  form.addEventListener("input", () => allowToApply(null));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt("Trying them on the kept fixes…", preview);
  });
  byId("suggest").addEventListener("click", () => attempt("Looking at the recent fixes…", suggest));
  byId("apply").addEventListener("click", () => attempt("Asking for the revision…", apply));
}

function offer({ settings, options }) {
  fields.offer("As it is", settings);
  const all = Object.entries({ ...settings, ...options });
  fill(byId("all-settings"), facts(all.map(([name, value]) => [name, String(value ?? "off")])));
  allowToApply(null);
  say(
    paragraph("These are the settings in force. Change some and try them, to see what they give."),
  );
}

function allowToApply(settings) {
  tried = settings;
  byId("apply").disabled = settings === null;
}

/** `work` gives what to do with its answer, which is dropped if another stream is open by then. */
async function attempt(waiting, work) {
  const { stream } = state;
  say(paragraph(waiting));
  form.inert = true;
  const finish = await work().catch((error) => () => {
    say(notice(error.message));
    if (error.status === 403) askForKey(`${error.message} Changing settings takes an admin key.`);
  });
  form.inert = false;
  if (state.stream === stream) finish();
}

async function suggest() {
  const { reasons, settings } = await ask("/suggestion");
  return () => {
    if (settings) fields.adopt(settings);
    allowToApply(null);
    say(reasons.map(paragraph));
  };
}

async function preview() {
  const settings = fields.changes();
  if (!Object.keys(settings).length) return () => say(paragraph("Change a setting first."));
  if (!state.status.accepted) {
    return () => {
      allowToApply(settings);
      say(paragraph("There are no fixes to try them on yet. You can apply them all the same."));
    };
  }
  const answer = await ask("/revise/preview", {
    method: "POST",
    json: { settings, ...state.zoom },
  });
  return () => {
    allowToApply(settings);
    say(comparison(answer));
  };
}

async function apply() {
  await ask("/revise", { method: "POST", query: { wait: false }, json: { settings: tried } });
  return () => {
    allowToApply(null);
    say(
      paragraph("The history is being worked out again. Until that is done, the old results stay."),
    );
  };
}

function comparison({ from, to, fixes, current, proposed }) {
  const share = (each) =>
    `${number((100 * each.clustered_seconds) / (each.tracked_seconds || 1))}%`;
  const line = (title, word) => [title, word(current), word(proposed)];
  const longest = proposed.longest.map((convoy) => [
    membersOf(convoy),
    periodOf(convoy),
    distance(convoy.distance),
  ]);
  const [start, end] = [from, to].map(toSeconds);
  const { history_from, closed_until } = state.status;
  const isPart = start > toSeconds(history_from) || end < toSeconds(closed_until);
  const changes = Object.keys(proposed.settings)
    .filter((name) => proposed.settings[name] !== current.settings[name])
    .map((name) => [
      titleOfSetting(name),
      ...[current, proposed].map((each) => wordSetting(name, each.settings[name])),
    ]);
  return [
    isPart &&
      notice("This is only part of the history. Zoom in on the map's overview to try another."),
    paragraph(
      `On ${count(fixes, "fix", "fixes")}, from ${period(start, end)}. Nothing has changed yet.`,
    ),
    table(
      { id: "comparison" },
      ["", "Now", "With these settings"],
      [
        line("Convoys", (each) => number(each.convoys)),
        line("Chance alone would give", ({ by_chance }) => number(Math.round(by_chance.expected))),
        line("They stand out from", ({ by_chance: { min_duration } }) =>
          min_duration === null ? "No duration" : duration(min_duration),
        ),
        line("Longest convoy", ({ longest: [first] }) =>
          first ? duration(first.duration) : "None",
        ),
        line("Largest cluster", (each) =>
          each.largest_cluster ? countObjects(each.largest_cluster) : "None",
        ),
        line(`${capital(nouns().one)}-hours followed`, (each) =>
          number(each.tracked_seconds / 3600),
        ),
        line("Share of those in a cluster", share),
      ],
    ),
    html("h3", {}, "Every setting that would change"),
    table({ id: "changes" }, ["", "Now", "Then"], changes),
    longest.length > 0 && [
      html("h3", {}, "The longest convoys with these settings"),
      table({}, ["Members", "When", "Distance"], longest),
    ],
  ];
}
