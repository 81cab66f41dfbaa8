// The selected cluster, convoy or object, with links to the others that it has to do with.

import { byId, fill, html } from "../core/dom.js";
import { clock, count, distance, duration, number, speed } from "../core/format.js";
import { state, update, watch } from "../core/state.js";
import { endOf, toSeconds } from "../core/time.js";
import { zoomToSelection } from "../map/live.js";
import { badge, facts, selectButton } from "./parts.js";

const MOST_LINKS = 24;
const STATES = { low_density: "In a loose group", outlier: "On its own", stationary: "Stationary" };
const KINDS = {
  cluster: { title: (id) => `Cluster #${id}`, describe: describeCluster },
  convoy: { title: (id) => `Convoy C${id}`, describe: describeConvoy },
  object: { title: (id) => id, describe: describeObject },
};

export function startDetails() {
  watch(["focus", "history"], ({ selection, focus, frame }) => {
    const details = byId("details");
    details.hidden = !(selection && focus && frame);
    if (details.hidden) return;
    const { title, describe } = KINDS[selection.kind];
    fill(
      details,
      html(
        "div",
        { class: "heading" },
        html("h2", {}, title(selection.id)),
        html("button", { class: "quiet", "data-key": "zoom", onclick: zoomToSelection }, "Zoom to"),
        html(
          "button",
          { class: "quiet", "data-key": "clear", onclick: () => update({ selection: null }) },
          "Clear",
        ),
      ),
      describe(selection.id),
    );
  });
}

function links(title, kind, ids, label = (id) => id) {
  if (!ids.length) return null;
  const buttons = ids.slice(0, MOST_LINKS).map((id) => selectButton(kind, id, "chip", label(id)));
  const rest = ids.length - buttons.length;
  return html(
    "div",
    { class: "chips" },
    html("small", {}, title),
    buttons,
    rest > 0 && html("small", {}, `and ${number(rest)} more`),
  );
}

function convoyLinks() {
  const hasFocus = ({ members }) => members.some((member) => state.focus.objects.has(member));
  const ids = (state.convoys?.list ?? []).filter(hasFocus).map((convoy) => convoy.id);
  return links("Convoys", "convoy", ids, (id) => `C${id}`);
}

function describeCluster(id) {
  const { history, frame, focus } = state;
  if (!frame.clusters.has(id)) return html("p", {}, "It does not exist at this time.");
  const interval = history?.intervals.find((each) => each.interval.index === frame.interval);
  const cluster = interval?.clusters.find((each) => each.id === id);
  return [
    cluster &&
      facts({
        Objects: number(cluster.size),
        Age: duration(endOf(frame.interval) - toSeconds(cluster.since)),
        Speed: speed(cluster.speed),
        Radius: distance(cluster.radius),
      }),
    links("Members", "object", [...focus.objects]),
    convoyLinks(),
  ];
}

function describeConvoy() {
  const { convoy, clusters } = state.focus;
  if (!convoy) return html("p", {}, "It is not among the convoys listed for this time.");
  const absences = convoy.absences.slice(-3).map(({ id, start, end, reason }) => {
    const what = reason === "detour" ? "made a detour" : "sent no data";
    return html(
      "p",
      {},
      `${id} ${what} at ${clock(toSeconds(start))}, for ${duration(toSeconds(end) - toSeconds(start))}.`,
    );
  });
  const earlier = convoy.absences.length + convoy.unlisted_absences - absences.length;
  return [
    facts({
      Objects: number(convoy.size),
      Together: duration(convoy.duration),
      Distance: distance(convoy.distance),
      Speed: speed(convoy.speed),
    }),
    links("Members", "object", convoy.members),
    links("Now in", "cluster", [...clusters], badge),
    absences,
    earlier > 0 && html("p", {}, `${count(earlier, "more absence")} forgiven.`),
  ];
}

function describeObject(id) {
  const object = state.frame.objects.get(id);
  const clusters = (state.history?.intervals ?? []).flatMap(
    (interval) => interval.clusters.find((cluster) => cluster.members.includes(id))?.id ?? [],
  );
  return [
    object
      ? facts({
          State: STATES[object.state] ?? `In cluster #${object.cluster}`,
          Speed: speed(object.speed),
          Heading: object.heading === null ? "None" : `${Math.round(object.heading)}°`,
        })
      : html("p", {}, "It has no position at this time."),
    links("Clusters", "cluster", [...new Set(clusters)], badge),
    convoyLinks(),
  ];
}
