// Says on every view that the feed has warnings, and that the history has been revised.

import { byId, fill, html } from "../core/dom.js";
import { count, duration, number } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import { toSeconds } from "../core/time.js";
import { titleOf } from "../pages/warnings.js";
import { quietButton } from "./parts.js";

const dismissed = new Set();
const showHealth = () => update({ view: "health", playing: false });

export function startNotices() {
  watch(["status", "view"], showWarning);
  watch(["status", "revisions"], showRevised);
  byId("revised").addEventListener("click", showHealth);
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
