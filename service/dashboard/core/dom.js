// Building elements. Children that are strings become text, so data can never become markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes = {}, ...children) {
  return complete(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return complete(
    document.createElementNS("http://www.w3.org/2000/svg", tag),
    attributes,
    children,
  );
}

function complete(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/**
 * Replace the children. The keyboard's focus stays with the one that has the same `data-key`, and
 * details that were open stay so.
 */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  const before = detailsIn(parent);
  parent.replaceChildren(...present(children));
  for (const [name, details] of detailsIn(parent)) details.open ||= before.get(name)?.open;
  if (key) parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

const filledWith = new WeakMap();

/** As `fill`, unless it would read the same. A click or a selection of text then survives a poll. */
export function fillIfChanged(parent, ...children) {
  const text = JSON.stringify(present(children).map((child) => child.textContent ?? child));
  if (text !== filledWith.get(parent)) fill(parent, children);
  filledWith.set(parent, text);
}

/** Each goes by its summary's `data-key` or text, and by its place among those that share that. */
function detailsIn(parent) {
  const found = new Map();
  for (const summary of parent.querySelectorAll("summary")) {
    let name = summary.dataset.key ?? summary.textContent;
    while (found.has(name)) name += "+";
    found.set(name, summary.parentElement);
  }
  return found;
}

/** Mark the one button whose value is `chosen`. */
export function markChoice(parent, chosen) {
  for (const button of parent.querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.value === chosen);
  }
}

export function onChoice(parent, choose) {
  for (const button of parent.querySelectorAll("button")) {
    button.addEventListener("click", () => choose(button.value));
  }
}
