// Epoch seconds as dates and times of day, in UTC or in the reader's own zone.

import { state } from "./state.js";
import { endOf, intervalSeconds, startOf } from "./time.js";

const inUtc = (options) => new Intl.DateTimeFormat("en-GB", { ...options, timeZone: "UTC" });
const DAY = inUtc({ dateStyle: "medium" });
const SHORT_DAY = inUtc({ day: "numeric", month: "short" });
const ZONE = new Intl.DateTimeFormat("en", { timeZoneName: "short" });
const YEAR_IN_DOUBT_SECONDS = 300 * 86400;

const toDate = (seconds) => new Date(Math.round(seconds * 1000));

/** How far the chosen zone is ahead of UTC at a time. */
export const offsetAt = (seconds) =>
  state.zone === "utc" ? 0 : -60 * toDate(seconds).getTimezoneOffset();

const shifted = (seconds) => toDate(seconds + offsetAt(seconds));

export function zoneName(seconds) {
  if (state.zone === "utc") return "UTC";
  return ZONE.formatToParts(toDate(seconds)).find(({ type }) => type === "timeZoneName").value;
}

/** As a `datetime-local` field takes it. */
export const timestamp = (seconds) =>
  shifted(seconds)
    .toISOString()
    .replace(/(\.000)?Z/, "");

/** When the clocks go back, an hour comes twice. It is then the one nearer the time shown. */
export function readTimestamp(text) {
  const wall = Date.parse(`${text}Z`) / 1000;
  if (Number.isNaN(wall)) return wall;
  const readings = [wall - 86400, wall + 86400].map((time) => wall - offsetAt(time));
  const exact = readings.filter((time) => time + offsetAt(time) === wall);
  const away = (time) => Math.abs(time - endOf(state.interval));
  return exact.toSorted((a, b) => away(a) - away(b))[0] ?? readings[0];
}

export const exactClock = (seconds) => timestamp(seconds).split("T")[1];
export const day = (seconds) => DAY.format(shifted(seconds));
export const shortDay = (seconds) => SHORT_DAY.format(shifted(seconds));
export const moment = (seconds) => `${day(seconds)}, ${exactClock(seconds).slice(0, 8)}`;

/** A time of the API, with its zone. */
export function fullMoment(text) {
  const seconds = Date.parse(text) / 1000;
  return `${moment(seconds)} ${zoneName(seconds)}`;
}

/** Without seconds, where the stream's intervals are whole minutes. */
export function clock(seconds) {
  return intervalSeconds() % 60 ? exactClock(seconds) : exactClock(seconds).slice(0, 5);
}

/** With its day, unless the whole history lies in that one, and with its year if that is in doubt. */
export function when(seconds) {
  const { retained } = state;
  const ends = retained ? [startOf(retained.first), endOf(retained.last)] : [];
  const isPlain = ends.every((end) => day(end) === day(seconds));
  const isFar = ends.some((end) => Math.abs(end - seconds) > YEAR_IN_DOUBT_SECONDS);
  return isPlain ? clock(seconds) : `${(isFar ? day : shortDay)(seconds)} ${clock(seconds)}`;
}

export function period(start, end) {
  const zone = (time) => (offsetAt(start) === offsetAt(end) ? "" : ` ${zoneName(time)}`);
  return `${when(start)}${zone(start)} to ${day(start) === day(end) ? clock(end) : when(end)}${zone(end)}`;
}

/** A field shows seconds, or parts of one, only if boundaries need them. */
export function showTimeIn(field, seconds) {
  if (field === document.activeElement) return;
  const length = intervalSeconds();
  field.step = length % 60 === 0 ? 60 : length % 1 === 0 ? 1 : 0.001;
  field.value = timestamp(seconds);
}
