// A stream's warnings: each in one plain sentence, then the service's account, then a remedy.

import { html } from "../core/dom.js";
import { hasName, namesOf } from "../core/names.js";
import { duration } from "../core/numbers.js";
import { state, update } from "../core/state.js";
import { plainly } from "../core/wording.js";
import { revise } from "../data/streams.js";
import { announce } from "../panels/confirming.js";
import { titleOf } from "../panels/notices.js";
import { titleOfSetting, wordSetting } from "./fields.js";

export function warningCard(warning, status) {
  const { code, detail, objects } = warning;
  const remedy = remedyFor(warning, status);
  const explanation = [
    html("p", {}, plainly(detail)),
    objects.some(hasName) && html("p", {}, `By name: ${namesOf(objects, 10)}.`),
  ];
  return html(
    "section",
    { class: "card warning" },
    html("h3", {}, titleOf(warning)),
    remedy
      ? [remedy, html("details", {}, html("summary", { "data-key": code }, "Details"), explanation)]
      : explanation,
  );
}

/** Where the page can mend it. For the others, the warning's own text says what to do. */
function remedyFor({ code, settings }, { late_waiting, settings: current }) {
  const offer = (text, action, onclick) => [
    html("p", {}, text),
    html("button", { class: "primary", "data-key": action, onclick }, action),
  ];
  if (code === "retention") {
    return offer(
      `It keeps ${duration(current.retention_seconds)}. Let it keep more, and then send the ` +
        "history again: what is dropped does not come back by itself.",
      `Keep ${duration(settings.retention_seconds)}`,
      () => mend(settings, `It now keeps ${duration(settings.retention_seconds)}.`),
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
    () => mend(null, "The late fixes have been worked in."),
  );
}

async function mend(settings, confirmation) {
  try {
    await revise(state.stream, settings);
    announce(confirmation);
  } catch (error) {
    announce(error.message);
  }
}
