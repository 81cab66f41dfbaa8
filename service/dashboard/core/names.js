// What to call the objects. Names come along with answers, and the latest one heard stands.

import { count, number } from "./numbers.js";
import { state } from "./state.js";

const NOUNS = { road: ["vehicle"], ships: ["vessel"], pedestrians: ["person", "people"] };
const LONGEST_ID = 20;
const streams = new Map();

function known(stream = state.stream) {
  if (!streams.has(stream)) streams.set(stream, { names: new Map(), keys: new Set() });
  return streams.get(stream);
}

/** From an answer with `attributes=true`, or a page of objects. */
export function noteNames(stream, answer) {
  const { names, keys } = known(stream);
  const listed = Array.isArray(answer.objects) ? answer.objects : [];
  const entries = listed.map(({ id, attributes = {} }) => [id, attributes]);
  for (const [id, attributes] of [...entries, ...Object.entries(answer.attributes ?? {})]) {
    if (attributes.name) names.set(id, attributes.name);
    for (const key of Object.keys(attributes)) keys.add(key);
  }
}

export const nameOf = (id) => known().names.get(id) ?? id;
export const hasName = (id) => nameOf(id) !== id;
export const attributeKeys = () => [...known().keys].sort();

/** The first few names, and how many more there are. Those with a name go before bare ids. */
export function namesOf(ids, most = 3, isFirst = () => false) {
  const sorted = ids.toSorted((a, b) => isFirst(b) - isFirst(a) || hasName(b) - hasName(a));
  return some(sorted.map(briefNameOf), most);
}

/** Long ids tend to differ at their ends, so it is their middle that gives way. */
export function briefNameOf(id) {
  if (hasName(id) || id.length <= LONGEST_ID) return nameOf(id);
  return `${id.slice(0, 4)}…${id.slice(5 - LONGEST_ID)}`;
}

export function some(texts, most = 3) {
  const rest = texts.length - most;
  return rest > 1
    ? `${texts.slice(0, most).join(", ")} and ${number(rest)} more`
    : texts.join(", ");
}

/** "Vessel" and "vessels", if the stream's preset tells. */
export function nouns() {
  const [one, many = `${one}s`] = NOUNS[state.status?.settings.preset] ?? ["object"];
  return { one, many };
}

export const countObjects = (n) => count(n, nouns().one, nouns().many);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;
