// Says on every view that the feed has warnings, and that the history has been revised.

import { byId, fill, html } from "../core/dom.js";
import { namesOf, nouns } from "../core/names.js";
import { count, duration, number } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { plainly } from "../core/wording.js";
import { quietButton } from "./parts.js";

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

const dismissed = new Set();
const showHealth = () => update({ view: "health", playing: false });

export function startNotices() {
  watch(["status", "view"], showWarning);
  watch(["status", "revisions"], showRevised);
  byId("revised").addEventListener("click", showHealth);
}

export function titleOf({ code, objects, detail }) {
  // A warning lists only the first of its objects, so those cannot be counted.
  const { one, many } = nouns();
  const who =
    [null, `${one} ${namesOf(objects)}`, `${many} ${namesOf(objects)}`][objects.length] ??
    `several ${many}`;
  return TITLES[code]?.(who) ?? plainly(detail);
}

function showWarning() {
  const { status, view } = state;
  const warnings = status?.warnings ?? [];
  const keyOf = ({ code }) => `${status.name} ${code}`;
  const [gravest, ...others] = warnings.filter((each) => !dismissed.has(keyOf(each)));
  byId("warning-count").textContent = warnings.length || "";
  const banner = byId("warning");
  banner.hidden = !gravest || ["health", "new"].includes(view);
  const text =
    gravest &&
    titleOf(gravest) + (others.length ? ` And ${count(others.length, "more warning")}.` : "");
  if (!text || banner.firstChild?.textContent === text) return;
  const dismiss = () => {
    for (const each of state.status.warnings) dismissed.add(`${state.stream} ${each.code}`);
    showWarning();
  };
  fill(
    banner,
    html("span", {}, text),
    quietButton("What to do", showHealth),
    quietButton("Hide", dismiss),
  );
}

function showRevised({ status, revisions }) {
  const latest = revisions?.find((each) => each.from);
  let text = "";
  if (status?.revising) text = `Revising, ${number(Math.round(100 * status.revising.progress))}%`;
  else if (latest) {
    const age = Date.now() / 1000 - toSeconds(latest.finished);
    text = age < 100 ? "Revised just now" : `Revised ${duration(Math.round(age / 60) * 60)} ago`;
  }
  byId("revised").hidden = !text;
  byId("revised").textContent = text;
}
