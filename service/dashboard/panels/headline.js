// The map's caption: what it shows, in one sentence.

import { byId, fill, html } from "../core/dom.js";
import { countObjects, nouns } from "../core/names.js";
import { count, number } from "../core/numbers.js";
import { watchAndWord } from "../core/state.js";
import { distance } from "../core/units.js";
import { excuse } from "../data/loader.js";
import { listedConvoys } from "../map/routes.js";

const KINDS = {
  moving: "moving together",
  alone: "moving singly",
  resting: "at rest together",
  still: "at rest",
  twins: "twins",
};

export function startHeadline() {
  watchAndWord(
    ["frame", "status", "problems", "convoys", "tab", "selection"],
    ({ frame, status }) => {
      if (status && !status.history_from)
        return show("No results yet", `Waiting for ${status.waiting_for}`);
      if (!frame) return show(excuse("frame"), "");
      const byKind = Object.groupBy(frame.objects.values(), (object) => object.kind);
      const { eps } = status.settings;
      const key = (kind, text) => html("li", { class: `key-${kind}` }, text);
      show(
        headline(frame, byKind.moving?.length),
        `Together means going the same way within ${distance(eps)}, or being in a convoy.`,
        [
          Object.keys(KINDS)
            .filter((kind) => byKind[kind])
            .map((kind) => key(kind, `${number(byKind[kind].length)} ${KINDS[kind]}`)),
          listedConvoys().length > 0 && key("route", "rough routes of convoys"),
        ],
      );
    },
  );
}

function headline({ objects, groups }, together) {
  if (!objects.size) return `No ${nouns().one} has a position at this moment`;
  if (!together) return `${countObjects(objects.size)}, none moving together`;
  return `${number(together)} of ${countObjects(objects.size)} move together, in ${count(groups.size, "group")}`;
}

function show(title, explanation, legend = []) {
  byId("headline").textContent = title;
  byId("subline").textContent = explanation;
  fill(byId("legend"), legend);
}
