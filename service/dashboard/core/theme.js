// Light or dark, and the stylesheet's colours for the canvases.

import { byId } from "./dom.js";
import { state, update } from "./state.js";

const HUES = 8;
const THEME_ITEM = "stc-theme";
const NAMES = [
  "ink",
  "muted",
  "surface",
  "grid",
  "track",
  "loner",
  "accent",
  "water",
  "shore",
  "ground",
];

export const colours = {};

/** A cluster keeps its colour for as long as it keeps its id. As a class, this sets `--hue`. */
export const hueOf = (id) => `hue-${id % HUES}`;

export function startTheme() {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const choose = () =>
    apply(localStorage.getItem(THEME_ITEM) ?? (prefersDark.matches ? "dark" : "light"));
  prefersDark.addEventListener("change", choose);
  byId("theme").addEventListener("click", () => {
    localStorage.setItem(THEME_ITEM, state.theme === "dark" ? "light" : "dark");
    choose();
  });
  choose();
}

function apply(theme) {
  document.documentElement.dataset.theme = theme;
  const style = getComputedStyle(document.documentElement);
  for (const name of [...NAMES, ...Array.from({ length: HUES }, (_, id) => hueOf(id))]) {
    colours[name] = style.getPropertyValue(`--${name}`);
  }
  update({ theme });
}
