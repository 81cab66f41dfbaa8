// Who moves together at one moment. A cluster alone only says that its members are near.

import { holds, spanOf } from "../core/time.js";
import { restingSpeed } from "../core/units.js";

const KINDS = ["moving", "passing", "resting", "twins"];
const WIDEST_ANGLE = 60; // In degrees, between the headings of two that go the same way.

/**
 * Gives each object its `kind`: moving (together), alone, resting (together), still or twins.
 * Those that move together also get a `group`, which is a cluster or else a convoy.
 * Returns the clusters by id, those that move first, and the groups.
 */
export function sortOut(objects, convoys, interval) {
  for (const object of objects.values()) {
    const isStill = object.state === "stationary" || object.speed < restingSpeed();
    object.kind = isStill ? "still" : "alone";
  }
  const byCluster = Map.groupBy(objects.values(), ({ cluster }) => cluster);
  byCluster.delete(null);
  const rank = ({ kind }) => KINDS.indexOf(kind);
  const clusters = [...byCluster]
    .map(([id, members]) => judgeCluster(id, members))
    .sort((a, b) => rank(a) - rank(b) || b.members.length - a.members.length || a.id - b.id);
  for (const convoy of convoys) addConvoy(convoy, objects, interval);
  const groups = new Set([...objects.values()].flatMap(({ group }) => group ?? []));
  return { clusters: new Map(clusters.map((each) => [each.id, each])), groups };
}

function judgeCluster(id, members) {
  const mark = (some, kind) => some.forEach((member) => (member.kind = kind));
  if (members[0].twins) {
    mark(members, "twins");
    return { id, members, kind: "twins", speed: members[0].speed };
  }
  const still = members.filter(({ kind }) => kind === "still");
  if (still.length > 1) mark(still, "resting");
  const together = goingOneWay(withoutTwins(members.filter(({ kind }) => kind === "alone")));
  if (!together.length) return { id, members, kind: still.length > 1 ? "resting" : "passing" };
  join({ kind: "cluster", id, members: [] }, together);
  const speed = together.reduce((sum, each) => sum + each.speed, 0) / together.length;
  return { id, members, kind: "moving", speed };
}

/** Ids that repeat another's very move must not swell the count of those together. */
function withoutTwins(members) {
  const moves = Map.groupBy(members, ({ trail, speed, heading }) => {
    const { x, y } = trail.at(-1);
    return `${x} ${y} ${speed} ${heading}`;
  });
  return [...moves.values()].map(([first, ...repeats]) => {
    for (const repeat of repeats) Object.assign(repeat, { kind: "twins", twinOf: first.id });
    return first;
  });
}

/** Those whose heading is near another's. In order of heading, that is a neighbour's. */
function goingOneWay(members) {
  if (members.length < 2) return [];
  const sorted = members.toSorted((a, b) => a.heading - b.heading);
  const isNear = (a, b) => 180 - Math.abs(180 - Math.abs(a.heading - b.heading)) <= WIDEST_ANGLE;
  return sorted.filter(
    (each, place) =>
      isNear(each, sorted.at(place - 1)) || isNear(each, sorted[(place + 1) % sorted.length]),
  );
}

/** At speed, a convoy's members may be further apart than a cluster's. */
function addConvoy({ id, stays, absences }, objects, interval) {
  const away = absences.filter((each) => holds(spanOf(each), interval)).map((each) => each.id);
  const members = stays
    .filter((stay) => holds(stay, interval) && !away.includes(stay.id))
    .flatMap((stay) => objects.get(stay.id) ?? [])
    .filter(({ kind }) => kind === "alone" || kind === "moving");
  if (members.length < 2) return;
  const group = members.find((each) => each.group)?.group ?? { kind: "convoy", id, members: [] };
  join(
    group,
    members.filter((each) => !each.group),
  );
}

function join(group, members) {
  for (const member of members) {
    Object.assign(member, { kind: "moving", group });
    group.members.push(member);
  }
}
