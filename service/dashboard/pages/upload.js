// A chosen file: what it holds, and sending it to a new stream or to one that exists.

import { request, streamPath } from "../core/api.js";
import { fullMoment, moment } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { capital } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { openStream, state, update, watch } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { optionsIn, plainly } from "../core/wording.js";
import { addFile, createFromFile, sendFile } from "../data/streams.js";
import { announce } from "../panels/confirming.js";
import { notice, paragraph } from "../panels/parts.js";
import { SettingsFields } from "./fields.js";
import { pointAt, readingOptions, resetReading, showRows, startReading } from "./reading.js";

const FAULTS = {
  missing: "without an id, time or position",
  null_island: "at 0, 0",
  bad_time: "with an unreadable time",
  future: "dated in the future",
  jump: "too far from the fix before",
};
const DAY = 86400;
const USUAL_RETENTION = 7 * DAY;

const form = byId("create");
const fields = new SettingsFields(byId("create-fields"));
const say = (...parts) => fill(byId("inspection"), parts);
const targetOf = () => state.streams?.find(({ name }) => name === form.elements.target.value);
let upload = null; // { file, reading, stopper }, and `found` once it is inspected.

export function start() {
  startReading(() => inspect(upload.file));
  watch(["streams"], listTargets);
  watch(["zone"], () => upload?.found && describe(upload));
  form.elements.target.addEventListener("change", showTarget);
  byId("discard").addEventListener("click", discard);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(upload);
  });
}

/** It is offered to the stream named `target`, or else to a new one. */
export function chooseFile(file, target = "") {
  if (byId("upload").inert) return;
  resetReading();
  fields.reset();
  form.elements.target.value = target;
  form.elements.stream.value =
    file.name
      .split(".")[0]
      .replace(/[^\w-]+/g, "-")
      .replace(/^[_-]+/, "")
      .slice(0, 64) || "upload";
  byId("file-name").textContent = file.name;
  byId("upload").hidden = false;
  update({ view: "new" });
  inspect(file);
}

function discard() {
  upload.stopper.abort();
  upload = null;
  byId("upload").hidden = true;
  resetReading();
}

async function inspect(file) {
  upload?.stopper.abort();
  const current = (upload = { file, reading: readingOptions(), stopper: new AbortController() });
  const { signal } = current.stopper;
  form.hidden = true;
  say(paragraph("Reading it…"));
  // Without rows, the inspection says what is wrong.
  const rows = sendFile("dashboard/rows", current, { signal }).catch(() => null);
  rows.then((answer) => answer?.columns.length && !signal.aborted && showRows(answer.columns));
  try {
    current.found = await sendFile("v1/inspect", current, { signal });
    if (!signal.aborted) offer(current);
  } catch (error) {
    if (signal.aborted) return;
    const retry = html("button", { onclick: () => inspect(file) }, "Try again");
    const cause = capital(error.message.replace(`${file.name}: `, ""));
    say(notice(cause), (error.isTemporary || error.status === 403) && retry);
    pointAt([error.field, ...optionsIn(error.detail)]);
  }
}

function offer({ found }) {
  describe(upload);
  pointAt(adviceOn(found).flatMap(optionsIn));
  form.hidden = !found.start;
  if (form.hidden) return;
  const suggested = suggestedFor(found);
  const preset = state.config.presets[suggested.preset];
  fields.offer("Suggested", { coordinates: found.coordinates, ...preset, ...suggested });
  showTarget();
}

/** What the reader may want to change in how the file is read, in the service's terms. */
function adviceOn({ skipped, warnings }) {
  const advice = warnings.map((each) => each.replace("send them to a new stream with", "give"));
  if (!skipped.future) return advice;
  const zone =
    `${count(skipped.future, "row is", "rows are")} dated in the future, and cannot be used. ` +
    "If the file has local times, give timezone=NAME.";
  return [zone, ...advice.filter((each) => !each.endsWith("[wrong_clock]"))];
}

function describe({ found }) {
  const { suggestion, start, end, usable_rows } = found;
  const { future, ...skipped } = found.skipped;
  const period = start ? `, from ${moment(toSeconds(start))} to ${fullMoment(end)}` : "";
  const content = ` of ${count(found.objects, "object")}${period}`;
  const isSnapshot = usable_rows > 0 && usable_rows < 1.5 * found.objects;
  const reasons = [...found.choices, ...found.problems, ...suggestion.reasons];
  say(
    paragraph(
      `It has ${count(found.rows, "row")}${usable_rows ? content : ", and none is usable"}.`,
    ),
    listRejected(skipped) && notice(`Rows that cannot be used: ${listRejected(skipped)}.`),
    adviceOn(found).map(plainly).map(notice),
    isSnapshot &&
      notice("Most objects have one position only. Tracks need more, so add later files too."),
    usable_rows > 0 &&
      !isSnapshot &&
      (!start || suggestion.by_trip) &&
      notice(
        "A stream compares objects at the same moment. To compare these tracks as trips, use " +
          "the command stc routes.",
      ),
    html(
      "details",
      {},
      html("summary", {}, "How it was read, and why these settings are suggested"),
      html(
        "ul",
        {},
        reasons.map((reason) => html("li", {}, plainly(reason))),
      ),
    ),
  );
}

const listRejected = (counts) =>
  Object.entries(counts)
    .filter(([, rows]) => rows)
    .map(([reason, rows]) => `${number(rows)} ${FAULTS[reason] ?? reason.replaceAll("_", " ")}`)
    .join("; ");

function suggestedFor({ suggestion }) {
  const { by_trip, settings, interval_seconds, max_gap_seconds } = suggestion;
  return by_trip ? {} : (settings ?? { interval_seconds, max_gap_seconds });
}

function listTargets({ streams }) {
  const select = form.elements.target;
  select.closest("label").hidden = !streams.length;
  const [{ value }, names] = [select, ["", ...streams.map(({ name }) => name)]];
  if (String(names) === String([...select.options].map((option) => option.value))) return;
  fill(
    select,
    names.map((name) => html("option", { value: name }, name || "A new stream")),
  );
  select.value = names.includes(value) ? value : "";
  if (upload?.found?.start && select.value !== value) showTarget();
}

function showTarget() {
  const target = targetOf();
  byId("new-stream").hidden = byId("new-stream").disabled = Boolean(target);
  byId("send").textContent = target ? `Add to ${target.name}` : "Create the stream";
  const usual = target?.settings.retention_seconds ?? USUAL_RETENTION;
  const needed = retentionFor(upload.found, target);
  const text = target
    ? `${target.name} keeps ${duration(usual)}. To hold this file too, it will keep`
    : `A stream usually keeps ${duration(usual)}, less than this file spans. This one will keep`;
  const isWorthSaying = needed > (target ? usual : 2 * usual);
  fill(byId("outcome"), isWorthSaying && notice(`${text} ${duration(needed)}.`));
}

/** The retention under which neither the file nor the stream's history loses its start. */
function retentionFor(found, target) {
  const [start, end] = [found.start, found.end].map(toSeconds);
  const withRoom = (span) => Math.ceil(span / DAY) * DAY + USUAL_RETENTION;
  if (!target) return withRoom(end - start);
  const { clock, history_from, settings } = target;
  const reached = clock ? toSeconds(clock) : end;
  const kept = end > reached && history_from ? toSeconds(history_from) : start;
  const span = Math.max(end, reached) - Math.min(start, kept);
  return span > settings.retention_seconds ? withRoom(span) : settings.retention_seconds;
}

async function send(current) {
  const target = targetOf();
  const name = target?.name ?? form.elements.stream.value;
  byId("upload").inert = true;
  fill(byId("outcome"), paragraph("Storing and clustering it…"));
  try {
    const { accepted, rejected } = await (target ? add(name, current) : create(name, current));
    const rest = listRejected(rejected) && ` Not used: ${listRejected(rejected)}.`;
    announce(`Added ${count(accepted, "fix", "fixes")} to ${name}.${rest}`);
    discard();
    if (name === state.stream) update({ view: "map" });
    else openStream(name, { view: "map" });
  } catch (error) {
    const advice = error.status === 412 ? " Take another name, or choose it under “Add to”." : "";
    fill(byId("outcome"), notice(error.message + advice));
    pointAt([error.field, ...optionsIn(error.detail)]);
    if (error.status === 412) await noteStream(name);
  } finally {
    byId("upload").inert = false;
  }
}

/** List a stream that was made elsewhere, without waiting for the next listing. */
async function noteStream(name) {
  const status = await request(streamPath(name)).catch(() => null);
  const others = state.streams.filter((each) => each.name !== name);
  if (status) update({ streams: [...others, status] });
}

async function add(name, current) {
  const status = await request(streamPath(name));
  return addFile(status, retentionFor(current.found, status), current);
}

function create(name, current) {
  const { found } = current;
  const changes = fields.changes();
  const given = Object.entries({ ...(!changes.preset && suggestedFor(found)), ...changes });
  const settings = {
    ...Object.fromEntries(given.filter(([, value]) => value !== null)),
    coordinates: found.coordinates,
    late: "revise",
    retention_seconds: retentionFor(found),
  };
  return createFromFile(name, settings, current);
}
