// The view as a link. It is in the fragment, which keeps object ids out of proxies' logs.

import { openStream, state, update, watch } from "./state.js";

const VIEWS = ["map", "stabilize", "health", "new"];
const KINDS = ["object", "cluster", "convoy"];
const WRITE_DELAY_MS = 200; // Browsers refuse more than a few rewrites a second.

export function startAddress() {
  let timer = null;
  read();
  addEventListener("popstate", read);
  watch(["stream", "view", "at", "selection", "window", "camera", "tab"], () => {
    timer ??= setTimeout(() => {
      timer = null;
      write();
    }, WRITE_DELAY_MS);
  });
}

function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  const at = Date.parse(given.get("at")) / 1000;
  const window = Math.floor(Number(given.get("window")));
  const camera = given.get("camera")?.split("_").map(Number);
  const kind = KINDS.find((each) => given.has(each));
  const id = kind === "object" ? given.get(kind) : Number(given.get(kind));
  if (given.get("stream") !== state.stream) openStream(given.get("stream"));
  update({
    view: VIEWS.find((view) => view === given.get("view")) ?? "map",
    tab: given.get("tab") === "convoys" ? "convoys" : "clusters",
    at: Number.isFinite(at) ? at : null,
    window: window > 0 ? window : null,
    camera: camera?.length === 3 && camera.every(Number.isFinite) ? camera : null,
    selection: kind ? { kind, id } : null,
  });
}

function write() {
  const { stream, view, at, selection, window, camera, tab } = state;
  const fields = Object.entries({
    stream,
    view: view === "map" ? null : view,
    tab: tab === "clusters" ? null : tab,
    at: at === null ? null : new Date(at * 1000).toISOString().replace(".000", ""),
    window,
    ...(selection && { [selection.kind]: selection.id }),
    camera: camera?.join("_") ?? null,
  }).filter(([, value]) => value !== null);
  const before = new URLSearchParams(location.hash.slice(1));
  const isNewPlace =
    before.has("stream") &&
    (before.get("stream") !== stream || (before.get("view") ?? "map") !== view);
  const fragment = `#${new URLSearchParams(fields)}`.replaceAll("%3A", ":");
  history[isNewPlace ? "pushState" : "replaceState"](null, "", fragment);
}
