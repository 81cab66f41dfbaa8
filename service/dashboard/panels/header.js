// The choice of stream and view, the state of the connection, and what went wrong.

import { hasKey } from "../core/api.js";
import { byId, fill, html, markChoice, onChoice } from "../core/dom.js";
import { openStream, state, update, watch } from "../core/state.js";
import { isLive } from "../core/time.js";
import { chooseRange } from "../data/stabilization.js";

export function startHeader() {
  byId("streams").addEventListener("change", ({ target }) => {
    openStream(target.value, { view: state.view === "new" ? "map" : state.view });
  });
  onChoice(byId("views"), (view) => {
    if (view === "stabilize" && state.view !== view) chooseRange();
    if ((view === "routes") !== (state.view === "routes")) update({ camera: null });
    // Each table has its own columns and filters, but for whom they are about.
    const { q } = state.filters;
    update({
      view,
      playing: false,
      filters: q ? { q } : {},
    });
  });
  byId("add-data").addEventListener("click", () => update({ view: "new", playing: false }));
  watch(["streams", "stream"], showStreams);
  watch(["streams", "stream", "view"], showView);
  watch(["connection", "status"], showConnection);
  watch(["stream", "config"], ({ stream, config }) => {
    const captions = new Map(Object.entries(config?.captions ?? {}));
    byId("caption").textContent = captions.get(stream) ?? "";
  });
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
  select.hidden = byId("views").hidden = byId("add-data").hidden = !streams || stream === null;
  byId("key").hidden = !streams || !hasKey();
  document.title = [stream, "Stable trajectory clustering"].filter(Boolean).join(" · ");
}

function showView({ streams, stream, view }) {
  const shown = streams && (stream === null ? "new" : view);
  for (const part of document.querySelectorAll("[data-views]")) {
    part.hidden = !part.dataset.views.split(" ").includes(shown);
  }
  markChoice(byId("views"), shown);
  byId("add-data").setAttribute("aria-pressed", shown === "new");
}

function showConnection({ connection, status }) {
  let [kind, text] = ["", ""];
  if (connection === "lost") [kind, text] = ["lost", "Reconnecting…"];
  else if (status)
    [kind, text] = isLive(status) ? ["live", "Live feed"] : ["idle", "No recent fixes"];
  const element = byId("connection");
  element.className = `pill ${kind}`;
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
