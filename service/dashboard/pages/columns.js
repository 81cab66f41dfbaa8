// The columns of each kind of table. One with a `sort` can be sorted by that field of the API.

import { when, zoneName } from "../core/calendar.js";
import { html } from "../core/dom.js";
import { briefNameOf, capital, nameOf, nouns } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { endOf, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import { currentRating, isRatingWanted, sumsOf } from "../data/tables.js";
import { TWINS, convoyBadge, percent } from "../panels/parts.js";

const MOST_NAMED = 4;
const LEADING_SHARE = 0.6; // Of the time that any member was in front.
const UNKNOWN = "unknown";

const column = (title, sort, cell, explanation = null) => ({ title, sort, cell, explanation });
const measure = (title, field, word, explanation) =>
  column(title, field, (row) => (row[field] === null ? UNKNOWN : word(row[field])), explanation);
const unsorted = (each) => ({ ...each, sort: null });
const opener = (...children) => html("button", {}, children);

const PAIR = column("Members", null, ({ members, twins }) => [
  opener(members.map(nameOf).join(", ")),
  twins && html("small", {}, ` ${TWINS}`),
]);
const TOGETHER = measure("Together", "duration", duration);
const DISTANCE = measure("Distance", "distance", distance, "How far they went together");
const SPEED = measure("Speed", "speed", speed);
const CONVOYS = measure("Convoys", "convoys", number);
const ENCOUNTERS = measure("Encounters", "count", number);
const MEAN = unsorted(measure("Mean gap", "mean_distance", distance, "How far apart on average"));
const CLOSEST = measure("Closest", "closest", distance, "How far apart at the closest instant");
const HEADWAY = unsorted(
  measure("Mean headway", "mean_headway", duration, "How long after the leader the other passed"),
);
const LEADER = column("Led by", null, ({ leader }) => (leader ? briefNameOf(leader) : "neither"));
const CHANCE = column(
  "Chance",
  null,
  describeChance,
  "The share of coincidences among the convoys with at least as much evidence",
);

export function columnsOf({ wanted, shared }) {
  const start = measure(`Start (${zoneName(endOf(wanted.span.last))})`, "start", (time) =>
    when(toSeconds(time)),
  );
  const by = sumsOf(wanted);
  if (wanted.view === "convoys") return convoyColumns(by, start);
  const { headway, same } = wanted.filters;
  const nearness = headway ? [DISTANCE, HEADWAY] : [MEAN, CLOSEST, SPEED];
  if (by === "route") {
    const route = column("Route", null, ({ value }) => opener(value));
    const size = column(capital(nouns().many), null, ({ members }) => number(members.length));
    return [route, size, TOGETHER, ...nearness, ENCOUNTERS];
  }
  const value = shared && column(capital(same), null, (_, place) => shared[place]);
  const all = [PAIR, value, start, TOGETHER, ...nearness, headway && LEADER, by && ENCOUNTERS];
  return all.filter(Boolean);
}

function convoyColumns(by, start) {
  if (by === "pair") return [PAIR, CONVOYS, TOGETHER, DISTANCE].map(unsorted);
  if (by === "object") {
    return [
      column(capital(nouns().one), null, ({ id }) => opener(nameOf(id))),
      CONVOYS,
      measure("In convoy", "duration", duration),
      measure("Distance", "distance", distance, "Its own, while in a convoy"),
      measure("In front", "lead_seconds", duration),
    ].map(unsorted);
  }
  return [
    column("Members", null, listMembers),
    start,
    TOGETHER,
    DISTANCE,
    SPEED,
    measure("Size", "size", number),
    column("Led by", null, describeLeader, "The member that was in front for most of the time"),
    ...(isRatingWanted() ? [CHANCE] : []),
  ];
}

/** A convoy's duration holds for its core, so those who came by are set apart. */
function listMembers({ id, members, core, twins }) {
  const key = `members ${id}`;
  const isOpen = state.unfolded.includes(key);
  const named = isOpen || core.length <= MOST_NAMED + 1 ? core : core.slice(0, MOST_NAMED);
  const visitors = members.filter((each) => !core.includes(each));
  const hidden = members.length - named.length;
  const names = named.map(isOpen ? nameOf : briefNameOf).join(", ");
  const toggle = (event) => {
    event.stopPropagation();
    const others = state.unfolded.filter((each) => each !== key);
    update({ unfolded: isOpen ? others : [...others, key] });
  };
  const more = core.length ? `and ${number(hidden)} more` : `${number(hidden)} in turns`;
  const attributes = { class: "quiet", "aria-expanded": isOpen, "data-key": key, onclick: toggle };
  return [
    opener(convoyBadge(id), names),
    isOpen && visitors.length > 0 && ` For a while: ${visitors.map(nameOf).join(", ")}`,
    (isOpen || hidden > 0) && [" ", html("button", attributes, isOpen ? "fewer" : more)],
    twins && html("small", {}, ` ${TWINS}`),
  ];
}

function describeLeader({ memberships }) {
  if (memberships.some((stay) => stay.lead_seconds === null)) return UNKNOWN;
  const sum = (stays) => stays.reduce((total, stay) => total + stay.lead_seconds, 0);
  const whole = sum(memberships);
  const ofEach = [...Map.groupBy(memberships, (stay) => stay.id)];
  const [leader] = ofEach.find(([, stays]) => sum(stays) > LEADING_SHARE * whole) ?? [];
  return leader === undefined ? "no clear leader" : briefNameOf(leader);
}

function describeChance({ id, twins }) {
  const rating = currentRating();
  const chance = rating?.chances.get(id) ?? null;
  if (chance !== null) return percent(chance);
  return twins || rating?.refusal || rating?.chances.has(id) ? UNKNOWN : "…";
}
