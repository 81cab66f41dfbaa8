// The ways to get data in: a file that is dropped or chosen, and the commands for a live feed.

import { streamPath } from "../core/api.js";
import { byId } from "../core/dom.js";
import { loadCode } from "../core/lazy.js";
import { startLate, state, watch } from "../core/state.js";

let isUploadStarted = false;

export function startWelcome() {
  watch(["config"], showCommands);
  byId("file").addEventListener("change", ({ target }) => {
    if (target.files.length) take(target.files[0]);
    target.value = "";
  });
  const highlight = (isOver) => byId("drop").classList.toggle("is-over", isOver);
  addEventListener("dragleave", () => highlight(false));
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    highlight(false);
    take(event.dataTransfer.files[0]);
  });
}

/** On a stream's settings, a file is meant for that stream. */
async function take(file) {
  if (!state.streams) return;
  const target = (state.view === "settings" && state.stream) || "";
  const upload = await loadCode(() => import("./upload.js"));
  if (!upload) return;
  if (!isUploadStarted) startLate(upload.start);
  isUploadStarted = true;
  upload.chooseFile(file, target);
}

function showCommands({ config }) {
  const url = new URL(streamPath("vans"), location.href);
  const key = config.needs_key ? `\n  -H "Authorization: Bearer $KEY" \\` : "";
  byId("create-command").textContent = `curl -X PUT ${url} \\${key}
  -d '{"eps": 50, "interval_seconds": 10,
       "late": "revise"}'`;
  byId("send-command").textContent = `curl ${url}/positions \\${key}
  -d '{"positions": [{"id": "van-17",
        "time": "2026-03-10T08:15:30Z",
        "lat": 52.37, "lon": 4.89}]}'`;
}
