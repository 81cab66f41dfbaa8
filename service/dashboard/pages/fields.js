// The settings that matter most, as fields. A new stream and a change of settings share them.

import { fill, html } from "../core/dom.js";
import { duration } from "../core/numbers.js";
import { state, watch } from "../core/state.js";
import { distance, speed, unitsOf } from "../core/units.js";
import { SETTING_TITLES } from "../core/wording.js";

const PRESETS = { road: "Road vehicles", ships: "Ships", pedestrians: "People on foot" };
// Emptying a limit lifts it. One that is `automatic` follows from the others until it has a value.
const FIELDS = {
  eps: { kind: "length" },
  interval_seconds: { kind: "time" },
  max_gap_seconds: { kind: "time", automatic: true },
  min_speed: { kind: "speed", isLimit: true },
  convoy_min_duration_seconds: { kind: "time", automatic: true, isLimit: true },
  convoy_min_speed: { kind: "speed", automatic: true, isLimit: true },
};

/** A choice of preset, and the fields that it fills in. Values are kept in the API's units. */
export class SettingsFields {
  #choices = html("div", { class: "choices", role: "radiogroup", "aria-label": "Start from" });
  #fields = html("div", { class: "fields" });
  #own = null;
  #chosen = {}; // A preset, or whole settings, in place of those offered.
  #entered = {};

  constructor(parent) {
    parent.append(this.#choices, this.#fields);
    watch(["units"], () => this.#own && this.#show());
  }

  /** `own` are the values without a preset, with their `coordinates`. What was entered stays. */
  offer(title, own) {
    this.#own = own;
    const choice = ([preset, text]) =>
      html(
        "label",
        {},
        html("input", {
          type: "radio",
          name: "preset",
          value: preset,
          onchange: () => this.#choose(preset ? { preset } : {}),
        }),
        text,
      );
    fill(this.#choices, [["", title], ...Object.entries(PRESETS)].map(choice));
    this.#show();
  }

  reset() {
    this.#choose({});
  }

  /** As if the reader had typed these. */
  enter(values) {
    Object.assign(this.#entered, values);
    this.#show();
  }

  /** Takes whole settings, whose preset or lack of one replaces the present one. */
  adopt({ preset = null, coordinates, ...values }) {
    const defaults = Object.fromEntries(Object.keys(FIELDS).map((name) => [name, null]));
    this.#choose(preset ? { preset, ...values } : { preset, ...defaults, ...values });
  }

  /** The preset, and the values that differ from those offered. */
  changes() {
    return { ...this.#chosen, ...this.#entered };
  }

  #choose(chosen) {
    this.#chosen = chosen;
    this.#entered = {};
    if (this.#own) this.#show();
  }

  #show() {
    const { preset } = this.#chosen;
    const { coordinates } = this.#own;
    const offered = { ...(preset ? state.config.presets[preset] : this.#own), ...this.#chosen };
    const units = unitsOf({ coordinates, preset: offered.preset });
    const unitOf = {
      length: coordinates === "wgs84" ? "m" : "units",
      time: "s",
      speed: units.speed,
    };
    const labels = Object.entries(FIELDS).map(([name, { kind }]) => {
      const input = this.#input(
        name,
        offered[name] ?? null,
        kind === "speed" ? units.perSecond : 1,
      );
      return html("label", {}, `${SETTING_TITLES[name]} (${unitOf[kind]})`, input);
    });
    this.#choices.querySelector(`[value="${preset ?? ""}"]`).checked = true;
    fill(this.#fields, labels);
  }

  #input(name, offered, factor) {
    const { automatic, isLimit } = FIELDS[name];
    const isAutomatic = automatic && offered === null;
    const shown = (value) => {
      if (value === null || (isLimit && !isAutomatic && value === 0)) return "";
      return String(factor === 1 ? value : Number((value * factor).toPrecision(3)));
    };
    const note = ({ target: { value, valueAsNumber } }) => {
      if (value === shown(offered)) delete this.#entered[name];
      else if (value === "") this.#entered[name] = isLimit ? 0 : null;
      else this.#entered[name] = valueAsNumber / factor;
    };
    return html("input", {
      name,
      type: "number",
      min: 0,
      step: "any",
      required: isLimit || isAutomatic ? null : "",
      placeholder: isAutomatic ? "Automatic" : isLimit ? "No limit" : null,
      value: shown(name in this.#entered ? this.#entered[name] : offered),
      "data-key": name,
      oninput: note,
    });
  }
}

/** Those without a field go by their names in the API, in words. */
export function titleOfSetting(name) {
  const words = name.replace(/_seconds$/, "").replaceAll("_", " ");
  return SETTING_TITLES[name] ?? words[0].toUpperCase() + words.slice(1);
}

export function wordSetting(name, value) {
  if (value === null || value === false) return "off";
  if (value === true) return "on";
  if (name.endsWith("_seconds")) return duration(value);
  if (name.endsWith("_speed")) return speed(value);
  return ["eps", "max_accuracy"].includes(name) ? distance(value) : String(value);
}
