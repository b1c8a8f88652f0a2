// Building and updating elements. Text only ever enters the page as text nodes, never as markup.

import { fill } from "./fields.js";

export const $ = (selector, root = document) => root.querySelector(selector);

/** @returns {NodeListOf<any>} */
export const $$ = (selector, root = document) => root.querySelectorAll(selector);

const described = new WeakMap(); // from an element to the properties that `h` gave it

/** The property `key` tells `render` which element this one stands for. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  element.append(...children.flat().filter((child) => child || child === 0));
  assign(element, tag === "button" ? { type: "button", ...properties } : properties);
  return element;
}

function assign(element, properties) {
  described.set(element, properties);
  for (const [name, value] of Object.entries(properties)) {
    if (element.matches("input, select") && (name === "value" || name === "checked")) fill(element, value);
    else if (!(name in element)) element.setAttribute(name, value);
    else if (element[name] !== value) element[name] = value;
  }
}

/**
 * The page's one way of updating: make the children of `parent` like these, changing only what differs.
 * An element with the same tag, key and names of properties stays, and with it the focus, a click under
 * way and what is being typed. So a handler must find its element in its event.
 */
export function render(parent, children) {
  const unused = new Map();
  for (const node of parent.childNodes) unused.set(kindOf(node), [...(unused.get(kindOf(node)) ?? []), node]);
  const nodes = children.map((child) => {
    const fresh = typeof child === "string" ? new Text(child) : child;
    const old = unused.get(kindOf(fresh))?.shift();
    if (old instanceof Text && old.data !== fresh.data) old.data = fresh.data;
    if (old instanceof Element) {
      render(old, [...fresh.childNodes]);
      assign(old, described.get(fresh));
    }
    return old ?? fresh;
  });
  for (const node of [...unused.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function kindOf(node) {
  const properties = described.get(node) ?? {};
  return `${node.nodeName} ${Object.keys(properties)} ${properties.key}`;
}

/** Options from names, or from pairs of value and label. */
export function options(choices) {
  return choices.map((choice) => {
    const [value, label] = Array.isArray(choice) ? choice : [choice, choice];
    return h("option", { value, key: value }, label);
  });
}

export const chips = (flags) => flags.map((flag) => h("span", { className: "chip" }, flag));

export const setText = (element, text) => render(element, text ? [text] : []);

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
  return asked(dialog);
}

/** Resolves to whether the dialog was closed by its button of the value "yes". */
export function asked(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
