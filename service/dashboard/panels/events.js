// The events that led up to the time shown.

import { byId, fill, html } from "../core/dom.js";
import { clock, some } from "../core/format.js";
import { state, update, watch } from "../core/state.js";
import { endOf, toSeconds } from "../core/time.js";
import { badge, boundedRows, convoyBadge, followSelection, note } from "./parts.js";

const listRelated = (event) => some(event.related.map((id) => `#${id}`));

const WORDING = {
  formed: (event) => ["formed", `of ${some(event.objects, 2)}`],
  dissolved: (event) => ["dissolved", `(${some(event.objects, 2)})`],
  split: (event) => ["split", `into ${listRelated(event)}`],
  merged: (event) => ["merged", `from ${listRelated(event)}`],
  joined: (event) => ["gained", some(event.objects, 2)],
  left: (event) => ["lost", some(event.objects, 2)],
  convoy_started: (event) => ["became a convoy", `(${some(event.objects, 2)})`],
  convoy_ended: (event) => ["ended as a convoy", `(${some(event.objects, 2)})`],
};

export function startEvents() {
  watch(["selection"], () => (byId("events").scrollTop = 0));
  followSelection(byId("events"));
  watch(["events", "focus"], ({ events }) => {
    if (!events?.length) return fill(byId("events"), events && note("Nothing changed lately."));
    fill(
      byId("events"),
      boundedRows(events, concernsSelection, row, "Go back in time for earlier ones."),
    );
  });
}

function concernsSelection({ cluster, convoy, related, objects }) {
  const { kind, id } = state.selection ?? {};
  if (kind === "cluster") return cluster === id || (cluster !== null && related.includes(id));
  return kind === "convoy" ? convoy === id : objects.includes(id);
}

function row(event) {
  const [verb, rest] = WORDING[event.type](event);
  const isOfCluster = event.cluster !== null;
  const goThere = () =>
    update({
      selection: isOfCluster
        ? { kind: "cluster", id: event.cluster }
        : { kind: "convoy", id: event.convoy },
      at: endOf(event.interval),
      playing: false,
    });
  return html(
    "button",
    { class: "row", "data-key": event.id, onclick: goThere },
    isOfCluster ? badge(event.cluster) : convoyBadge(event.convoy),
    html("span", { class: "text" }, html("span", {}, html("strong", {}, verb), ` ${rest}`)),
    html("time", {}, clock(toSeconds(event.time))),
  );
}
