// Making a stream: the commands for a live feed, and a dropped file with suggested settings.

import { askForKey, request, streamPath } from "../core/api.js";
import { moment, zoneName } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { count, duration, number } from "../core/numbers.js";
import { openStream, state, update, watch } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { notice } from "../panels/parts.js";
import { SettingsFields } from "./fields.js";

const USUAL_RETENTION = 7 * 86400;
const ANY_FILE = "application/octet-stream";

const form = byId("create");
const fields = new SettingsFields(byId("create-fields"));
let upload = null;

/** Left out for UTC, so that a zone in the file's own columns still counts. */
const chosenZone = () =>
  form.elements.timezone.value === "UTC" ? null : form.elements.timezone.value;

export function startWelcome() {
  watch(["config"], showCommands);
  const zones = new Set(["UTC", ...Intl.supportedValuesOf("timeZone")]);
  fill(
    form.elements.timezone,
    [...zones].map((zone) => html("option", {}, zone)),
  );
  form.elements.timezone.addEventListener("change", () => inspect(upload.file));
  byId("file").addEventListener("change", ({ target }) => {
    if (target.files.length) inspect(target.files[0]);
    target.value = "";
  });
  const highlight = (isOver) => byId("drop").classList.toggle("is-over", isOver);
  addEventListener("dragleave", () => highlight(false));
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    highlight(false);
    inspect(event.dataTransfer.files[0]);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    create(upload);
  });
}

function showCommands({ config }) {
  const url = new URL(streamPath("vans"), location.href);
  const key = config.needs_key ? `\n  -H "Authorization: Bearer $KEY" \\` : "";
  byId("create-command").textContent = `curl -X PUT ${url} \\${key}
  -d '{"eps": 50, "interval_seconds": 10,
       "late": "revise"}'`;
  byId("send-command").textContent = `curl ${url}/positions \\${key}
  -d '{"positions": [{"id": "van-17",
        "time": "2026-03-10T08:15:30Z",
        "lat": 52.37, "lon": 4.89}]}'`;
}

const say = (...parts) => fill(byId("inspection"), parts);

function sayFailure(error) {
  const namesAnOption = error.message.includes(" --");
  const advice = "Such options are for stc replay. Here, head the columns id, time, lat and lon.";
  say(notice(error.message), namesAnOption && html("p", {}, advice));
  if (error.status === 403) askForKey(`${error.message} A new stream takes an admin key.`);
}

async function inspect(file) {
  const current = (upload = { file, isAgain: file === upload?.file });
  update({ view: "new" });
  form.hidden = true;
  say(html("p", {}, `Reading ${file.name}…`));
  try {
    current.found = await request("v1/inspect", {
      method: "POST",
      query: { filename: file.name, timezone: chosenZone() },
      body: file,
      type: ANY_FILE,
    });
    if (current === upload) offer(current);
  } catch (error) {
    if (current === upload) sayFailure(error);
  }
}

function offer({ file, found, isAgain }) {
  const { suggestion, start, end } = found;
  const skipped = Object.entries(found.skipped).map(
    ([reason, rows]) => `${number(rows)} ${reason.replaceAll("_", " ")}`,
  );
  const period = start
    ? `, from ${moment(toSeconds(start))} to ${moment(toSeconds(end))} ${zoneName(toSeconds(end))}`
    : "";
  say(
    html(
      "p",
      {},
      html("strong", {}, file.name),
      ` has ${count(found.rows, "row")} of ${count(found.objects, "object")}${period}.`,
    ),
    skipped.length > 0 && notice(`Rows that cannot be used: ${skipped.join(", ")}.`),
    found.problems.map((problem) => html("p", {}, html("small", {}, problem))),
    found.warnings.map(notice),
    start &&
      spanOf(found) > USUAL_RETENTION &&
      notice(
        `A stream usually keeps ${duration(USUAL_RETENTION)}, and would drop the start of this ` +
          `file. This one will keep ${duration(USUAL_RETENTION + spanOf(found))}.`,
      ),
    html(
      "details",
      {},
      html("summary", {}, "How the file was read, and why these settings are suggested"),
      html("small", {}, found.choices.join(" · ")),
      html(
        "ul",
        {},
        suggestion.reasons.map((reason) => html("li", {}, reason)),
      ),
    ),
    (!start || suggestion.by_trip) &&
      notice(
        "A stream compares objects at the same moment. To compare these tracks as trips, use stc routes.",
      ),
  );
  form.hidden = !start;
  if (isAgain) return;
  form.elements.stream.value =
    file.name
      .split(".")[0]
      .replace(/[^\w-]+/g, "-")
      .replace(/^[_-]+/, "")
      .slice(0, 64) || "upload";
  const suggested = suggestedFor(found);
  const preset = state.config.presets[suggested.preset];
  fields.offer("Suggested", { coordinates: found.coordinates, ...preset, ...suggested });
  form.elements.stream.focus();
}

const spanOf = ({ start, end }) => Math.ceil(toSeconds(end) - toSeconds(start));

function suggestedFor({ suggestion }) {
  const { by_trip, settings, interval_seconds, max_gap_seconds } = suggestion;
  return by_trip ? {} : (settings ?? { interval_seconds, max_gap_seconds });
}

async function create({ file, found }) {
  const name = form.elements.stream.value;
  if (state.streams.some((stream) => stream.name === name)) {
    return say(notice(`There is a stream named ${name} already. Take another name.`));
  }
  const changes = fields.changes();
  const given = Object.entries({ ...(!changes.preset && suggestedFor(found)), ...changes });
  const settings = {
    ...Object.fromEntries(given.filter(([, value]) => value !== null)),
    coordinates: found.coordinates,
    late: "revise",
    // The default retention would drop the start of a file that spans over a week.
    retention_seconds: USUAL_RETENTION + spanOf(found),
  };
  form.inert = true;
  say(html("p", {}, `Clustering ${file.name}…`));
  try {
    await request(streamPath(name), { method: "PUT", json: settings });
    await request(`${streamPath(name)}/positions`, {
      method: "POST",
      query: { flush: true, filename: file.name, timezone: chosenZone() },
      body: file,
      type: ANY_FILE,
    });
    form.hidden = true;
    say();
    openStream(name, { view: "map" });
  } catch (error) {
    sayFailure(error);
  }
  form.inert = false;
}
