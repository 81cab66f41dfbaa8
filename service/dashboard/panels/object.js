// An object: what it is doing at the time shown, its convoys, and its companions.

import { period } from "../core/calendar.js";
import { html } from "../core/dom.js";
import { capital, hasName, nameOf, namesOf, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { state, unfold, update } from "../core/state.js";
import { endOf, lengthOf, startOf, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import { excuse } from "../data/loader.js";
import { convoyRow, facts, folded, note, paragraph, quietButton, row, section } from "./parts.js";

const FOLDED_ROWS = 3;
const MOST_NAMED = 3;
const COMPASS = [
  "north",
  "north-east",
  "east",
  "south-east",
  "south",
  "south-west",
  "west",
  "north-west",
];

export function describeObject({ object, span, convoys, companions }) {
  if (!object) return paragraph(`This stream has no such ${nouns().one}.`);
  if (!span) return paragraph("None of its fixes is kept any more.");
  const { id, first_fix, last_fix } = object;
  const present = state.frame?.objects.get(id);
  const attributes = Object.entries(present?.attributes ?? object.attributes)
    .filter(([key]) => key !== "name")
    .map(([key, value]) => [capital(key), value]);
  const isWhole = lengthOf(span) >= lengthOf(state.surveyed);
  return [
    paragraph(
      present ? describeMoment(present) : (excuse("frame") ?? "It has no position at this moment."),
    ),
    facts([
      ...(hasName(id) ? [["Id", id]] : []),
      ...attributes,
      ["Seen", period(toSeconds(first_fix), toSeconds(last_fix))],
    ]),
    !isWhole &&
      paragraph(
        `Its track, companions and events are those of ${period(startOf(span.first), endOf(span.last))}.`,
      ),
    section(`Its convoys (${number(convoys.total)})`, [
      folded("convoys", convoys.list, convoyRow, FOLDED_ROWS),
      convoys.total > convoys.list.length && listAll("convoys", convoys.total, { q: id }),
      !convoys.total && note("It was in none."),
    ]),
    section(`Companions on the move, within ${distance(state.status.settings.eps)}`, [
      folded("companions", companions.encounters, (pair) => companionRow(id, pair), FOLDED_ROWS),
      companions.next && listAll("encounters", companions.total, { q: id, by: "pair" }),
      !companions.total && note("None came that near while both were moving."),
    ]),
  ];
}

const listAll = (view, total, filters) =>
  note(quietButton(`List all ${number(total)}`, () => update({ view, filters })));

/** The first few names, and a button for the others. */
function company(ids) {
  if (ids.length <= MOST_NAMED + 1 || state.unfolded.includes("company"))
    return namesOf(ids, Infinity);
  const more = `and ${number(ids.length - MOST_NAMED)} more`;
  return [namesOf(ids.slice(0, MOST_NAMED)), " ", quietButton(more, () => unfold("company"))];
}

function describeMoment({ id, kind, cluster, group, speed: pace, heading, twinOf }) {
  const others = ({ members }) =>
    company(members.map((each) => each.id).filter((each) => each !== id));
  const near = state.frame.clusters.get(cluster);
  const isResting = kind === "still" || kind === "resting" || heading === null;
  const doing = isResting
    ? "At rest"
    : `Going ${COMPASS[Math.round(heading / 45) % 8]} at ${speed(pace)}`;
  if (kind === "twins")
    return [
      `${doing}. Its positions are the very same as those of `,
      twinOf ? nameOf(twinOf) : others(near),
      ".",
    ];
  if (group) return [`${doing}, together with `, others(group), "."];
  return near ? [`${doing}, near `, others(near), "."] : `${doing}, in no cluster.`;
}

function companionRow(id, pair) {
  const other = pair.members.find((member) => member !== id);
  return row("object", other, null, nameOf(other), [
    `${duration(pair.duration)} in ${count(pair.count, "encounter")}`,
    `${distance(pair.mean_distance)} apart`,
  ]);
}
