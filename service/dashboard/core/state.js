// Everything the page knows. An interval is its index, and a span is { first, last } of those.

/** All that belongs to one stream, as it is before anything is known. */
const OF_A_STREAM = {
  // What the reader chose. The address holds these.
  at: null, // Epoch seconds, or null to follow the latest interval.
  selection: null, // { kind: "object" | "cluster" | "convoy" | "encounter", id }
  zoom: null, // { from, to } in epoch seconds, or null for all. `to` may be Infinity.
  window: null, // How many intervals to stabilize, or null for as many as are quick.
  ceiling: null, // On the threshold of stabilization.
  camera: null,
  tab: null, // "clusters" or "convoys". The opening chooses, if the reader has not.
  filters: {}, // Of the tables.

  // What the service said.
  status: null,
  activity: null,
  ending: null, // The activity of the last interval alone.
  frame: null,
  backdrop: null,
  history: null,
  events: null,
  convoys: null,
  chances: null,
  subject: null,
  found: null,
  table: null,
  rating: null, // The chances of the convoys in the table.
  zones: null,
  routes: null,
  tripLine: null,
  stabilization: null,
  rejected: null,
  revisions: null,
  alerts: null,

  // What follows from those.
  retained: null,
  surveyed: null, // As `retained`, but renewed less often: for what reads the whole history.
  range: null, // The part of `retained` that is zoomed in on.
  interval: null,
  focus: null,

  isOpening: true, // The time to show first is still being chosen.
  search: "",
  withClusters: null, // Whether the events include the clusters', or null to go by the tab.
  toRate: null, // The span of a long history whose convoys the reader wants rated.
  opened: null, // The member of a convoy whose verdict is open.
  unfolded: [], // The sections of the selection that show all their rows.
  proposal: null, // Settings that a warning recommends, on their way to the form.
  zoneDraft: null, // The zone that is being drawn.
  zoneEdits: 0,
  playing: false,
  problems: {},
};

export const state = {
  stream: null,
  view: "map",
  ...OF_A_STREAM,

  showsDiagram: false,
  config: null,
  streams: null,
  connection: "connecting",
  keyRequest: null,
  retries: 0,
  theme: null,
  zone: "utc",
  units: null, // The reader's choice, or null for what suits the stream.
};

const watchers = [];
let changed = new Set();

/** Watchers run together, once the caller is done. */
export function update(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (Object.is(state[key], value)) continue;
    if (!changed.size) queueMicrotask(notify);
    state[key] = value;
    changed.add(key);
  }
}

export function watch(keys, react) {
  watchers.push({ keys, react });
}

/** As `watch`, for what puts times or measures into words. */
export function watchAndWord(keys, react) {
  watch([...keys, "zone", "units"], react);
}

/** Call `start`, and then the watchers that it adds, since they have missed all changes so far. */
export function startLate(start) {
  const known = watchers.length;
  start();
  for (const { react } of watchers.slice(known)) react(state);
}

function notify() {
  const keys = changed;
  changed = new Set();
  for (const watcher of watchers) {
    try {
      if (watcher.keys.some((key) => keys.has(key))) watcher.react(state);
    } catch (error) {
      reportError(error); // One broken panel leaves the others working.
    }
  }
}

/** Forget all that belongs to the stream before. */
export function openStream(stream, choices = {}) {
  update({ ...OF_A_STREAM, stream, ...choices });
}

export function unfold(name) {
  update({ unfolded: [...state.unfolded, name] });
}

export function isSelected(kind, id) {
  return state.selection?.kind === kind && state.selection.id === id;
}

/** The page then goes to where and when it was, unless `stay` has `keepsTime` or `keepsCamera`. */
export function select(kind, id, stay = {}) {
  update({ selection: { kind, id, ...stay }, search: "" });
}

/** Selecting it again lets go of it. */
export function toggleSelection(kind, id, stay = {}) {
  if (isSelected(kind, id)) update({ selection: null });
  else select(kind, id, stay);
}
