// Plain numbers, and lengths of time.

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUGH = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const number = (value) => (Math.abs(value) >= 100 ? WHOLE : ROUGH).format(value);
export const count = (n, one, many = `${one}s`) => `${WHOLE.format(n)} ${n === 1 ? one : many}`;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function duration(seconds) {
  if (seconds < 100 && seconds !== 60) return `${number(seconds)} s`;
  if (seconds < 10 * 60) return `${Math.round(seconds / 6) / 10} min`;
  if (seconds < 100 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 360) / 10} h`;
  return count(Math.round(seconds / 86400), "day");
}

/** The largest of 1, 2 and 5 times a power of ten that is at most `value`. */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((digit) => digit * power <= value) ?? 1);
}
