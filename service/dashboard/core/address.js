// The view as a link. It is in the fragment, which keeps object ids out of proxies' logs.

import { isSelected, openStream, state, update, watch } from "./state.js";

const VIEWS = ["map", "convoys", "encounters", "routes", "stabilize", "health", "settings", "new"];
const numberOrText = (text) => (/^\d{1,15}$/.test(text) ? Number(text) : text);
const KINDS = { object: String, cluster: numberOrText, convoy: numberOrText, encounter: String };
const FILTERS = [
  ...["q", "inside", "outside", "sort", "by", "minutes", "same", "twins", "beyond"],
  ...["within", "measure", "headway", "distance", "resting", "size", "uncut", "route", "trip"],
];
const WRITE_DELAY_MS = 200; // Browsers refuse more than a few rewrites a second.

const PARTS = ["stream", "view", "at", "selection", "zoom", "window", "ceiling", "camera", "tab"];

let written = { stream: null, place: null };

/** The browser's Back button retraces streams, views and selections, but not each step in time. */
function placeOf({ stream, view, selection, filters: { route, trip } }) {
  const parts = [stream, view, selection?.kind, selection?.id, route, trip];
  return { stream, place: JSON.stringify(parts) };
}

export function startAddress() {
  let timer = null;
  read();
  addEventListener("popstate", read);
  watch([...PARTS, "filters", "showsDiagram", "isOpening"], () => {
    const before = written;
    written = placeOf(state);
    if (before.stream !== null && before.place !== written.place) return write("pushState");
    timer ??= setTimeout(() => {
      timer = null;
      write("replaceState");
    }, WRITE_DELAY_MS);
  });
}

function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (given.has("pairs")) given.set("by", "pair"); // Older links have it.
  const [at, from, to] = ["at", "from", "to"].map((key) => Date.parse(given.get(key)) / 1000);
  const end = given.has("to") ? to : Infinity;
  const window = Math.floor(Number(given.get("window")));
  const ceiling = Number(given.get("max_threshold"));
  const numbers = given.get("camera")?.split("_").map(Number);
  const camera = numbers?.length === 3 && numbers.every(Number.isFinite) ? numbers : null;
  const kind = Object.keys(KINDS).find((each) => given.has(each));
  const id = kind && KINDS[kind](given.get(kind));
  const stay = { keepsTime: given.has("at"), keepsCamera: camera !== null };
  if (given.get("stream") !== state.stream) openStream(given.get("stream"));
  update({
    view: VIEWS.find((view) => view === given.get("view")) ?? "map",
    tab: ["clusters", "convoys"].find((tab) => tab === given.get("tab")) ?? state.tab,
    at: Number.isFinite(at) ? at : null,
    isOpening: state.isOpening && !given.has("at"),
    zoom: from < end ? { from, to: end } : null,
    window: window > 0 ? window : null,
    ceiling: ceiling > 0 && Number.isFinite(ceiling) ? ceiling : null,
    camera,
    showsDiagram: given.has("diagram"),
    search: "",
    filters: Object.fromEntries([...given].filter(([key]) => FILTERS.includes(key))),
  });
  if (!kind || !isSelected(kind, id)) update({ selection: kind ? { kind, id, ...stay } : null });
  written = placeOf(state);
}

const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString().replace(".000", "");

function write(method) {
  const { stream, view, at, isOpening, selection, zoom, window, camera, tab, filters } = state;
  const latest = isOpening || stream === null ? null : "latest";
  const fields = Object.entries({
    stream,
    view: view === "map" ? null : view,
    tab,
    at: at === null ? latest : iso(at),
    ...(zoom && { from: iso(zoom.from), to: zoom.to === Infinity ? null : iso(zoom.to) }),
    window,
    max_threshold: state.ceiling,
    diagram: state.showsDiagram ? "open" : null,
    ...(selection && { [selection.kind]: selection.id }),
    camera: camera?.join("_") ?? null,
    ...Object.fromEntries(Object.entries(filters).filter(([key]) => FILTERS.includes(key))),
  }).filter(([, value]) => value !== null);
  history[method](null, "", `#${new URLSearchParams(fields)}`.replaceAll("%3A", ":"));
}
