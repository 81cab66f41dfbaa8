// A convoy: its figures, who was in it when, who led, and who left why.

import { clock, day, period, when } from "../core/calendar.js";
import { html, svg } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { count, duration } from "../core/numbers.js";
import { select, state, update } from "../core/state.js";
import { endOf, startOf, toSeconds } from "../core/time.js";
import { distance, speed } from "../core/units.js";
import { chanceOf, isLikelyChance, isRatedUnasked } from "../data/chances.js";
import { isInHand } from "../data/loader.js";
import {
  TWINS,
  MOST_ROWS,
  facts,
  folded,
  isGoingOn,
  note,
  paragraph,
  percent,
  periodOf,
  quietButton,
  section,
  selectButton,
  whyItLeft,
} from "./parts.js";

export const ABSENCES = { detour: "made a detour", gap: "sent no data" };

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
      Speed: speed(convoy.speed),
      ...(!convoy.twins && { Chance: describeChance(convoy) }),
    }),
    isLikelyChance(convoy) &&
      paragraph(html("small", {}, "Chance alone gives many like it. It may still be real.")),
    section("Who was in it when", [
      folded("members", members, (id) => memberRow(convoy, id, routeOf(id)), MOST_ROWS),
      unlisted_members > 0 && note(`${count(unlisted_members, "more stay")} went unrecorded.`),
    ]),
    absences.length > 0 &&
      section("Brief absences, which did not end it", [
        absences.map(absenceRow),
        convoy.unlisted_absences > 0 &&
          note(`${count(convoy.unlisted_absences, "more absence")} went unrecorded.`),
      ]),
  ];
}

function describeChance(convoy) {
  const chance = chanceOf(convoy);
  if (chance !== null) return percent(chance);
  const { toRate } = state;
  const isAsked = toRate ? toRate.first === convoy.span.first : isRatedUnasked();
  if (isAsked) return isInHand("chances") ? "unknown" : "…";
  return quietButton("Work it out", () => update({ toRate: convoy.span }));
}

function describeStay(stay, convoy) {
  const isThroughout = stay.first <= convoy.span.first && stay.last >= convoy.span.last;
  const [from, to] = [startOf(stay.first), endOf(stay.last)];
  const isOneDay = day(toSeconds(convoy.start)) === day(toSeconds(convoy.end));
  const times = isOneDay ? `${clock(from)} to ${clock(to)}` : period(from, to);
  const time = isThroughout ? "throughout" : times;
  return whyItLeft(stay) ? `${time}, then ${whyItLeft(stay)}` : time;
}

function memberRow(convoy, id, route) {
  const [start, end] = [convoy.start, convoy.end].map(toSeconds);
  const own = convoy.stays.filter((stay) => stay.id === id);
  const stays = own.map(({ first, last }) => [startOf(first), endOf(last)]);
  const lead = own.reduce((sum, stay) => sum + stay.lead_seconds, 0);
  const absences = convoy.absences
    .filter((absence) => absence.id === id)
    .map((absence) => [absence.start, absence.end].map(toSeconds));
  const x = (time) => (100 * (time - start)) / (end - start);
  const bars = (spans) =>
    spans.map(([from, to]) => `M${x(from)} 0H${x(to)}V10H${x(from)}z`).join("");
  const times = own.map((stay) => describeStay(stay, convoy)).join("; ");
  const role = [route && `route ${route}`, lead > 0 && `led for ${duration(lead)}`].filter(Boolean);
  return selectButton(
    "object",
    id,
    "row member",
    html(
      "span",
      { class: "text" },
      html("span", {}, nameOf(id)),
      html("small", {}, times),
      role.length > 0 && html("small", {}, role.join(" · ")),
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
      svg("path", { class: "cursor", d: `M${x(endOf(state.interval))} 0V10` }),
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
