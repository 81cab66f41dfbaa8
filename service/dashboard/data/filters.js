// What the tables and the view of routes share: sound filters, their query, and their answer.

import { ApiError, ask } from "../core/api.js";
import { inPlainWords } from "../core/hints.js";
import { attributeKeys, countObjects, nameOf, namesOf, nouns } from "../core/names.js";
import { state } from "../core/state.js";

const MOST_IN_A_FILTER = 100;
const MOST_NAMED = 5;
const LARGEST = 1e9;
const NUMBERS = {
  minutes: [(value) => value >= 0, "“At least” takes a number of minutes, from 0."],
  within: [(value) => value >= 1e-9, "“Within” takes a distance above 0."],
  distance: [(value) => value >= 0, "“Over at least” takes a distance, from 0."],
  headway: [(value) => value > 0 && value <= 86400, "“Headway” takes seconds, up to a day's."],
  size: [
    (value) => Number.isInteger(value) && value >= 2,
    "“Fewest trips of a route” takes a whole number, from 2.",
  ],
};

class MatchError extends Error {}

/** Why nothing can be asked with these filters, if that is so. */
export function faultOf(filters) {
  const faults = Object.entries(NUMBERS).map(([name, [isSound, advice]]) => {
    if (!(name in filters)) return null;
    const value = Number(filters[name]);
    if (!isSound(value)) return advice;
    return value > LARGEST ? `${filters[name]} is too large.` : null;
  });
  return filters.fault ?? faults.find(Boolean) ?? null;
}

export const isAlike = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/**
 * Ask `route`, with the member and the zones of `wanted.filters` added to `own`. A question that
 * is refused gives a `refusal` and no `page`, so that it replaces the answer before it.
 */
export async function askFiltered(route, wanted, own) {
  const { q, inside, outside } = wanted.filters;
  try {
    const match = q?.trim() ? await matchMembers(q.trim().replace(/\s+/g, " ")) : null;
    const query = { ...own, inside, outside, ...match?.filter };
    const page = await ask(route, { query: { ...query, attributes: true } });
    return { wanted, query, matched: match?.words, page };
  } catch (error) {
    if (error instanceof MatchError) return { wanted, refusal: error.message };
    if (!(error instanceof ApiError) || error.isTemporary) throw error;
    return { wanted, refusal: inPlainWords(error.detail) };
  }
}

/** What stands in place of `state[name]`: a fault of the filters, a failure, or a refusal. */
export function obstacleTo(name, isCurrent) {
  const { filters, problems, [name]: loaded } = state;
  const failure = problems.status ?? problems[name];
  return faultOf(filters) ?? (isCurrent ? loaded.refusal : failure?.message) ?? null;
}

/** A filter and its wording: for a whole id, else a whole value such as a route, else any parts. */
async function matchMembers(text) {
  const find = (query) => ask("/objects", { query: { ...query, limit: MOST_IN_A_FILTER } });
  // The last of these tells which attributes there are, if no other answer has yet.
  const [exact, parts] = await Promise.all([find({ object: text }), find({ q: text }), find({})]);
  if (exact.objects.length) return { filter: { object: text }, words: `With ${nameOf(text)}.` };

  const keys = attributeKeys().filter((key) => key !== "name");
  const named = keys.find((key) => text.toLowerCase().startsWith(`${key.toLowerCase()} `));
  const value = named ? text.slice(named.length + 1) : text;
  for (const key of named ? [named] : keys) {
    if ((await find({ where: `${key}:${value}` })).objects.length) return byValue(key, value);
  }
  if (named) {
    // Objects are found by their latest values, so one that none has now may still have been had.
    const { objects } = await find({ q: value });
    const values = objects.map(({ attributes }) => attributes[named]);
    const spelled = values.find((each) => each?.toLowerCase() === value.toLowerCase());
    const isName = parts.objects.some(({ id }) => nameOf(id).toLowerCase().includes(named));
    if (spelled || !isName) return byValue(named, spelled ?? value);
  }
  return byParts(text, parts);
}

const byValue = (key, value) => ({
  filter: { where: `${key}:${value}` },
  words: `With a member whose ${key} was ${value}.`,
});

function byParts(text, { objects, next }) {
  if (!objects.length) throw new MatchError(`No ${nouns().one} matches “${text}”.`);
  if (next !== null)
    throw new MatchError(`Over ${MOST_IN_A_FILTER} ${nouns().many} match “${text}”. Type more.`);
  const ids = objects.map(({ id }) => id);
  const who =
    ids.length > MOST_NAMED
      ? `the ${countObjects(ids.length)} that match “${text}”`
      : namesOf(ids, MOST_NAMED);
  return { filter: { object: ids }, words: `With ${ids.length > 1 ? "any of " : ""}${who}.` };
}
