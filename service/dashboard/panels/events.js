// The events of the selection, or else those that led up to the time shown. The newest come first.

import { clock, day, period } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { namesOf, some } from "../core/names.js";
import { select, state, watch, watchAndWord } from "../core/state.js";
import { endOf, startOf, toSeconds } from "../core/time.js";
import { goTo } from "../data/moving.js";
import { isPartOfSelection } from "../data/subject.js";
import { badge, convoyBadge, note } from "./parts.js";

const MOST_ROWS = 100;

const related = (event) => some(event.related.map((id) => `#${id}`));
const members = (event) => namesOf(event.objects, 2);

const WORDING = {
  formed: (event) => ["Came together", members(event)],
  dissolved: (event) => ["Parted", members(event)],
  split: (event) => ["Split", `into ${related(event)}`],
  merged: (event) => ["Merged", `from ${related(event)}`],
  joined: (event) => ["Joined", members(event)],
  left: (event) => ["Left", members(event)],
  convoy_started: (event) => ["Convoy confirmed", members(event)],
  convoy_ended: (event) => ["Convoy closed", members(event)],
};

export function startEvents() {
  watch(["selection"], () => (byId("events").scrollTop = 0));
  watchAndWord(["events", "selection", "subject"], show);
}

function show({ events, selection, subject }) {
  const list = byId("events");
  const isOwn = selection && selection.kind !== "cluster";
  const isCurrent = events?.of === (isOwn ? `${selection.kind} ${selection.id}` : null);
  byId("events-title").textContent = selection ? "Its events" : "Events";
  byId("events-note").textContent = "";
  const isLoaded = !isOwn || (subject?.selection === selection && subject.span);
  if (!isCurrent || !isLoaded) return fill(list);
  const { first, last } = events.span;
  const isWhole =
    isOwn &&
    selection.kind !== "object" &&
    first <= subject.span.first &&
    last >= subject.span.last;
  byId("events-note").textContent = isWhole ? "Newest first" : period(startOf(first), endOf(last));
  const shown = events.list.filter(concernsSelection);
  const days = Map.groupBy(shown.slice(0, MOST_ROWS), ({ time }) => day(toSeconds(time)));
  fill(
    list,
    [...days].map(([title, ofTheDay]) => [
      day(startOf(first)) !== day(endOf(last)) && html("li", { class: "divider" }, title),
      ofTheDay.map((event) => html("li", {}, row(event))),
    ]),
    shown.length > MOST_ROWS && note(`These are the newest ${MOST_ROWS}.`),
    !shown.length && note("Nothing changed in that time."),
  );
}

function concernsSelection({ cluster, convoy, related, interval, objects }) {
  const { kind, id } = state.selection ?? {};
  if (!kind || kind === "object") return true;
  if (kind === "cluster") return cluster === id || (cluster !== null && related.includes(id));
  if (kind === "convoy" && convoy !== null) return convoy === id;
  if (!objects.length) return interval <= state.subject.span.last + 1;
  return objects.some((each) => [interval, interval - 1].some((at) => isPartOfSelection(each, at)));
}

function row(event) {
  const [verb, rest] = WORDING[event.type](event);
  const isOfCluster = event.cluster !== null;
  const goThere = () => {
    if (!isOfCluster) return select("convoy", event.convoy);
    // A cluster that parts or splits was last seen whole in the interval before.
    goTo(event.interval - ["dissolved", "split"].includes(event.type));
    if (!state.selection) select("cluster", event.cluster);
  };
  return html(
    "button",
    { class: "row", "data-key": event.id, onclick: goThere },
    isOfCluster ? badge(event.cluster) : convoyBadge(event.convoy),
    html(
      "span",
      { class: "text" },
      html("span", { title: rest }, html("strong", {}, verb), ` ${rest}`),
    ),
    html("time", {}, clock(toSeconds(event.time))),
  );
}
