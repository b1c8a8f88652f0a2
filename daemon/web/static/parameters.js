// The bench's tables: the parameters, which can be typed and fixed, and the comparison of profiles.

import { attempt, cells, chips, h, options, table } from "./dom.js";
import { numberIn, sending } from "./fields.js";
import { QUANTITIES, number, rounded } from "./format.js";
import { untie } from "./ties.js";

const HEADINGS = ["Peak", "Profile", "Position", "FWHM", "Height", "Area", "Shape", "Flags"];

/**
 * `edit` and `remove` are as for the handles. Errors are shown only at a minimum, where they hold.
 * The rows keep the model's order, so that none moves away under the pointer.
 */
export function parameterTable({ model, peaks, converged }, profiles, edit, remove) {
  const rows = model.peaks.map((guess, k) => {
    const [{ name }, peak] = [guess, peaks[k]];
    const field = (parameter, value, error) =>
      parameterField(guess, parameter, value, converged ? error : null, edit);
    const bin = h(
      "button",
      { className: "link bin", ariaLabel: `Delete ${name}`, title: "Delete", onclick: () => remove(name) },
      "✕",
    );
    const onchange = ({ target: select, target: { value } }) =>
      sending([select], () => edit(name, (now) => withProfile(now, value)));
    const profile = h(
      "select",
      { ariaLabel: `Profile of ${name}`, value: guess.profile, onchange },
      options([...new Set([...profiles, guess.profile])]),
    );
    const main = ["position", "fwhm", "height"].map((parameter) =>
      field(parameter, guess[parameter], peak?.[`${parameter}_err`]),
    );
    const shape = Object.entries(guess.shape ?? {}).map(([parameter, value]) =>
      field(parameter, value, peak?.parameters_err[parameter]),
    );
    const area = converged ? rounded(peak?.area, peak?.area_err).join(" ") : number(peak?.area);
    const flags = [
      ...(guess.height < 0 ? ["negative"] : []),
      ...(converged ? (peak?.flags ?? ["masked"]) : []),
    ];
    return h(
      "tr",
      { key: name },
      cells(
        [bin, name],
        profile,
        ...main,
        [h("span", { className: "name" }, "Area"), area],
        shape,
        chips(flags),
      ),
    );
  });
  return table(HEADINGS, rows);
}

function parameterField({ name, fixed = [], ties = {} }, parameter, value, error, edit) {
  const key = `${name} ${parameter}`;
  const [toError, margin] = error ? rounded(value, error) : [];
  const isTied = parameter in ties;
  const type = (input) => {
    const typed = { [parameter]: numberIn(input, `the ${parameter} of ${name}`) };
    return edit(name, (now) => (parameter in QUANTITIES ? typed : { shape: { ...now.shape, ...typed } }));
  };
  const lock = ({ checked }) =>
    edit(name, (now) => ({
      ...untie(parameter)(now),
      fixed: [...(now.fixed ?? []).filter((each) => each !== parameter), ...(checked ? [parameter] : [])],
    }));
  const handler = (send) => attempt(({ target }) => sending([target], () => send(target)));
  return h(
    "div",
    { className: "parameter", key },
    h("span", { className: "name" }, QUANTITIES[parameter] ?? parameter.replace("_", " ")),
    h("input", {
      type: "number",
      step: "any",
      value: !error ? number(value, 6) : error < Math.abs(value) ? toError : number(value, 2),
      disabled: isTied,
      ariaLabel: key,
      onchange: handler(type),
    }),
    h("small", { title: margin ?? "" }, margin),
    h(
      "label",
      { className: "fix" },
      h("input", {
        type: "checkbox",
        checked: isTied || fixed.includes(parameter),
        ariaLabel: `Fix ${key}`,
        onchange: handler(lock),
      }),
      isTied ? "tied" : "fix",
    ),
  );
}

/** What belongs to the former profile's shape is dropped. */
function withProfile({ fixed = [], bounds = {}, ties = {} }, profile) {
  const common = (entries) =>
    Object.fromEntries(Object.entries(entries).filter(([name]) => name in QUANTITIES));
  return {
    profile,
    shape: null,
    table: null,
    fixed: fixed.filter((name) => name in QUANTITIES),
    bounds: common(bounds),
    ties: common(ties),
  };
}

export function comparisonTable(comparison, use) {
  const rows = comparison.map(({ profile, rmse, reduced_chi2, tallest: peak, peaks }) => {
    const values = ["position", "fwhm", "height", "area"].map((name) =>
      rounded(peak[name], peak[`${name}_err`]).join(" "),
    );
    const button = h("button", { ariaLabel: `Use ${profile}`, onclick: () => use(peaks) }, "Use");
    return h("tr", {}, cells(button, profile, number(rmse, 4), number(reduced_chi2, 4), ...values));
  });
  return table(["", "Profile", "RMSE", "χ²ᵣ", "Position", "FWHM", "Height", "Area"], rows);
}
