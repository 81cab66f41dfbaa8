// The lists of the clusters at the time shown, and of the convoys.

import { byId, fill, html, markChoice, onChoice } from "../core/dom.js";
import { countObjects, namesOf } from "../core/names.js";
import { count, number } from "../core/numbers.js";
import { state, update, watchAndWord } from "../core/state.js";
import { excuse, isInHand } from "../data/loader.js";
import { MOST_CONVOYS } from "../data/survey.js";
import {
  TWINS,
  badge,
  boundedRows,
  convoyRow,
  describeMotion,
  note,
  quietButton,
  row,
} from "./parts.js";

export function startGroups() {
  onChoice(byId("tabs"), (tab) => update({ tab }));
  watchAndWord(["frame", "convoys", "chances", "tab", "problems"], show);
}

function show() {
  const { frame, convoys, tab } = state;
  const [convoysTab, clustersTab] = byId("tabs").children;
  const total = (value) => html("span", { class: "total" }, number(value));
  const clusters = [...(frame?.clusters.values() ?? [])];
  fill(convoysTab, "Convoys ", convoys && total(convoys.total));
  fill(
    clustersTab,
    "Clusters now ",
    frame && total(clusters.filter(({ kind }) => kind !== "twins").length),
  );
  markChoice(byId("tabs"), tab);
  fill(byId("groups"), tab === "clusters" ? clusterRows(clusters) : convoyRows());
}

function clusterRows(clusters) {
  if (!clusters.length) return note(excuse("frame") ?? "No clusters at this moment.");
  return boundedRows(clusters, () => false, clusterRow, "Search for a member to see its cluster.");
}

function clusterRow({ id, members, kind, speed: pace }) {
  const routes = new Set(members.map(({ attributes }) => attributes.route));
  const [route] = routes;
  const repeats = members.filter((each) => each.twinOf).length;
  const others = members.filter((each) => !each.group).length - repeats;
  const mark = kind === "moving" ? badge(id) : html("span", { class: "badge" }, `#${id}`);
  return row("cluster", id, mark, namesOf(members.map((each) => each.id)), [
    kind === "twins" ? TWINS : countObjects(members.length - repeats),
    repeats && count(repeats, "twin"),
    describeMotion(kind, pace),
    kind === "moving" && others > 0 && `${number(others)} of them at rest or passing`,
    routes.size === 1 && route && `all on route ${route}`,
  ]);
}

/** It is said only where it matters: where chance would give most of them. */
function chanceNote() {
  const { found, expected } =
    (isInHand("chances") && !state.toRate && state.chances.byChance) || {};
  const share =
    Math.round(expected) < found
      ? `about ${number(Math.round(expected))} of the`
      : "as many as these";
  return (
    2 * expected > found && note(`Chance alone would give ${share} ${count(found, "convoy")}.`)
  );
}

function convoyRows() {
  const { convoys, frame, zoom } = state;
  if (!convoys || state.isOpening) return note(excuse("convoys", "frame"));
  const where = zoom ? "in the stretch that is zoomed in on" : "in the whole history";
  const current = frame?.convoys.slice(0, MOST_CONVOYS) ?? [];
  const others = convoys.list.filter(({ id }) => !current.some((each) => each.id === id));
  if (!current.length && !others.length)
    return note(
      excuse("convoys") ??
        `No convoys ${where}. A convoy is a group that keeps travelling together.`,
    );
  const section = (title, list) =>
    list.length > 0 && [
      html("li", { class: "divider" }, title),
      list.map((convoy) => html("li", {}, convoyRow(convoy))),
    ];
  const isCut = convoys.list.length < convoys.total;
  return [
    section("Under way at this moment", current),
    section(`${current.length ? "Others" : "All"} ${where}, furthest first`, others),
    chanceNote(),
    note(
      isCut && `These are not all of the ${number(convoys.total)}. `,
      quietButton("Sort, filter or download them", () => update({ view: "convoys", filters: {} })),
    ),
  ];
}
