// The service's hints and refusals, which speak of requests, in the words of the page's controls.

import { moment, zoneName } from "./calendar.js";
import { capital, nouns } from "./names.js";
import { toSeconds } from "./time.js";

const REQUEST = /\b(GET|POST|PUT) \//;
const TIME = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;
const PHRASES = [
  [/This suggests settings.*/, "Settings can suggest better ones."],
  [/ \((STC_[A-Z_]+|[a-z]+(_[a-z]+)+)\)/g, ""],
  [/^(inside|outside): /, ""],
  [/(Take a smaller `?within`? or a shorter range), or give .*/, "$1, or name a member."],
  [/with `?object`? or `?where`?/, "by naming a member or a route"],
  [/`?measure=closest`?/, "“Close passes”"],
  [/`?no_cut=true`?/, "“Each id is one trip”"],
  [/Leaving out `?no_cut`?/, "Unticking “Each id is one trip”"],
  [/Giving `?min_size=(\d+)`?/, "Setting “Fewest trips of a route” to $1"],
  [/`(from|to|within|headway)`/g, (_, name) => `“${capital(name)}”`],
  [/'([^']*)'/g, (quoted, text, at, all) => (/\w/.test(all[at - 1] ?? "") ? quoted : `“${text}”`)],
  [TIME, (time) => `${moment(toSeconds(time))} ${zoneName(toSeconds(time))}`],
  [/\bobjects\b/g, () => nouns().many],
  [/\bObjects\b/g, () => capital(nouns().many)],
];

/** A sentence that only leads to a request is left out. */
export function inPlainWords(hint) {
  const reworded = PHRASES.reduce((text, [from, to]) => text.replace(from, to), hint);
  const sentences = reworded.split(/(?<=\.) +|\n/);
  return sentences.filter((sentence) => !REQUEST.test(sentence)).join(" ");
}
