// A stream's warnings: each in one plain sentence, then the service's own words, then a remedy.

import { ask, askForKey } from "../core/api.js";
import { html } from "../core/dom.js";
import { hasName, namesOf, nouns } from "../core/names.js";
import { duration } from "../core/numbers.js";
import { update } from "../core/state.js";
import { report } from "../data/loader.js";
import { titleOfSetting, wordSetting } from "./fields.js";

const TITLES = {
  memory: () => "The store is running out of memory.",
  archive: () => "Older history cannot be archived or read.",
  stalled: () => "The service is stuck on this stream.",
  swapped_axes: () => "Latitude and longitude look swapped.",
  eps_in_degrees: () => "The distance for “together” looks like degrees, but must be metres.",
  wrong_clock: (who) => `The clock looks wrong on ${who}.`,
  retention: () => "More history was sent than the stream keeps, so its start is dropped.",
  shared_id: (who) => `Positions of ${who} are in two places at once.`,
  jamming: (who) => `Positions of ${who} look moved by GPS jamming.`,
  sparse: (who) => `Positions come too rarely to follow ${who} all the way.`,
  late: (who) => `Positions of ${who} came too late to be used.`,
  twins: () => "Some ids report the very same positions as another. They are shown as twins.",
  height_ignored: () => `Height is ignored, so ${nouns().many} above each other count as together.`,
  attributes: () => "Some names or other attributes were left out.",
};

export function titleOf({ code, objects, detail }) {
  // A warning lists only the first of its objects, so those cannot be counted.
  const { one, many } = nouns();
  const who =
    [null, `${one} ${namesOf(objects)}`, `${many} ${namesOf(objects)}`][objects.length] ??
    `several ${many}`;
  return TITLES[code]?.(who) ?? detail;
}

export function warningCard(warning, status) {
  const { detail, objects } = warning;
  const remedy = remedyFor(warning, status);
  const explanation = [
    html("p", {}, detail),
    objects.some(hasName) && html("p", {}, `By name: ${namesOf(objects, 10)}.`),
  ];
  return html(
    "section",
    { class: "card warning" },
    html("h3", {}, titleOf(warning)),
    remedy
      ? [remedy, html("details", {}, html("summary", {}, "Details"), explanation)]
      : explanation,
  );
}

/** Where the page can mend it. For the others, the warning's own text says what to do. */
function remedyFor({ code, settings }, { late_waiting, settings: current }) {
  const offer = (text, action, onclick) => [
    html("p", {}, text),
    html("button", { class: "primary", onclick }, action),
  ];
  if (code === "retention") {
    return offer(
      `It keeps ${duration(current.retention_seconds)}. Let it keep more, and then send the ` +
        "history again: what is dropped does not come back by itself.",
      `Keep ${duration(settings.retention_seconds)}`,
      () => revise({ settings }),
    );
  }
  if (settings) {
    const phrases = Object.entries(settings).map(
      ([name, value]) => `${titleOfSetting(name).toLowerCase()} ${wordSetting(name, value)}`,
    );
    const tryThem = () => update({ view: "settings", proposal: settings });
    return offer(
      `Other settings would mend that: ${phrases.join("; ")}.`,
      "Try these settings",
      tryThem,
    );
  }
  if (code !== "late" || !late_waiting) return null;
  return offer(
    "They are kept, and the history can be worked out again with them.",
    "Work them in",
    () => revise({}),
  );
}

async function revise(json) {
  try {
    await ask("/revise", { method: "POST", query: { wait: false }, json });
    report("revise", null);
  } catch (error) {
    if (error.status === 403) askForKey(`${error.message} Revising takes an admin key.`);
    else report("revise", error);
  }
}
