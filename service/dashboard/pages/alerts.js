// A stream's alerts, which the API calls hooks: setting one up, watching and removing it.

import { ask, askForKey, request, streamPath } from "../core/api.js";
import { fullMoment } from "../core/calendar.js";
import { byId, fill, fillIfChanged, html } from "../core/dom.js";
import { capital } from "../core/names.js";
import { count, duration } from "../core/numbers.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { plainly } from "../core/wording.js";
import { keepLoaded } from "../data/loader.js";
import { announce, confirmFirst } from "../panels/confirming.js";
import { notice, paragraph, quietButton } from "../panels/parts.js";

// Each key lists the types of event that one choice stands for.
const OCCASIONS = {
  convoy_started: "a convoy starts",
  convoy_ended: "a convoy ends",
  convoy_joined: "a member joins a convoy",
  convoy_left: "a member leaves a convoy",
  "formed joined": "a cluster forms or grows",
  "left dissolved": "a cluster shrinks or ends",
  "split merged": "clusters split or merge",
  revised: "the history is revised",
};
const USUAL_OCCASIONS = ["convoy_started", "convoy_ended"];
const FILTERS = ["object", "where", "same", "bbox", "offshore"];
const ASKED = ["url", "events", "corrections", "inside", "outside", ...FILTERS];
const NEEDS_ADMIN = "needs admin";

const form = byId("alert");
const pathOf = (name) => `${streamPath(state.stream)}/hooks/${encodeURIComponent(name)}`;

export function startAlerts() {
  const choices = Object.entries(OCCASIONS).map(([value, text]) => {
    const checked = USUAL_OCCASIONS.includes(value) ? "" : null;
    const box = html("input", { type: "checkbox", name: "events", value, checked });
    return html("label", {}, box, capital(text));
  });
  fill(byId("occasions"), choices);
  // They are read again with each poll, unless the key is not for that.
  const wanted = () =>
    state.view === "settings" && state.alerts !== NEEDS_ADMIN && { poll: state.retries };
  keepLoaded("alerts", ["view"], wanted, load);
  watch(["keyRequest"], ({ keyRequest }) => keyRequest || update({ alerts: null }));
  watchAndWord(["alerts"], show);
  watch(["stream", "view"], close); // This also takes a secret off the page.
  byId("add-alert").addEventListener("click", () => attempt(open));
  byId("cancel-alert").addEventListener("click", close);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(create);
  });
}

async function load() {
  try {
    return (await ask("/hooks")).hooks;
  } catch (error) {
    if (error.status === 403) return NEEDS_ADMIN;
    throw error;
  }
}

/** The form's button may be the last thing in sight, and the answer lies below it. */
function say(...parts) {
  fill(byId("alert-outcome"), parts);
  if (parts.length) byId("alert-outcome").scrollIntoView({ block: "nearest" });
}

const attempt = (action) => action().catch((error) => say(notice(error.message)));

function show({ alerts }) {
  byId("add-alert").hidden = !Array.isArray(alerts);
  const signIn = () => askForKey("Only an admin can see the alerts.");
  const note = (...parts) => html("li", { class: "is-empty" }, parts);
  if (alerts === NEEDS_ADMIN) {
    fillIfChanged(
      byId("alerts"),
      note("Only an admin can see them.", quietButton("Give a key", signIn)),
    );
  } else if (alerts?.length === 0) {
    fillIfChanged(
      byId("alerts"),
      note("None yet. An alert posts events to a web address as they happen."),
    );
  } else fillIfChanged(byId("alerts"), alerts?.map(alertRow));
}

function alertRow(alert) {
  const { name, url, hint, missed_until } = alert;
  const [kind, verdict, detail] = deliveryOf(alert);
  const button = (text, action) =>
    html(
      "button",
      {
        class: "quiet",
        "data-key": `${text} ${name}`,
        onclick: () => attempt(() => action(alert)),
      },
      text,
    );
  return html(
    "li",
    {},
    html(
      "div",
      { class: "alert-title" },
      html("strong", {}, name),
      html("span", { class: `pill ${kind}` }, verdict),
      kind === "bad" && button("Try now", retry),
      button("Remove", remove),
    ),
    paragraph(`Posts to ${url} when ${occasionsOf(alert)}.`),
    html("small", {}, detail),
    missed_until &&
      html("small", {}, `Events up to ${fullMoment(missed_until)} expired undelivered.`),
    hint && html("small", {}, plainly(hint)),
  );
}

function occasionsOf(alert) {
  const occasions = Object.entries(OCCASIONS).flatMap(([types, text]) => {
    const taken = types.split(" ").filter((type) => alert.events.includes(type));
    if (!taken.length) return [];
    return taken.join(" ") === types ? text : `${text} (only “${taken}”)`;
  });
  const zones = ["inside", "outside"].flatMap((side) => alert[side].map((z) => `${side} ${z}`));
  const isFiltered = FILTERS.some((name) => String(alert[name] ?? ""));
  const either = new Intl.ListFormat("en-GB", { type: "disjunction" }).format(occasions);
  return [either, ...zones, ...(isFiltered ? ["if further filters pass"] : [])].join(", ");
}

/** A class, a verdict and its reason. An error without a time is a host that is not allowed. */
function deliveryOf(alert) {
  const { delivered, last_delivery, backlog, backlog_seconds, last_error } = alert;
  const waiting = backlog ? ` It is ${duration(backlog_seconds)} behind.` : "";
  if (alert.stopped) return ["bad", "Stopped", plainly(last_error) + waiting];
  if (alert.failures || (last_error && !alert.last_error_time)) {
    return ["bad", "Failing", plainly(last_error) + waiting];
  }
  if (!delivered) return ["", "Waiting", "No event has been delivered yet."];
  const sum = `${count(delivered, "event")} delivered, the last on ${fullMoment(last_delivery)}.`;
  return ["good", "Delivering", sum + waiting];
}

async function open() {
  const { zones } = await ask("/zones");
  const places = zones.flatMap(({ name }) => [`inside ${name}`, `outside ${name}`]);
  const { place, name, url } = form.elements;
  fill(
    place,
    ["", ...places].map((value) => html("option", { value }, capital(value || "anywhere"))),
  );
  place.closest("label").hidden = !zones.length;
  close();
  let number = 1;
  while (state.alerts.some((alert) => alert.name === `alert-${number}`)) number++;
  name.value = `alert-${number}`;
  form.hidden = false;
  url.focus();
}

function close() {
  form.hidden = true;
  form.reset();
  say();
}

async function create() {
  const given = new FormData(form);
  const events = given.getAll("events").flatMap((types) => types.split(" "));
  if (!events.length) return say(notice("Choose at least one kind of event."));
  const [side, zone] = given.get("place").split(" ");
  const json = { url: given.get("url"), events, ...(zone && { [side]: zone }) };
  const { name, secret } = await request(pathOf(given.get("name")), {
    method: "PUT",
    json,
    onlyNew: true,
  });
  close();
  say(
    paragraph(`The deliveries of ${name} are signed with this secret. It is shown only this once.`),
    html("pre", { id: "secret" }, secret),
    html("button", { onclick: close }, "I have copied it"),
  );
}

/** Asking for the same again makes the service try at once. */
async function retry({ name }) {
  const alert = state.alerts.find((each) => each.name === name);
  const json = Object.fromEntries(ASKED.map((field) => [field, alert[field]]));
  await request(pathOf(name), { method: "PUT", json });
  announce(`${name} is being tried again.`);
}

async function remove({ name }) {
  const path = pathOf(name);
  const consequence = "Nothing more is sent to its address, not even the events that still wait.";
  if (!(await confirmFirst(`Remove ${name}?`, consequence, "Remove it"))) return;
  await request(path, { method: "DELETE" });
  say();
  announce(`${name} has been removed.`);
}
