// The service words its messages for programs: with routes, parameters and the names of settings.
// This puts them in the terms of the page's own fields.

import { fullMoment } from "./calendar.js";

export const SETTING_TITLES = {
  eps: "Together within",
  interval_seconds: "Compare every",
  max_gap_seconds: "Bridge gaps of up to",
  min_speed: "Leave out slower than",
  convoy_min_duration_seconds: "A convoy lasts at least",
  convoy_min_speed: "A convoy goes at least",
  retention_seconds: "Keep history for",
};

/** What a column of a file can be marked as. */
export const COLUMN_TITLES = {
  id: "Object",
  time: "Time",
  lat: "Latitude",
  lon: "Longitude",
  x: "x",
  y: "y",
  attributes: "Attribute",
};

const READING_TITLES = {
  timezone: "Time zone",
  day_first: "Dates",
  encoding: "Encoding",
  swap_axes: "Axes",
  crs: "Coordinate system",
  time_unit: "Unit of times",
  frame_rate: "Frames a second",
  keep_flagged: "Fixes marked as bad",
};
const SWITCH_TITLES = {
  "day_first=true": "day first",
  "day_first=false": "month first",
  "swap_axes=true": "swapped",
  "keep_flagged=true": "use them",
};

const OPTION_TITLES = { ...COLUMN_TITLES, ...READING_TITLES };
const anyOf = (titles) => Object.keys(titles).join("|");
const OPTION = String.raw`(?:${anyOf(OPTION_TITLES)})=[^\s&()]*[^\s&().,;]`;
const OPTIONS = new RegExp(String.raw`\b([Gg]ive |see )?(${OPTION}(?:&${OPTION})*)`, "g");
// The other options' names are plain words too.
const NAME = new RegExp(String.raw`\b(?:${anyOf(SETTING_TITLES)}|crs|frame_rate)\b(?!=)`, "g");
const QUOTED = /(?<!\w)'([^']*)'(?!\w)/;
const NAMES_A_ROUTE = /\bPUT\b|\b(GET|POST|DELETE) \//;
const TIME = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;
const PLACEHOLDER = /^(KEY=.*|COLUMN|NAME|EPSG:CODE|N|RATE|UNIT|DATE,TIME)$/;
const LIST = new Intl.ListFormat("en-GB");

const PHRASES = [
  [/ (The columns are|There is no header, so columns go by number:) .*?'\.(?= |$)/, ""],
  [/: Input should be greater than or equal to 0\.0{5,}1/g, " must be more than 0"],
  [/: Input should be greater than or equal to/g, " must be at least"],
  [/: Input should be less than or equal to/g, " must be at most"],
  [/: Input should be greater than/g, " must be more than"],
  [/: Input should be/g, " must be"],
  [/: Field required/g, " is needed"],
  [/Leave out the id if each file/, "Leave out “Object” if the file"],
  [/hold lat and lon/, "hold latitude and longitude"],
  [/(Choose one[^.]*)\. Give /, "$1, such as "],
  [/, so compare other values with --sweep/, ""],
  [/leave out swap_axes=true/, "set “Axes” back"],
  [/Leave crs out/, "Empty “Coordinate system”"],
  [/(over the limit of [\d,]+ bytes).*/, "$1. Send it in parts, or with the command stc replay."],
  [/\bThe body\b/, "The file"],
  [/^settings: /, ""],
  [/: POST \/revise with \{.*?\} as its settings/g, ""],
  [/PUT a longer retention_seconds/, "keep a longer history under Settings,"],
  [/[,;] or a flush/, ""],
  [/ By how close their members stay, max_chance=\S+ keeps/, " By how close they stay, it is"],
  [/ To list only those beyond chance, .*?max_chance=\S+/, ""],
  [/^Most of these convoys/, "Most convoys in this data"],
  [/takes over max_speed, [\d.]+/, "is faster than the stream allows"],
  [/^Hooks may/, "Alerts may"],
  [/can allow it: --webhook-host/, "can allow it with stc serve --webhook-host"],
  [/^A hook's URL/, "An alert's address"],
  [/a hook named/, "an alert named"],
  [/ \[\w+\]$|`/g, ""],
];

/** What stands in single quotes is the user's own text, and is not reworded. */
export function plainly(message) {
  const text = PHRASES.reduce((sofar, [api, plain]) => sofar.replace(api, plain), message);
  const sentences = text.split(/(?<=\.) +(?=[A-Z])|\n/);
  const kept = sentences.filter((each) => !NAMES_A_ROUTE.test(each.split(QUOTED).filter(isOurs)));
  const parts = (kept.join(" ") || text).split(QUOTED);
  return parts
    .map((part, place) => (isOurs(part, place) ? withTitles(part) : `“${part}”`))
    .join("");
}

const isOurs = (_, place) => place % 2 === 0;

function withTitles(text) {
  const choice = ([name, value]) => {
    const isNumbered = name in COLUMN_TITLES && /^[\d,]+$/.test(value);
    const shown = SWITCH_TITLES[`${name}=${value}`] ?? (isNumbered ? `column ${value}` : value);
    return `“${OPTION_TITLES[name]}${PLACEHOLDER.test(value) ? "" : `: ${shown}`}”`;
  };
  const verbs = { "Give ": "Choose ", "give ": "choose " };
  return text
    .replace(TIME, fullMoment)
    .replace(NAME, (name) => `“${SETTING_TITLES[name] ?? READING_TITLES[name]}”`)
    .replace(OPTIONS, (_, verb = "", query) => {
      const choices = [...new URLSearchParams(query)].map(choice);
      return (verbs[verb] ?? verb) + LIST.format(choices);
    });
}

/** The options for reading a file that a message advises. */
export const optionsIn = (message) =>
  [...message.matchAll(OPTIONS)].flatMap(([, , query]) => [...new URLSearchParams(query).keys()]);
