// Numbers, times and lists in words. All times are UTC, as in the API.

import { state } from "./state.js";

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUGH = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

export const number = (value) => (Math.abs(value) >= 100 ? WHOLE : ROUGH).format(value);
export const count = (n, one, many = `${one}s`) => `${WHOLE.format(n)} ${n === 1 ? one : many}`;
export const isOnEarth = () => state.status.settings.coordinates === "wgs84";

export function distance(value) {
  if (!isOnEarth()) return number(value);
  return value >= 1000 ? `${number(value / 1000)} km` : `${number(value)} m`;
}

export function speed(perSecond) {
  return isOnEarth() ? `${WHOLE.format(perSecond * 3.6)} km/h` : `${number(perSecond)} per s`;
}

export function duration(seconds) {
  if (seconds < 100) return `${number(seconds)} s`;
  if (seconds < 100 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 360) / 10} h`;
  return count(Math.round(seconds / 86400), "day");
}

const toDate = (seconds) => new Date(Math.round(seconds * 1000));

/** Without a zone, as a `datetime-local` field takes it. */
export const timestamp = (seconds) =>
  toDate(seconds)
    .toISOString()
    .replace(/(\.000)?Z/, "");
export const clock = (seconds) => timestamp(seconds).split("T")[1];
export const day = (seconds) => DAY.format(toDate(seconds));
export const moment = (seconds) => `${day(seconds)}, ${clock(seconds)}`;

export function some(names, most = 3) {
  const rest = names.length - most;
  return rest > 1
    ? `${names.slice(0, most).join(", ")} and ${WHOLE.format(rest)} more`
    : names.join(", ");
}

/** The largest of 1, 2 and 5 times a power of ten that is at most `value`. */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((digit) => digit * power <= value) ?? 1);
}
