// The lists of clusters and of convoys, and the search for an object.

import { byId, fill, html, markChoice, onChoice } from "../core/dom.js";
import { clock, count, distance, duration, number, some, speed } from "../core/format.js";
import { isSelected, state, update, watch } from "../core/state.js";
import { endOf, toSeconds } from "../core/time.js";
import { badge, boundedRows, convoyBadge, followSelection, note, selectButton } from "./parts.js";

const HINTS = {
  clusters: "Together at this moment, largest first.",
  convoys: "Kept travelling together, despite detours and dropouts.",
};

const TWINS = "One object under several ids";

const search = byId("search");

export function startGroups() {
  onChoice(byId("tabs"), (tab) => {
    search.value = "";
    update({ tab });
    show();
  });
  search.addEventListener("input", show);
  watch(["stream"], () => (search.value = ""));
  watch(["frame", "convoys", "focus", "tab"], show);
  followSelection(byId("groups"));
}

function show() {
  const { frame, convoys, tab } = state;
  const [clustersTab, convoysTab] = byId("tabs").children;
  const total = (text) => text && html("span", { class: "total" }, text);
  fill(clustersTab, "Clusters ", total(frame && number(frame.clusters.size - frame.twinSets)));
  fill(
    convoysTab,
    "Convoys ",
    total(convoys && `${convoys.list.filter((each) => !each.twins).length}${convoys.isCut ? "+" : ""}`),
  );
  markChoice(byId("tabs"), search.value ? null : tab);
  byId("groups-hint").textContent = search.value ? "Objects at this moment." : HINTS[tab];
  const rows = search.value ? objectRows : tab === "clusters" ? clusterRows : convoyRows;
  fill(byId("groups"), frame && rows());
}

function row(kind, id, mark, title, detail) {
  return selectButton(
    kind,
    id,
    "row",
    mark,
    html("span", { class: "text" }, html("span", {}, title), html("small", {}, detail)),
  );
}

function clusterRows() {
  const { frame, focus } = state;
  if (!frame.clusters.size) return note("No clusters in this interval.");
  return boundedRows(
    [...frame.clusters],
    ([id]) => focus?.clusters.has(id),
    ([id, members]) => {
      const names = members.map((each) => each.id);
      return row(
        "cluster",
        id,
        badge(id),
        some(names),
        `${members[0].twins ? TWINS : count(members.length, "object")} · ${speed(speedOfCentre(members))}`,
      );
    },
    "Find an object to see its cluster.",
  );
}

function speedOfCentre(members) {
  const total = (part) =>
    members.reduce((sum, each) => sum + each.speed * part((each.heading * Math.PI) / 180), 0);
  return Math.hypot(total(Math.sin), total(Math.cos)) / members.length;
}

function convoyRows() {
  const { convoys, focus, frame, selection } = state;
  if (!convoys?.list.length) return convoys && note("No convoys around this time.");
  const now = endOf(frame.interval);
  const isUnderWay = (convoy) =>
    toSeconds(convoy.start) < now && (convoy.active || now <= toSeconds(convoy.end));
  const isFocused = ({ id, members }) =>
    selection?.kind === "convoy"
      ? id === selection.id
      : members.some((member) => focus?.objects.has(member));
  return boundedRows(
    convoys.list.toSorted(
      (a, b) => Boolean(a.twins) - Boolean(b.twins) || b.duration - a.duration || a.id - b.id,
    ),
    isFocused,
    (convoy) => {
      const [start, end] = [convoy.start, convoy.end].map(toSeconds);
      const isLive = convoy.active && !convoy.quiet;
      const detail = [
        convoy.twins && TWINS,
        duration(convoy.duration),
        distance(convoy.distance),
        isLive ? `since ${clock(start)}` : `${clock(start)} to ${clock(end)}`,
        convoy.quiet && "then no data",
      ];
      const button = row(
        "convoy",
        convoy.id,
        convoyBadge(convoy.id),
        membersOf(convoy),
        detail.filter(Boolean).join(" · "),
      );
      button.addEventListener("click", () => {
        if (isSelected("convoy", convoy.id) && !isUnderWay(convoy))
          update({ at: end, playing: false });
      });
      return button;
    },
    "Select an object to see its own.",
  );
}

/** The duration beside it holds for the core, and not for those who came by. */
function membersOf({ core, size }) {
  if (!core.length) return `${count(size, "object")}, in turns`;
  return some(core) + (size > core.length ? ` (and ${number(size - core.length)} briefly)` : "");
}

function objectRows() {
  const wanted = search.value.toLowerCase();
  const found = [...state.frame.objects.values()].filter(({ id }) =>
    id.toLowerCase().includes(wanted),
  );
  if (!found.length) return note("No object in this interval has that in its id.");
  return boundedRows(
    found.sort((a, b) => a.id.length - b.id.length),
    ({ id }) => isSelected("object", id),
    ({ id, cluster, speed: pace }) =>
      row(
        "object",
        id,
        cluster === null ? html("span", { class: "badge" }, "–") : badge(cluster),
        id,
        speed(pace),
      ),
    "Type more of the id.",
  );
}
