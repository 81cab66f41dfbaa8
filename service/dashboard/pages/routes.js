// The ways that several trips take, and the trips that left them or have none.

import { byId, fill, html } from "../core/dom.js";
import { inPlainWords } from "../core/hints.js";
import { countObjects, nameOf } from "../core/names.js";
import { count, number } from "../core/numbers.js";
import { state, unfold, update, watch, watchAndWord } from "../core/state.js";
import { hueOf } from "../core/theme.js";
import { distance } from "../core/units.js";
import { obstacleTo } from "../data/filters.js";
import {
  chosenRoute,
  chosenTrip,
  currentRoutes,
  routeSpan,
  startRouteData,
} from "../data/routes.js";
import { chosenPoints, listedTrips, networkPainter } from "../map/network.js";
import { Surface } from "../map/surface.js";
import { note, periodOf, quietButton } from "../panels/parts.js";
import { FilterForm } from "./filters.js";

const ROWS_AT_FIRST = 200;

let surface = null;
let awaitsFit = false; // The map fits what is chosen in a list, once its line has come.

export function start() {
  startRouteData();
  const form = new FilterForm(byId("route-filters"));
  byId("all-routes").addEventListener("click", () => choose({}));
  addEventListener("keydown", ({ key, target }) => {
    if (key !== "Escape" || state.view !== "routes" || target.matches("input, select")) return;
    choose(chosenTrip() ? { route: state.filters.route } : {});
  });
  const keys = ["view", "routes", "filters", "zoom", "retained"];
  watchAndWord([...keys, "zones"], ({ view, status }) => {
    if (view === "routes" && status) form.show(currentRoutes()?.span ?? routeSpan());
  });
  watchAndWord([...keys, "status", "problems", "unfolded"], show);
  startMap();
}

function choose(choice) {
  const { route, trip, ...others } = state.filters;
  const given = Object.entries(choice).filter(([, value]) => value);
  update({ filters: { ...others, ...Object.fromEntries(given) } });
}

function startMap() {
  watch(["status", "view", "routes", "camera"], ({ status, view }) => {
    if (!status) surface?.remove();
    if (!status) surface = null;
    else if (view === "routes") surface ??= createSurface();
    surface?.place();
  });
  const keys = ["routes", "tripLine", "filters", "zoom", "zones", "frame", "theme", "units"];
  watch(keys, () => surface?.redraw());
  watch(["tripLine", "filters"], () => {
    if (!awaitsFit || (chosenTrip() && !chosenPoints().length)) return;
    awaitsFit = false;
    surface?.reveal(networkPainter.extent(false), true);
  });
}

function createSurface() {
  let picked = null;
  const pick = (...place) => (picked = networkPainter.pick(...place));
  const created = new Surface(byId("routes-map"), "Map of the routes", { ...networkPainter, pick });
  created.map.on("click", () => {
    choose(picked?.filters ?? {});
    requestAnimationFrame(scrollToChoice);
  });
  return created;
}

function scrollToChoice() {
  for (const list of ["route-list", "trip-list"].map(byId)) {
    const row = list.querySelector(".is-focused");
    if (row) list.scrollTop += row.getBoundingClientRect().top - list.getBoundingClientRect().top;
  }
}

let shown = [];

function show({ view, status, filters, unfolded, zone, units }) {
  if (view !== "routes") return;
  const isEmpty = status?.history_from === null;
  const loaded = currentRoutes();
  const obstacle = obstacleTo("routes", loaded !== null);
  const content = [loaded, obstacle, isEmpty, filters, unfolded, zone, units];
  if (content.every((each, place) => each === shown[place])) return;
  shown = content;

  const { routes = [], trips = [], page } = loaded ?? {};
  const [title, words] = describe(loaded, obstacle, isEmpty);
  byId("routes-title").textContent = title;
  byId("routes-note").textContent = words;
  byId("route-list").setAttribute("aria-busy", !loaded && !obstacle && !isEmpty);
  const reason = obstacle ?? (!routes.length && page?.hint && inPlainWords(page.hint));
  fill(
    byId("route-list"),
    reason && note(reason),
    someRows("routes", routes, chosenRoute(), routeRow),
  );
  const route = chosenRoute();
  byId("trips-title").textContent = route ? `Detours from R${route.id}` : "Unusual trips";
  byId("all-routes").hidden = !route && !chosenTrip();
  const none = route ? "Each of its trips kept to it." : "Each trip kept to a route.";
  fill(
    byId("trip-list"),
    routes.length > 0 && !listedTrips().length && note(none),
    trips.length > 0 && someRows("trips", listedTrips(), chosenTrip(), tripRow),
  );
}

/** The headline, and the sentence below it. */
function describe(loaded, obstacle, isEmpty) {
  if (obstacle) return ["No routes to show", ""];
  if (isEmpty) return ["No results yet", ""];
  if (!loaded) return ["Looking for routes…", ""];
  const [trip, route] = [chosenTrip(), chosenRoute()];
  if (trip) return [`${nameOf(trip.object)}, ${periodOf(trip)}`, explain(trip)];
  if (route) {
    const who = countObjects(route.members.length);
    const title = `R${route.id}: ${count(route.size, "trip")} by ${who}`;
    return [title, `It runs ${distance(route.length)}, from the ring to the arrow.`];
  }
  const { routes, trips, matched = "" } = loaded;
  if (!routes.length) return ["No routes", matched];
  const taken = routes.reduce((sum, each) => sum + each.size, 0);
  const detoured = trips.filter((each) => each.fit === "detour").length;
  const others = trips.length - detoured;
  return [
    `${count(routes.length, "route")}, taken by ${count(taken, "trip")}`,
    [
      detoured > 0 && `${count(detoured, "trip")} made a detour; ○ marks the widest.`,
      others > 0 && `${count(others, "further trip has", "further trips have")} no route.`,
      matched,
      (state.filters.trip || state.filters.route) && "The one in the link is not among them.",
    ]
      .filter(Boolean)
      .join(" "),
  ];
}

function explain({ route, nearest, deviation, detours, farthest }) {
  if (route !== null) {
    const times = detours.length > 1 ? `${detours.length} times` : `from ${periodOf(detours[0])}`;
    if (!farthest) return `It took a part of R${route} out of order, ${times}.`;
    return `It made a detour ${times}, up to ${distance(farthest)} off R${route}.`;
  }
  if (nearest === null) return "It has no route.";
  return `It has no route. Step for step, it is ${distance(deviation)} from the nearest, R${nearest}, on average.`;
}

/** The first rows, and the chosen one wherever it stands. */
function someRows(name, items, chosen, toRow) {
  const most = state.unfolded.includes(name) ? Infinity : ROWS_AT_FIRST;
  const rows = items
    .filter((item, place) => place < most || item === chosen)
    .map((item) => {
      const isChosen = item === chosen;
      return html("li", { class: isChosen ? "is-focused" : null }, toRow(item, isChosen));
    });
  const isCut = rows.length < items.length;
  return [rows, isCut && note(quietButton(`Show all ${number(items.length)}`, () => unfold(name)))];
}

function routeRow({ id, size, length, members }, isChosen) {
  const choice = isChosen ? {} : { route: String(id) };
  const details = `${distance(length)} · ${countObjects(members.length)}`;
  return row(`route ${id}`, isChosen, choice, badge(id), count(size, "trip"), details);
}

function tripRow(trip, isChosen) {
  const choice = { route: state.filters.route, trip: isChosen ? null : trip.id };
  let what = trip.farthest ? `a detour, ${distance(trip.farthest)} off` : "a part out of order";
  if (trip.route === null) what = `no route, ${distance(trip.distance)} long`;
  const title = `${nameOf(trip.object)}: ${what}`;
  return row(trip.id, isChosen, choice, badge(trip.route), title, periodOf(trip));
}

function badge(route) {
  if (route === null) return html("span", { class: "badge" }, "–");
  return html("span", { class: `badge ${hueOf(route)}` }, `R${route}`);
}

function row(key, isChosen, choice, mark, title, details) {
  const onclick = () => {
    awaitsFit = true;
    choose(choice);
    byId("routes-map").closest(".stage").scrollIntoView({ block: "nearest" }); // On a phone, it is above the lists.
  };
  const text = html("span", { class: "text" }, html("span", {}, title), html("small", {}, details));
  const attributes = { class: "row", "aria-pressed": isChosen, "data-key": key, onclick };
  return html("button", attributes, mark, text);
}
