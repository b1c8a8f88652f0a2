// Building elements. Text only ever enters the page as text nodes, never as markup.

export const $ = (selector, root = document) => root.querySelector(selector);

/** @returns {NodeListOf<any>} */
export const $$ = (selector, root = document) => root.querySelectorAll(selector);

export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name in element) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** Options from names, or from pairs of value and label. */
export function options(choices, selected) {
  return choices.map((choice) => {
    const [value, label] = Array.isArray(choice) ? choice : [choice, choice];
    return h("option", { value, selected: value === selected }, label);
  });
}

export const chips = (flags) => flags.map((flag) => h("span", { className: "chip" }, flag));

/** Leaves an unchanged text alone, so that it can be selected and is not announced again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Replace the children, and keep the focus on the one with the same `data-key`. */
export function refill(parent, children) {
  const key = parent.contains(document.activeElement) && document.activeElement.getAttribute("data-key");
  parent.replaceChildren(...children);
  if (key) $(`[data-key="${CSS.escape(key)}"]`, parent)?.focus({ preventScroll: true });
}

export function table(headings, rows) {
  const head = h(
    "tr",
    {},
    headings.map((text) => h("th", { scope: "col" }, text)),
  );
  return [h("thead", {}, head), h("tbody", {}, rows)];
}

export const cells = (...contents) => contents.map((content) => h("td", {}, content));

export function notify(text, level = "info") {
  const note = h("p", { className: `note ${level}`, onclick: () => note.remove() }, text);
  $("#notes").replaceChildren(note);
  setTimeout(() => note.remove(), level === "error" ? 12000 : 4000);
}

/** An event handler whose failure is shown to the user. */
export const attempt =
  (action) =>
  async (...args) => {
    try {
      await action(...args);
    } catch (error) {
      notify(error.message, "error");
    }
  };

/** Resolves to whether the user agreed. The focus starts on Cancel. */
export function confirmed(title, text, verb, isDangerous = false) {
  const dialog = $("#confirm");
  $("h2", dialog).textContent = title;
  $("p", dialog).textContent = text;
  Object.assign($("[value=yes]", dialog), {
    textContent: verb,
    className: isDangerous ? "danger" : "primary",
  });
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
