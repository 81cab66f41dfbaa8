// An object: what it is doing at the time shown, its convoys, and its companions.

import { period } from "../core/calendar.js";
import { html } from "../core/dom.js";
import { capital, hasName, nameOf, namesOf, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { endOf, lengthOf, startOf, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import { convoyRow, facts, note, paragraph, quietButton, row, section } from "./parts.js";

const FOLDED_ROWS = 3;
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
  const present = state.frame.objects.get(id);
  const attributes = Object.entries(present?.attributes ?? object.attributes)
    .filter(([key]) => key !== "name")
    .map(([key, value]) => [capital(key), value]);
  const isWhole = lengthOf(span) >= lengthOf(state.surveyed);
  return [
    paragraph(present ? describeMoment(present) : "It has no position at this moment."),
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
      folded(
        "convoys",
        convoys.list.map(convoyRow),
        convoys.total > convoys.list.length &&
          note(quietButton("List them all", () => update({ view: "convoys", filters: { q: id } }))),
      ),
      !convoys.total && note("It was in none."),
    ]),
    section(`Companions on the move, within ${distance(state.status.settings.eps)}`, [
      folded(
        "companions",
        companions.encounters.map((pair) => companionRow(id, pair)),
        companions.next &&
          note(`And ${number(companions.total - companions.encounters.length)} more.`),
      ),
      !companions.total && note("None came that near while both were moving."),
    ]),
  ];
}

/** The first few rows, so that the next section stays in sight, until the reader asks for more. */
function folded(name, rows, end) {
  const items = rows.map((each) => html("li", {}, each));
  if (items.length <= FOLDED_ROWS + 1 || state.unfolded.includes(name)) return [items, end];
  const unfold = () => update({ unfolded: [...state.unfolded, name] });
  return [items.slice(0, FOLDED_ROWS), note(quietButton(`Show more ${name}`, unfold))];
}

function describeMoment({ id, kind, cluster, group, speed: pace, heading, twinOf }) {
  const others = ({ members }) =>
    namesOf(members.map((each) => each.id).filter((each) => each !== id));
  const near = state.frame.clusters.get(cluster);
  const isResting = kind === "still" || kind === "resting" || heading === null;
  const doing = isResting
    ? "At rest"
    : `Going ${COMPASS[Math.round(heading / 45) % 8]} at ${speed(pace)}`;
  if (kind === "twins")
    return `${doing}. Its positions are the very same as those of ${twinOf ? nameOf(twinOf) : others(near)}.`;
  if (group) return `${doing}, together with ${others(group)}.`;
  return near ? `${doing}, near ${others(near)}.` : `${doing}, in no cluster.`;
}

function companionRow(id, pair) {
  const other = pair.members.find((member) => member !== id);
  return row("object", other, null, nameOf(other), [
    `${duration(pair.duration)} in ${count(pair.count, "encounter")}`,
    `${distance(pair.mean_distance)} apart`,
  ]);
}
