// Everything the page knows. An interval is its index, and a span is { first, last } of those.

export const state = {
  // What the reader chose. The address holds these.
  stream: null,
  view: "map",
  at: null, // Epoch seconds, or null to follow the latest interval.
  selection: null, // { kind: "object" | "cluster" | "convoy", id }
  window: null, // How many intervals to stabilize, or null for as many as are quick.
  camera: null,
  tab: "clusters",

  // What the service said.
  config: null,
  streams: null,
  status: null,
  frame: null,
  backdrop: null,
  history: null,
  events: null,
  convoys: null,
  stabilization: null,
  rejected: null,

  // What follows from those.
  retained: null,
  interval: null,
  focus: null,

  playing: false,
  connection: "connecting",
  keyRequest: null,
  problems: {},
  retries: 0,
  theme: null,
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
  const stale = [
    ...["at", "selection", "window", "camera", "status", "frame", "backdrop", "history"],
    ...["events", "convoys", "stabilization", "rejected", "retained", "interval", "focus"],
  ];
  update(Object.fromEntries(stale.map((key) => [key, null])));
  update({ stream, playing: false, problems: {}, ...choices });
}

export function isSelected(kind, id) {
  return state.selection?.kind === kind && state.selection.id === id;
}

/** Selecting it again lets go of it. */
export function toggleSelection(kind, id) {
  update({ selection: isSelected(kind, id) ? null : { kind, id } });
}
