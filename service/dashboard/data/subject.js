// All about the selection: who it is, when and where it was, and with whom.

import { ask } from "../core/api.js";
import { clamp } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import {
  holds,
  intervalSeconds,
  intervalsWithin,
  lengthOf,
  soonAfterStart,
  spanAround,
  spanOf,
  spanQuery,
  toSeconds,
} from "../core/time.js";
import { encounterRules } from "./lists.js";
import { keepLoaded } from "./loader.js";
import { goTo } from "./moving.js";
import { loadConvoys } from "./survey.js";
import { loadTrips, unlessAbsent } from "./tracks.js";

const OBJECT_SEGMENTS = 2_000_000;
const MOST_INTERVALS = 12_000;
const MOST_LIVE_INTERVALS = 360; // These are loaded again and again.
const MOST_TRACKS = 4;
const MOST_COMPANIONS = 30;
const LOADERS = { object: loadObject, convoy: loadConvoy, encounter: loadEncounter };
const RULES_OF_NEARNESS = [
  "within",
  "moving",
  "max_break",
  "measure",
  "headway",
  "same",
  "inside",
  "outside",
];

/** An encounter has no id of its own, so its members, its times and the rules of its `query` stand in. */
export const encounterId = ({ members, start, end }, query) =>
  JSON.stringify([...members, start, end, rulesIn(query)]);

function rulesIn(query) {
  const given = RULES_OF_NEARNESS.filter((name) => (query[name] ?? null) !== null);
  return Object.fromEntries(given.map((name) => [name, query[name]]));
}

export function startSubject() {
  let serial = 0;
  watch(["selection"], () => serial++);
  const fits = ({ selection }) => selection === state.selection;
  keepLoaded("subject", ["selection", "interval", "surveyed"], () => wanted(serial), load, fits);
  watch(["selection", "subject", "frame"], () => update({ focus: findFocus() }));

  let visited = null;
  watch(["subject"], ({ subject, selection }) => {
    if (!subject || subject.selection !== selection || selection === visited) return;
    visited = selection;
    if (!selection.keepsTime) visit(subject);
  });
}

function wanted(serial) {
  const { selection, interval, surveyed } = state;
  if (!LOADERS[selection?.kind] || interval === null) return null;
  return { serial, span: selection.kind === "object" ? quickSpanAround(interval) : surveyed };
}

/** As much history as is quick to go through for a few objects. */
export function quickSpanAround(interval) {
  const most = state.at === null ? MOST_LIVE_INTERVALS : MOST_INTERVALS;
  return spanAround(interval, intervalsWithin(OBJECT_SEGMENTS, 10, most));
}

/** `span` is null if there is no such thing. `trips` are the stretches in which it has a position. */
async function load() {
  const { selection } = state;
  const nothing = { span: null, members: [], trips: [] };
  return { selection, ...nothing, ...(await LOADERS[selection.kind](selection.id)) };
}

/** A mistyped link may ask for what nothing can be, which the service refuses. */
async function lookUp(list, query) {
  try {
    return (await ask(`/${list}`, { query }))[list];
  } catch (error) {
    if (error.status !== 422) throw error;
    return [];
  }
}

async function loadConvoy(id) {
  if (!Number.isSafeInteger(id) || id < 0) return null;
  const { list, attributes } = await loadConvoys({ id, twins: null });
  const [convoy] = list;
  if (!convoy) return null;
  const { span, members } = convoy;
  return { convoy, span, members, attributes, trips: await loadRoute(convoy) };
}

/** The tracks of its main members. Its own line is coarse, and straight until it was confirmed. */
async function loadRoute({ span, stays, lines }) {
  const coarse = lines.map((line) => ({ ...span, line }));
  if (lengthOf(span) > intervalsWithin(OBJECT_SEGMENTS, 10, MOST_INTERVALS)) return coarse;
  const longest = stays.toSorted((a, b) => lengthOf(b) - lengthOf(a)).slice(0, MOST_TRACKS);
  const tracks = longest.map((stay) => loadTrips(stay.id, stay).catch(unlessAbsent));
  const trips = (await Promise.all(tracks)).flat().filter(({ line }) => line.length > 1);
  return trips.length ? trips : coarse;
}

async function loadEncounter(id) {
  const asked = readEncounter(id);
  if (!asked) return null;
  const { members, span, rules } = asked;
  const query = {
    ...rules,
    ...spanQuery(span),
    object: members[0],
    sort: "-duration",
    attributes: true,
  };
  const found = (await lookUp("encounters", query)).find(
    (each) => each.members[1] === members[1] && lengthOf(spanOf(each)) === lengthOf(span),
  );
  if (!found) return null;
  const tracks = await Promise.all(members.map((member) => loadTrips(member, span)));
  return { members, span, encounter: found, trips: tracks.flat() };
}

function readEncounter(id) {
  try {
    const [one, other, start, end, given] = JSON.parse(id);
    // Older links have only a `within`, or nothing.
    const rules =
      given instanceof Object ? rulesIn(given) : encounterRules({ within: given, resting: true });
    const span = spanOf({ start, end });
    return span.first <= span.last ? { members: [one, other].map(String), span, rules } : null;
  } catch {
    return null; // The link was mistyped.
  }
}

async function loadObject(id) {
  const [object] = await lookUp("objects", { object: id });
  if (!object?.last_fix) return object && { object };
  const [first, last] = [object.first_fix, object.last_fix].map((time) =>
    Math.floor(toSeconds(time) / intervalSeconds()),
  );
  let span = quickSpanAround(clamp(state.interval, first, last));
  let trips = await loadTrips(id, span);
  if (!trips.length) trips = await loadTrips(id, (span = quickSpanAround(last)));
  const asked = { object: id, twins: false, attributes: true };
  const [convoys, companions] = await Promise.all([
    loadConvoys({ ...asked, sort: "-start" }),
    ask("/encounters", {
      query: {
        ...asked,
        ...spanQuery(span),
        by: "pair",
        ...encounterRules(),
        sort: "-duration",
        limit: MOST_COMPANIONS,
      },
    }),
  ]);
  return { object, span, members: [id], trips, convoys, companions };
}

/** Go to a time at which it is there to be seen, unless the time shown is one. */
function visit({ selection, span, trips, convoy, convoys }) {
  const { interval, at, frame } = state;
  if (!span) return;
  if (selection.kind !== "object") {
    const isGoingOn = at === null && convoy?.active;
    return isGoingOn || holds(span, interval) ? undefined : goTo(soonAfterStart(span));
  }
  if (frame?.objects.has(selection.id)) return;
  const away = ({ first, last }) => Math.abs(clamp(interval, first, last) - interval);
  const stays = convoys.list.flatMap((each) => each.stays).filter(({ id }) => id === selection.id);
  const whole = trips.filter(({ first, last }) => first <= last);
  const choices = [stays, whole, trips].find((each) => each.length) ?? [];
  const [nearest] = choices.toSorted((a, b) => away(a) - away(b));
  if (nearest) goTo(soonAfterStart(nearest));
}

/** Whether an object is the selected one, or in the selected convoy or encounter at that time. */
export function isPartOfSelection(id, interval) {
  const { selection, subject } = state;
  if (selection.kind === "object") return id === selection.id;
  if (subject?.selection !== selection || !subject.members.includes(id)) return false;
  const stays = subject.convoy?.stays.filter((stay) => stay.id === id) ?? [subject.span];
  return stays.some((stay) => holds(stay, interval) || (stay.isOpen && interval > stay.last));
}

/** The selection as the objects that it stands for, and the clusters that those are in now. */
function findFocus() {
  const { selection, frame } = state;
  if (!selection) return null;
  const { kind, id } = selection;
  const subject = state.subject?.selection === selection ? state.subject : null;
  const members = {
    object: [id],
    cluster: frame?.clusters.get(id)?.members.map((each) => each.id),
  };
  const present = subject?.members.filter((each) => isPartOfSelection(each, frame?.interval));
  const objects = new Set(members[kind] ?? (present?.length ? present : subject?.members));
  const clusters = new Set(kind === "cluster" ? [id] : []);
  for (const name of objects) clusters.add(frame?.objects.get(name)?.cluster ?? null);
  clusters.delete(null);
  return { objects, clusters, subject };
}
