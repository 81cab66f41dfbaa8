// The settings that matter most, as fields. A new stream and a change of settings share them.

import { fill, html } from "../core/dom.js";
import { duration } from "../core/numbers.js";
import { state } from "../core/state.js";
import { distance, speed, unitsOf } from "../core/units.js";

const PRESETS = { road: "Road vehicles", ships: "Ships", pedestrians: "People on foot" };
const FIELDS = {
  eps: { title: "Together within", kind: "length", required: "" },
  interval_seconds: { title: "Compare every", kind: "time", required: "" },
  max_gap_seconds: { title: "Bridge gaps of up to", kind: "time" },
  min_speed: { title: "Leave out slower than", kind: "speed" },
  convoy_min_duration_seconds: { title: "A convoy lasts at least", kind: "time" },
  convoy_min_speed: { title: "A convoy goes at least", kind: "speed" },
};

/** A choice of preset, and the fields that it fills in. */
export class SettingsFields {
  #choices = html("div", { class: "choices", role: "radiogroup", "aria-label": "Start from" });
  #fields = html("div", { class: "fields" });
  #inputs = new Map();
  #own = {};
  #preset = null;
  #dropsPreset = false;

  constructor(parent) {
    parent.append(this.#choices, this.#fields);
  }

  /** `own` are the values without a preset, with their `coordinates`, under this title. */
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
          checked: preset ? null : "",
          onchange: () => this.#choose(preset || null),
        }),
        text,
      );
    fill(this.#choices, [["", title], ...Object.entries(PRESETS)].map(choice));
    this.#choose(null);
  }

  /** As if the reader had typed these. */
  enter(values) {
    for (const [name, value] of Object.entries(values)) {
      const { input, factor } = this.#inputs.get(name) ?? {};
      if (input) input.value = shown(value, factor);
    }
  }

  /** Takes whole settings, whose preset or lack of one replaces the present one. */
  adopt({ preset, ...values }) {
    this.#choices.querySelector(`[value="${preset ?? ""}"]`).checked = true;
    this.#choose(preset);
    if (preset) return;
    this.#dropsPreset = true;
    this.enter({ ...Object.fromEntries(Object.keys(FIELDS).map((name) => [name, null])), ...values });
  }

  /** The preset, and the values that differ from those offered. An emptied field gives null. */
  changes() {
    const changed = [...this.#inputs].filter(([, { input }]) => input.value !== input.defaultValue);
    const values = changed.map(([name, { input, factor }]) => [
      name,
      input.value === "" ? null : input.valueAsNumber / factor,
    ]);
    const preset = (this.#preset || this.#dropsPreset) && { preset: this.#preset };
    return { ...preset, ...Object.fromEntries(values) };
  }

  #choose(preset) {
    this.#preset = preset;
    this.#dropsPreset = false;
    const values = preset ? state.config.presets[preset] : this.#own;
    const { coordinates } = this.#own;
    const units = unitsOf({ coordinates, preset: preset ?? this.#own.preset });
    const unitOf = {
      length: coordinates === "wgs84" ? "m" : "units",
      time: "s",
      speed: units.speed,
    };
    const labels = Object.entries(FIELDS).map(([name, { title, kind, required = null }]) => {
      const factor = kind === "speed" ? units.perSecond : 1;
      const value = shown(values[name], factor);
      const placeholder = required === null ? "Not set" : null;
      const input = html("input", {
        name,
        type: "number",
        min: 0,
        step: "any",
        required,
        value,
        placeholder,
      });
      this.#inputs.set(name, { input, factor });
      return html("label", {}, `${title} (${unitOf[kind]})`, input);
    });
    fill(this.#fields, labels);
  }
}

function shown(value, factor) {
  if (value === null || value === undefined) return "";
  return String(factor === 1 ? value : Number((value * factor).toPrecision(2)));
}

/** Those without a field go by their names in the API. */
export const titleOfSetting = (name) => FIELDS[name]?.title ?? name;

export function wordSetting(name, value) {
  if (value === null) return "off";
  if (name.endsWith("_seconds")) return duration(value);
  if (name.endsWith("_speed")) return speed(value);
  return name === "eps" ? distance(value) : String(value);
}
