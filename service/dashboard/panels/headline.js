// The map's caption: what it shows, in one sentence.

import { byId, fill, html } from "../core/dom.js";
import { count, distance, duration, number } from "../core/format.js";
import { watch } from "../core/state.js";

const STATES = {
  cluster: "in a cluster",
  low_density: "in a loose group",
  twins: "listed under several ids",
  outlier: "on their own",
  stationary: "stationary",
};

export function startHeadline() {
  watch(["frame", "status", "problems"], ({ frame, status, problems }) => {
    if (status && !status.history_from)
      return show("No interval has closed yet", `Waiting for ${status.waiting_for}`);
    if (!frame) return show(problems.status || problems.frame ? "Nothing to show" : "Loading…", "");
    const totals = {};
    for (const { state, twins } of frame.objects.values()) {
      const kind = twins ? "twins" : state;
      totals[kind] = (totals[kind] ?? 0) + 1;
    }
    const { eps, interval_seconds } = status.settings;
    show(
      headline(frame, totals.cluster),
      `Together is within ${distance(eps)}, on average over ${duration(interval_seconds)}.`,
      Object.entries(STATES)
        .filter(([state]) => totals[state])
        .map(([state, words]) =>
          html("li", { class: `key-${state}` }, `${number(totals[state])} ${words}`),
        ),
    );
  });
}

function headline({ objects, clusters, twinSets }, together) {
  if (!objects.size) return "No objects in this interval";
  if (!together) return `${count(objects.size, "object")}, none together`;
  return `${number(together)} of ${count(objects.size, "object")} move together, in ${count(clusters.size - twinSets, "cluster")}`;
}

function show(title, explanation, legend = []) {
  byId("headline").textContent = title;
  byId("subline").textContent = explanation;
  fill(byId("legend"), legend);
}
