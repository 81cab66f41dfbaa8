// The selection, in place of the lists: its title, and the view that suits its kind.

import { byId, fill, html } from "../core/dom.js";
import { nameOf } from "../core/names.js";
import { duration, number } from "../core/numbers.js";
import { state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, startOf, toSeconds } from "../core/time.js";
import { period } from "../core/calendar.js";
import { distance, speed } from "../core/units.js";
import { excuse } from "../data/loader.js";
import { zoomToSelection } from "../map/live.js";
import { describeConvoy } from "./convoy.js";
import { describeObject } from "./object.js";
import {
  TWINS,
  MOST_ROWS,
  convoyRow,
  describeMotion,
  facts,
  folded,
  paragraph,
  quietButton,
  row,
  section,
} from "./parts.js";

/** A mistyped link may hold any text in place of a number. */
const numbered = (noun, mark, id) => (typeof id === "number" ? `${noun} ${mark}${id}` : noun);

const KINDS = {
  cluster: { title: (id) => numbered("Cluster", "#", id), describe: describeCluster },
  convoy: { title: (id) => numbered("Convoy", "C", id), describe: describeConvoy },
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
  addEventListener("keydown", onEscape);
  const keys = ["focus", "history", "chances", "toRate", "unfolded", "isOpening", "problems"];
  watchAndWord(keys, ({ selection, focus, status }) => {
    if (!(selection && focus && status)) return fill(details);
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
      isLoaded ? describe(focus.subject) : paragraph(excuse("subject")),
    );
    // The row that was pressed has gone, and the keyboard must not lose its place with it.
    if (
      selection !== announced &&
      document.activeElement.closest("#lists, #results, body:not(:focus-within)")
    )
      details.querySelector("h2").focus({ preventScroll: true });
    announced = selection;
  });
  // On a narrow screen the selection lies under the map, and the lists far below both.
  watch(["selection"], ({ selection, view }) => {
    const isNarrow = getComputedStyle(details.parentElement).display === "contents";
    if (selection && view === "map" && isNarrow) byId("map").closest(".stage").scrollIntoView();
  });
}

/** It ends a search first. In a dialog, or a field of another view, the key has its own meaning. */
function onEscape({ key, target }) {
  if (key !== "Escape" || target.closest("dialog, .page :is(input, select)")) return;
  update(state.search ? { search: "" } : { selection: null });
}

function memberRows(ids) {
  const toRow = (id) => {
    const object = state.frame?.objects.get(id);
    const route = object?.attributes.route;
    const pace = object ? speed(object.speed) : !excuse("frame") && "no position at this moment";
    return row("object", id, null, nameOf(id), [
      nameOf(id) !== id && id,
      route && `route ${route}`,
      pace,
    ]);
  };
  return folded("members", ids, toRow, MOST_ROWS);
}

function describeCluster() {
  const { history, frame, focus, selection } = state;
  const cluster = frame?.clusters.get(selection.id);
  if (!cluster) return paragraph(excuse("frame") ?? "It does not exist at this moment.");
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

function describeEncounter({ span, members, encounter }) {
  if (!span) return paragraph("There is no such encounter. A revision may have replaced it.");
  return [
    paragraph(`${period(startOf(span.first), endOf(span.last))}.`),
    facts({
      Together: duration(encounter.duration),
      Distance: distance(encounter.distance),
      Speed: speed(encounter.speed),
      "Mean gap": distance(encounter.mean_distance),
      Closest: distance(encounter.closest),
      ...(encounter.leader && {
        "Mean headway": duration(encounter.mean_headway),
        "Led by": nameOf(encounter.leader),
      }),
    }),
    section("Members", memberRows(members)),
  ];
}
