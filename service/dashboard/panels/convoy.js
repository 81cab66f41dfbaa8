// A convoy: its figures, and who was in it when.

import { clock, period, when } from "../core/calendar.js";
import { html, svg } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { count, duration } from "../core/numbers.js";
import { select, state } from "../core/state.js";
import { endOf, startOf, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import {
  TWINS,
  boundedRows,
  facts,
  isGoingOn,
  note,
  paragraph,
  periodOf,
  quietButton,
  section,
  selectButton,
} from "./parts.js";

const ABSENCES = { detour: "made a detour", gap: "sent no data" };

export function describeConvoy({ convoy, attributes }) {
  if (!convoy) return paragraph("There is no such convoy. A revision may have replaced it.");
  const { members, absences, active, quiet, merged_into, unlisted_members } = convoy;
  const routeOf = (id) => Object.hasOwn(attributes, id) && attributes[id].route;
  return [
    paragraph([
      isGoingOn(convoy)
        ? `Since ${when(toSeconds(convoy.start))}, and still going.`
        : `${periodOf(convoy)}.`,
      !isGoingOn(convoy) && (active || quiet) && " It had not ended when the data did.",
      convoy.twins && ` ${TWINS}.`,
      merged_into && quietButton(`Went on in C${merged_into}`, () => select("convoy", merged_into)),
    ]),
    facts({
      Together: duration(convoy.duration),
      Distance: distance(convoy.distance),
      "Average speed": speed(convoy.speed),
    }),
    section("Who was in it when", [
      boundedRows(
        members,
        () => false,
        (id) => memberRow(convoy, id, routeOf(id)),
        "",
      ),
      unlisted_members > 0 && note(`${count(unlisted_members, "more stay")} went unrecorded.`),
    ]),
    absences.length > 0 &&
      section("Brief absences, which did not end it", [
        absences.map(absenceRow),
        convoy.unlisted_absences > 0 && note(`And ${convoy.unlisted_absences} more.`),
      ]),
  ];
}

function memberRow(convoy, id, route) {
  const [start, end] = [convoy.start, convoy.end].map(toSeconds);
  const stays = convoy.stays
    .filter((stay) => stay.id === id)
    .map(({ first, last }) => [startOf(first), endOf(last)]);
  const absences = convoy.absences
    .filter((absence) => absence.id === id)
    .map((absence) => [absence.start, absence.end].map(toSeconds));
  const x = (time) => (100 * (time - start)) / (end - start);
  const bars = (spans) =>
    spans.map(([from, to]) => `M${x(from)} 0H${x(to)}V10H${x(from)}z`).join("");
  const isThroughout = stays.length === 1 && stays[0][0] <= start && stays[0][1] >= end;
  const times = isThroughout ? "throughout" : stays.map((stay) => period(...stay)).join(", ");
  return selectButton(
    "object",
    id,
    "row",
    html(
      "span",
      { class: "text" },
      html("span", {}, nameOf(id)),
      html("small", { title: times }, route && `route ${route} · `, times),
    ),
    svg(
      "svg",
      {
        class: "strip stays",
        viewBox: "0 0 100 10",
        preserveAspectRatio: "none",
        "aria-hidden": true,
      },
      svg("path", { class: "in", d: bars(stays) }),
      svg("path", { class: "out", d: bars(absences) }),
      svg("path", { class: "cursor", d: `M${x(endOf(state.frame.interval))} 0V10` }),
    ),
  );
}

function absenceRow({ id, start, end, reason }) {
  const [from, to] = [start, end].map(toSeconds);
  return html(
    "li",
    { class: "absence" },
    `${nameOf(id)} ${ABSENCES[reason]} at ${clock(from)}, for ${duration(to - from)}.`,
  );
}
