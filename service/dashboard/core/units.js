// Distances and speeds in the reader's units. The API has metres, or planar units, and seconds.

import { number } from "./numbers.js";
import { state } from "./state.js";

const SYSTEMS = {
  metric: { long: "km", metres: 1000, speed: "km/h", perSecond: 3.6 },
  nautical: { long: "NM", metres: 1852, speed: "kn", perSecond: 3600 / 1852 },
  imperial: { long: "mi", metres: 1609.344, speed: "mph", perSecond: 3600 / 1609.344 },
};
const PLANAR = { long: "", metres: Infinity, speed: "units/s", perSecond: 1 };

export const isOnEarth = () => state.status.settings.coordinates === "wgs84";
export const systemName = (preset) => state.units ?? (preset === "ships" ? "nautical" : "metric");

export function unitsOf({ coordinates, preset } = state.status.settings) {
  return coordinates === "wgs84" ? SYSTEMS[systemName(preset)] : PLANAR;
}

export function distance(value) {
  if (!isOnEarth()) return number(value);
  const { long, metres } = unitsOf();
  return value >= 1000
    ? `${number(Math.round((10 * value) / metres) / 10)} ${long}`
    : `${number(value >= 10 ? Math.round(value) : value)} m`;
}

export function speed(value) {
  const { speed: unit, perSecond } = unitsOf();
  const shown = value * perSecond;
  if (!isOnEarth()) return `${number(shown)} ${unit}`;
  return `${number(shown < 10 ? Math.round(shown * 10) / 10 : Math.round(shown))} ${unit}`;
}

/** Slower than this is at rest, as it is for convoys. Where those have no such bound, their default. */
export function restingSpeed() {
  const { min_speed, convoy_min_speed, eps, interval_seconds } = state.status.settings;
  return Math.max(min_speed ?? 0, convoy_min_speed) || eps / 4 / interval_seconds;
}
