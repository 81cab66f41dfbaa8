// Asks for an API key when the service wants one.

import { hasKey, useKey } from "../core/api.js";
import { byId } from "../core/dom.js";
import { state, update, watch } from "../core/state.js";

export function startKeyPrompt() {
  const dialog = byId("key-prompt");
  const form = dialog.querySelector("form");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    useKey(form.elements.key.value.trim());
    form.reset();
  });
  byId("key-cancel").addEventListener("click", () => dialog.close());
  // If the page cannot do without a key, the next poll asks again.
  dialog.addEventListener(
    "close",
    () => state.keyRequest && !dialog.open && update({ keyRequest: null }),
  );
  watch(["keyRequest"], ({ keyRequest }) => {
    const canGoOn = hasKey() && state.streams !== null;
    byId("key-cancel").hidden = !canGoOn;
    byId("key-title").textContent = canGoOn ? "That takes another key" : "This service needs a key";
    byId("key-refusal").hidden = !keyRequest?.refusal;
    byId("key-refusal").textContent = keyRequest?.refusal ?? "";
    if (!keyRequest) dialog.close();
    else if (!dialog.open) dialog.showModal();
  });
}
