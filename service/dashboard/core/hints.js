// The service's hints and refusals about lists, in the words of the filters' own fields.

import { capital, nouns } from "./names.js";
import { plainly } from "./wording.js";

const PHRASES = [
  [/This suggests settings.*/, "Settings can suggest better ones."],
  [/\n.*\b(GET|POST) \/.*/g, ""],
  [/\n/g, " "],
  [/ \((STC_[A-Z_]+|[a-z]+(_[a-z]+)+)\)/g, ""],
  [/(Take a smaller) within (or a shorter range), or give .*/, "$1 `within` $2, or name a member."],
  [/with object or where/, "by naming a member or a route"],
  [/with from and to/, "with `from` and `to`"],
  [/`(from|to|within|headway)`/g, (_, name) => `“${capital(name)}”`],
  [/measure=closest/, "“Close passes”"],
  [/no_cut=true/, "“Each id is one trip”"],
  [/Leaving out no_cut/, "Unticking “Each id is one trip”"],
  [/Giving min_size=(\d+)/, "Setting “Fewest trips of a route” to $1"],
  [/the least chance is ([\d.]+\d|\d)/, (_, least) => `the least is ${Math.round(100 * least)}%`],
  [/\bobjects\b/g, () => nouns().many],
  [/\bObjects\b/g, () => capital(nouns().many)],
];

export function inPlainWords(hint) {
  return plainly(PHRASES.reduce((text, [api, plain]) => text.replace(api, plain), hint));
}
