// Code that the first view can do without.

import { report } from "../data/loader.js";
import { startLate, watch } from "./state.js";

/** Load a module when one of its `views` is first opened, and call its `start`. */
export function startWhenOpened(views, load) {
  let isAsked = false;
  watch(["view"], async ({ view }) => {
    if (isAsked || !views.includes(view)) return;
    isAsked = true;
    const module = await loadCode(load);
    if (module) startLate(module.start);
  });
}

/** A browser does not ask again for a module that has failed. */
export function loadCode(load) {
  return load().catch(() => report("code", new Error("A part of the page is missing. Reload it.")));
}
