// Asks before what cannot be undone, and says when something is done.

import { byId } from "../core/dom.js";

const SHOWN_MS = 10_000;
let timer = null;

/** Resolves to whether the reader has pressed the button named `action`. */
export function confirmFirst(question, consequence, action) {
  const dialog = byId("question");
  dialog.querySelector("h2").textContent = question;
  dialog.querySelector("p").textContent = consequence;
  dialog.querySelector("[value=yes]").textContent = action;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => dialog.open || resolve(dialog.returnValue === "yes");
  });
}

export function announce(text) {
  byId("announcement").textContent = text;
  clearTimeout(timer);
  timer = setTimeout(() => (byId("announcement").textContent = ""), SHOWN_MS);
}
