// The objects that match the search, and the rules by which the page counts encounters.

import { ask } from "../core/api.js";
import { state } from "../core/state.js";
import { intervalSeconds } from "../core/time.js";
import { restingSpeed } from "../core/units.js";
import { keepLoaded } from "./loader.js";

const MOST_FOUND = 50;

export function startLists() {
  keepLoaded("found", ["search"], () => state.search.trim(), findObjects);
}

/** An id that is typed in full comes first, however many others hold it. */
async function findObjects(text) {
  const [exact, page] = await Promise.all([
    ask("/objects", { query: { object: text } }),
    ask("/objects", { query: { q: text, limit: MOST_FOUND } }),
  ]);
  const list = [...exact.objects, ...page.objects.filter(({ id }) => id !== text)];
  return { text, list, isCut: page.next !== null };
}

/** As the table counts them, so that an object's companions have the same sums. */
export function encounterRules({ within = null, resting = false } = {}) {
  return { within, moving: resting ? null : restingSpeed(), max_break: 2 * intervalSeconds() };
}
