// Fields that both the user and the server write. What is typed stays until it is answered or given up.

const drafts = new WeakMap(); // from a field to the event of its last edit
const wanted = new WeakMap(); // what the server last said
const written = new WeakMap();

const stateOf = (field) => (field.type === "checkbox" ? "checked" : "value");

/** Show the server's value: now, or else once the user's edit is over. */
export function fill(field, value) {
  const state = stateOf(field);
  const shown = state === "value" ? String(value) : value;
  wanted.set(field, shown);
  if (drafts.has(field)) return;
  written.set(field, shown);
  if (field[state] === shown) return;
  field[state] = shown;
  if (field === document.activeElement) field.select?.(); // as Tab left it, so that typing replaces it
}

export const isEdited = (field) => drafts.has(field);

function endEdit(field) {
  drafts.delete(field);
  if (wanted.has(field)) fill(field, wanted.get(field));
}

/** The fields keep what was typed until `send` has ended, and longer if they are edited again. */
export async function sending(fields, send) {
  const edits = fields.map((field) => drafts.get(field));
  try {
    await send();
  } finally {
    fields.filter((field, k) => drafts.get(field) === edits[k]).forEach(endEdit);
  }
}

/** The number in a field. Throws an Error that names the field if there is none. */
export function numberIn(field, name) {
  if (!Number.isFinite(field.valueAsNumber)) throw new Error(`${name} must be a number`);
  return field.valueAsNumber;
}

/** The same, or null if the field is empty. */
export const optionalNumberIn = (field, name) =>
  field.value || field.validity.badInput ? numberIn(field, name) : null;

/** The chosen file; the input is emptied so that the same one can be chosen again. */
export function taken(input) {
  const [file] = input.files;
  input.value = "";
  return file;
}

addEventListener("input", (event) => drafts.set(event.target, event), true);
addEventListener("keydown", ({ key, target }) => key === "Escape" && endEdit(target));
// An edit that was typed back fires no `change`, so nothing would ever answer it.
addEventListener("focusout", ({ target }) => {
  if ([written.get(target), wanted.get(target)].includes(target[stateOf(target)])) endEdit(target);
});
