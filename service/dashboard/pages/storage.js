// What a stream keeps: its retention, a further file, and removing it.

import { byId, fill } from "../core/dom.js";
import { duration } from "../core/numbers.js";
import { state, update, watch } from "../core/state.js";
import { removeStream, revise } from "../data/streams.js";
import { announce, confirmFirst } from "../panels/confirming.js";
import { notice } from "../panels/parts.js";

const form = byId("retention");
const { amount, unit } = form.elements;

export function startStorage() {
  let shown = null;
  watch(["status"], ({ status }) => {
    const content = status && `${status.name} ${status.settings.retention_seconds}`;
    if (status && content !== shown) showRetention(status.settings.retention_seconds);
    shown = content;
  });
  form.addEventListener("input", () => (byId("keep").disabled = false));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(setRetention);
  });
  byId("add-file").addEventListener("click", () => byId("file").click());
  byId("remove").addEventListener("click", () => attempt(remove));
}

function showRetention(seconds) {
  const sizes = [...unit.options].map(({ value }) => Number(value));
  unit.value = sizes.findLast((size) => seconds >= size) ?? sizes[0];
  amount.value = Math.round((100 * seconds) / unit.value) / 100;
  byId("keep").disabled = true;
  fill(byId("storage-problem"));
}

function attempt(action) {
  fill(byId("storage-problem"));
  action(state.status).catch((error) => fill(byId("storage-problem"), notice(error.message)));
}

async function setRetention({ name, settings }) {
  const seconds = amount.valueAsNumber * unit.value;
  const isAgreed =
    seconds === 0 || // The service says what is wrong with that.
    seconds >= settings.retention_seconds ||
    (await confirmFirst(
      `Keep only ${duration(seconds)}?`,
      `Older fixes and results of ${name} are deleted at once, and do not come back.`,
      "Delete older history",
    ));
  if (!isAgreed) return;
  await revise(name, { retention_seconds: seconds });
  announce(`${name} now keeps ${duration(seconds)}.`);
}

async function remove({ name }) {
  const consequence = "Its fixes, results, zones and alerts are deleted, and do not come back.";
  if (!(await confirmFirst(`Remove ${name}?`, consequence, "Remove it"))) return;
  await removeStream(name);
  update({ view: "map" });
  announce(`${name} has been removed.`);
}
