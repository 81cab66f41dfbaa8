// The selection, in place of the lists: its title, and the view that suits its kind.

import { byId, fill, html } from "../core/dom.js";
import { nameOf, namesOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, lengthOf, startOf, toSeconds } from "../core/time.js";
import { period } from "../core/calendar.js";
import { distance, speed } from "../core/units.js";
import { zoomToSelection } from "../map/live.js";
import { describeConvoy } from "./convoy.js";
import { describeObject } from "./object.js";
import {
  TWINS,
  boundedRows,
  convoyRow,
  describeMotion,
  facts,
  paragraph,
  quietButton,
  row,
  section,
} from "./parts.js";

const KINDS = {
  cluster: { title: (id) => `Cluster #${id}`, describe: describeCluster },
  convoy: { title: (id) => `Convoy C${id}`, describe: describeConvoy },
  encounter: { title: () => "Encounter", describe: describeEncounter },
  object: { title: nameOf, describe: describeObject },
};

export function startDetails() {
  const details = byId("details");
  let announced = null;
  watch(["selection"], () => {
    details.scrollTop = 0;
    update({ unfolded: [] });
  });
  watchAndWord(["focus", "history", "unfolded"], ({ selection, focus, frame }) => {
    if (!(selection && focus && frame)) return fill(details);
    const { title, describe } = KINDS[selection.kind];
    const isLoaded = selection.kind === "cluster" || focus.subject;
    fill(
      details,
      html(
        "div",
        { class: "heading" },
        html("h2", { tabindex: -1, "data-key": "title" }, title(selection.id)),
        quietButton("Zoom to", zoomToSelection),
        quietButton("Close", () => update({ selection: null })),
      ),
      isLoaded ? describe(focus.subject) : paragraph("Loading…"),
    );
    // The row that was pressed has gone, and the keyboard must not lose its place with it.
    if (
      selection !== announced &&
      document.activeElement.closest("#lists, #results, body:not(:focus-within)")
    )
      details.querySelector("h2").focus({ preventScroll: true });
    announced = selection;
  });
}

function memberRows(ids) {
  const toRow = (id) => {
    const object = state.frame.objects.get(id);
    const route = object?.attributes.route;
    const pace = object ? speed(object.speed) : "no position at this moment";
    return row("object", id, null, nameOf(id), [
      nameOf(id) !== id && id,
      route && `route ${route}`,
      pace,
    ]);
  };
  return boundedRows(ids, () => false, toRow, "");
}

function describeCluster() {
  const { history, frame, focus, selection } = state;
  const cluster = frame.clusters.get(selection.id);
  if (!cluster) return paragraph("It does not exist at this moment.");
  const interval = history?.intervals.find((each) => each.interval.index === frame.interval);
  const { since, radius } = interval?.clusters.find(({ id }) => id === cluster.id) ?? {};
  const convoys = frame.convoys.filter(({ members }) =>
    members.some((id) => focus.objects.has(id)),
  );
  return [
    cluster.kind === "twins" && paragraph(`${TWINS}: they report the very same positions.`),
    since &&
      facts({
        Members: number(cluster.members.length),
        Formed: `${duration(endOf(frame.interval) - toSeconds(since))} before`,
        Motion: describeMotion(cluster.kind, cluster.speed),
        Radius: distance(radius),
      }),
    section("Members", memberRows([...focus.objects])),
    convoys.length > 0 &&
      section(
        "Convoys",
        convoys.map((each) => html("li", {}, convoyRow(each))),
      ),
  ];
}

function describeEncounter({ span, members, closest }) {
  if (!span) return paragraph("There is no such encounter. A revision may have replaced it.");
  return [
    paragraph(`${namesOf(members)}. The map shows the way of both during it.`),
    facts({
      When: period(startOf(span.first), endOf(span.last)),
      For: duration(startOf(lengthOf(span))),
      Closest: distance(closest),
    }),
    section("Members", memberRows(members)),
  ];
}
