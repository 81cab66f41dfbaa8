// The choice of stream and view, the state of the connection, and what went wrong.

import { byId, fill, html, markChoice, onChoice } from "../core/dom.js";
import { openStream, state, update, watch } from "../core/state.js";
import { endOf, isLive } from "../core/time.js";

export function startHeader() {
  byId("streams").addEventListener("change", ({ target }) => {
    openStream(target.value, { view: state.view === "new" ? "map" : state.view });
  });
  onChoice(byId("views"), (view) => {
    // A verdict that changed with each new interval could not be read.
    if (view === "stabilize" && state.interval !== null) update({ at: endOf(state.interval) });
    update({ view, playing: false });
  });
  addEventListener("keydown", ({ key, target }) => {
    if (key === "Escape" && !target.matches("[type=search]")) update({ selection: null });
  });
  watch(["streams", "stream"], showStreams);
  watch(["streams", "stream", "view"], showView);
  watch(["connection", "status"], showConnection);
  watch(["problems", "connection"], showProblem);
}

function showStreams({ streams, stream }) {
  const select = byId("streams");
  const names = [...new Set([...(streams ?? []).map((each) => each.name), stream ?? []].flat())];
  if (String(names) !== String([...select.options].map((option) => option.value))) {
    fill(
      select,
      names.map((name) => html("option", { value: name }, name)),
    );
  }
  select.value = stream;
  select.hidden = byId("views").hidden = !streams || stream === null;
  document.title = [stream, "Stable trajectory clustering"].filter(Boolean).join(" · ");
}

function showView({ streams, stream, view }) {
  const shown = streams && (stream === null ? "new" : view);
  for (const part of document.querySelectorAll("[data-views]")) {
    part.hidden = !part.dataset.views.split(" ").includes(shown);
  }
  markChoice(byId("views"), shown);
}

function showConnection({ connection, status }) {
  let [kind, text] = ["", ""];
  if (connection === "lost") [kind, text] = ["lost", "Reconnecting…"];
  else if (status)
    [kind, text] = isLive(status) ? ["live", "Live feed"] : ["idle", "No recent fixes"];
  const element = byId("connection");
  element.className = kind;
  if (element.textContent !== text) element.textContent = text;
}

function showProblem({ problems, connection }) {
  const isWorthSaying = (error) =>
    error && error.status !== 401 && (connection !== "lost" || !error.isTemporary);
  const text = Object.values(problems).find(isWorthSaying)?.message ?? "";
  const element = byId("problem");
  element.hidden = !text;
  if (element.textContent !== text) element.textContent = text;
}
