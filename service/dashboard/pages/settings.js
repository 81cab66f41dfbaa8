// Trying other settings on the kept fixes, and then applying them to the whole history.

import { ask } from "../core/api.js";
import { period } from "../core/calendar.js";
import { byId, fill, fillIfChanged, html } from "../core/dom.js";
import { capital, countObjects, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { distance } from "../core/units.js";
import { plainly } from "../core/wording.js";
import { revise } from "../data/streams.js";
import { announce } from "../panels/confirming.js";
import { facts, membersOf, notice, paragraph, periodOf, table } from "../panels/parts.js";
import { startAlerts } from "./alerts.js";
import { SettingsFields, titleOfSetting, wordSetting } from "./fields.js";
import { startStorage } from "./storage.js";

const form = byId("settings");
const fields = new SettingsFields(byId("settings-fields"));
let tried = null;
let wording = () => [];

/** `word` is called again when the reader takes other units. */
function say(word) {
  wording = word;
  fill(byId("trial"), word());
}

export function start() {
  startAlerts();
  startStorage();
  form.closest("main").inert = false;
  let shown = null;
  watch(["status", "view", "proposal"], ({ status, view, proposal }) => {
    if (!status || view !== "settings") return;
    const all = { ...status.settings, ...status.options };
    showAll(all);
    const content = JSON.stringify([status.name, { ...all, retention_seconds: null }]);
    if (content !== shown || proposal) offer(status.settings);
    shown = content;
    if (!proposal) return;
    fields.enter(proposal);
    update({ proposal: null });
    form.requestSubmit();
  });
  watchAndWord(["view"], ({ status, view }) => status && view === "settings" && say(wording));
  form.addEventListener("input", () => allowToApply(null));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt("Trying them on the kept fixes…", preview);
  });
  byId("suggest").addEventListener("click", () => attempt("Looking at the recent fixes…", suggest));
  byId("apply").addEventListener("click", apply);
}

function showAll(settings) {
  const pairs = Object.entries(settings).map(([name, value]) => [name, String(value ?? "off")]);
  fillIfChanged(byId("all-settings"), facts(pairs));
}

function offer(settings) {
  fields.reset();
  fields.offer("As it is", settings);
  allowToApply(null);
  say(() =>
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
  say(() => paragraph(waiting));
  form.inert = true;
  const finish = await work().catch((error) => () => say(() => notice(error.message)));
  form.inert = false;
  if (state.stream === stream) finish();
}

async function suggest() {
  const { reasons, settings } = await ask("/suggestion");
  return () => {
    if (settings) fields.adopt(settings);
    allowToApply(null);
    say(() => reasons.map(plainly).map(paragraph));
  };
}

async function preview() {
  const settings = fields.changes();
  if (!Object.keys(settings).length) return () => say(() => paragraph("Change a setting first."));
  const json = { settings, ...state.zoom };
  const answer = state.status.accepted && (await ask("/revise/preview", { method: "POST", json }));
  return () => {
    allowToApply(settings);
    say(() =>
      answer
        ? comparison(answer)
        : paragraph("There are no fixes to try them on yet. You can apply them all the same."),
    );
  };
}

/** It can take minutes, so the form stays usable meanwhile. */
async function apply() {
  const [{ stream }, settings] = [state, tried];
  allowToApply(null);
  say(() => paragraph("The history is being worked out again. Until then, the old results stay."));
  try {
    await revise(stream, settings);
    announce(`The new settings are in force for the whole history of ${stream}.`);
    if (state.stream === stream && state.status) offer(state.status.settings);
  } catch (error) {
    if (state.stream !== stream) return announce(error.message);
    allowToApply(settings);
    say(() => notice(error.message));
  }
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
        line("Durations that stand out", ({ by_chance: { min_duration } }) =>
          min_duration === null ? "None" : `${duration(min_duration)} or more`,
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
