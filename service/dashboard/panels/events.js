// The events of the selection, or else those that led up to the time shown. The newest come first.

import { clock, day, period } from "../core/calendar.js";
import { byId, fill, html } from "../core/dom.js";
import { namesOf } from "../core/names.js";
import { select, state, update, watch, watchAndWord } from "../core/state.js";
import { endOf, nearestBoundary, startOf } from "../core/time.js";
import { includesClusters, needsClusters, timeOf } from "../data/events.js";
import { excuse } from "../data/loader.js";
import { goTo } from "../data/moving.js";
import { isPartOfSelection } from "../data/subject.js";
import { badge, convoyBadge, note, whyItLeft } from "./parts.js";

const MOST_ROWS = 100;
const VERBS = {
  formed: "Came together",
  dissolved: "Parted",
  split: "Split off",
  merged: "Merged in",
  joined: "Joined",
  left: "Left",
  convoy_started: "Confirmed",
  convoy_ended: "Closed",
  convoy_joined: "Joined",
  convoy_left: "Left",
};

export function startEvents() {
  const choice = byId("with-clusters");
  choice.addEventListener("change", () => update({ withClusters: choice.checked }));
  watch(["selection"], () => (byId("events").scrollTop = 0));
  watchAndWord(["events", "selection", "subject", "tab", "withClusters", "problems"], () => {
    choice.checked = includesClusters();
    choice.parentElement.hidden = needsClusters();
    byId("events-title").textContent = state.selection ? "Its events" : "Events";
    fill(byId("events"), rows(state));
  });
}

function rows({ events, selection, subject }) {
  const isOwn = selection && selection.kind !== "cluster";
  if (isOwn && subject?.selection === selection && !subject.span) return null;
  const lack = isOwn ? (excuse("subject") ?? excuse("events")) : excuse("events");
  // A list that is about to be replaced may stay, since it names its own times.
  if (lack && (isOwn || !events || events.isOwn)) return note(lack);
  const { first, last } = events.span;
  const shown = events.list.filter(concernsSelection);
  const days = Map.groupBy(shown.slice(0, MOST_ROWS), (event) => day(timeOf(event)));
  const isWhole =
    subject?.convoy && isOwn && first <= subject.span.first && last >= subject.span.last;
  const times = period(startOf(first), endOf(last));
  const what = includesClusters() ? "Nothing changed" : "No convoy changed";
  if (!shown.length) return note(lack ?? `${selection ? "It has none" : what} from ${times}.`);
  return [
    [...days].map(([title, ofTheDay]) => [
      day(startOf(first)) !== day(endOf(last)) && html("li", { class: "divider" }, title),
      ofTheDay.map((event) => html("li", {}, row(event))),
    ]),
    shown.length > MOST_ROWS
      ? note(`These are the newest ${MOST_ROWS}.`)
      : !isWhole && note(`That is all from ${times}.`),
  ];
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
  const groups = event.moves?.map(({ objects }) => objects) ?? [event.objects];
  const who = (most) => groups.map((ids) => namesOf(ids, most)).join("; ");
  return html(
    "button",
    { class: "row", "data-key": event.id, onclick: () => goToEvent(event) },
    event.cluster === null ? convoyBadge(event.convoy) : badge(event.cluster),
    html(
      "span",
      { class: "text" },
      html("span", { title: who(50) }, html("strong", {}, VERBS[event.type]), ` ${who(2)}`),
      whyItLeft(event) && html("small", {}, `It ${whyItLeft(event)}`),
    ),
    html("time", {}, clock(timeOf(event))),
  );
}

function goToEvent(event) {
  const { type, interval, cluster, convoy } = event;
  // A cluster that parts or splits was last seen whole in the interval before.
  if (cluster !== null) goTo(interval - ["dissolved", "split"].includes(type));
  else goTo(nearestBoundary(timeOf(event)) - 1);
  if (state.selection) return;
  if (cluster !== null) select("cluster", cluster);
  else select("convoy", convoy, { keepsTime: true });
}
