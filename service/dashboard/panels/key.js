// Asks for an API key when the service wants one, and lets the reader change it or sign out.

import { askForKey, forgetKey, hasKey, useKey } from "../core/api.js";
import { byId } from "../core/dom.js";
import { state, update, watch } from "../core/state.js";

const dialog = byId("key-prompt");
const form = dialog.querySelector("form");

export function startKeyPrompt() {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const key = form.elements.key.value.trim();
    form.reset();
    try {
      await useKey(key);
      answer(true);
    } catch (error) {
      showRefusal(error.message);
    }
  });
  byId("key-cancel").addEventListener("click", () => answer(false));
  // If the page cannot do without a key, the next poll asks again.
  dialog.addEventListener("close", () => dialog.open || answer(false));
  byId("key").addEventListener("click", async () => {
    // The new key may be for less than the page shows now.
    if (await askForKey()) location.reload();
  });
  byId("sign-out").addEventListener("click", () => {
    history.replaceState(null, "", location.pathname);
    forgetKey();
  });
  watch(["keyRequest"], showPrompt);
}

function answer(isGiven) {
  state.keyRequest?.resolve(isGiven);
  update({ keyRequest: null });
}

function showPrompt({ keyRequest, streams }) {
  if (!keyRequest) return dialog.close();
  const canGoOn = hasKey() && streams !== null;
  const another = keyRequest.refusal ? "That takes another key" : "Use another key";
  byId("key-title").textContent = canGoOn ? another : "This service needs a key";
  byId("key-cancel").hidden = byId("sign-out").hidden = !canGoOn;
  showRefusal(keyRequest.refusal);
  if (!dialog.open) dialog.showModal();
}

function showRefusal(text) {
  byId("key-refusal").hidden = !text;
  byId("key-refusal").textContent = text ?? "";
}
