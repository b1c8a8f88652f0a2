// The bench's tables: the parameters, which can be typed and fixed, and the comparison of profiles.

import { cells, chips, h, options, table } from "./dom.js";
import { QUANTITIES, number, rounded } from "./format.js";

/** `edit` and `remove` are as for the handles. Errors are shown only at a minimum, where they hold. */
export function parameterTable({ model, peaks, converged }, profiles, edit, remove) {
  const rows = model.peaks.map((guess, k) => {
    const [{ name }, peak] = [guess, peaks[k]];
    const field = (parameter, value, error) =>
      parameterField(guess, parameter, value, converged ? error : null, edit);
    const profile = h(
      "select",
      { ariaLabel: `Profile of ${name}`, "data-key": `${name} profile` },
      options([...new Set([...profiles, guess.profile])], guess.profile),
    );
    profile.onchange = () => edit(name, (now) => withProfile(now, profile.value));
    const main = ["position", "fwhm", "height"].map((parameter) =>
      field(parameter, guess[parameter], peak?.[`${parameter}_err`]),
    );
    const shape = Object.entries(guess.shape ?? {}).map(([parameter, value]) =>
      h(
        "div",
        { className: "shape" },
        h("small", {}, parameter.replace("_", " ")),
        field(parameter, value, peak?.parameters_err[parameter]),
      ),
    );
    const area = converged ? rounded(peak?.area, peak?.area_err).join(" ") : number(peak?.area);
    const bin = h(
      "button",
      { className: "link", ariaLabel: `Delete ${name}`, title: "Delete", onclick: () => remove(name) },
      "✕",
    );
    return {
      guess,
      row: h(
        "tr",
        {},
        cells(name, profile, ...main, area, shape, chips(converged ? (peak?.flags ?? ["masked"]) : []), bin),
      ),
    };
  });
  const byPosition = rows.sort((a, b) => a.guess.position - b.guess.position).map(({ row }) => row);
  return table(
    [
      "Peak",
      "Profile",
      QUANTITIES.position,
      QUANTITIES.fwhm,
      QUANTITIES.height,
      QUANTITIES.area,
      "Shape",
      "Flags",
      "",
    ],
    byPosition,
  );
}

function parameterField({ name, fixed = [], ties = {} }, parameter, value, error, edit) {
  const key = `${name} ${parameter}`;
  const [toError, margin] = error ? rounded(value, error) : [];
  const shown = !error ? number(value, 6) : error < Math.abs(value) ? toError : number(value, 2);
  const disabled = parameter in ties;
  const input = h("input", {
    type: "number",
    step: "any",
    required: true,
    value: shown,
    disabled,
    ariaLabel: key,
    "data-key": key,
  });
  input.onchange = () => {
    const typed = { [parameter]: input.valueAsNumber };
    if (input.reportValidity())
      edit(name, (now) => (parameter in QUANTITIES ? typed : { shape: { ...now.shape, ...typed } }));
  };
  const lock = h("input", {
    type: "checkbox",
    checked: fixed.includes(parameter),
    disabled,
    ariaLabel: `Fix ${key}`,
    "data-key": `fix ${key}`,
  });
  lock.onchange = () =>
    edit(name, (now) => ({
      fixed: [
        ...(now.fixed ?? []).filter((each) => each !== parameter),
        ...(lock.checked ? [parameter] : []),
      ],
    }));
  return h(
    "span",
    { className: "parameter" },
    input,
    h("label", { className: "fix" }, lock, disabled ? "tied" : "fix"),
    h("small", {}, margin),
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
    return h("tr", {}, cells(profile, number(rmse, 4), number(reduced_chi2, 4), ...values, button));
  });
  return table(["Profile", "RMSE", "χ²ᵣ", "Position", "FWHM", "Height", "Area", ""], rows);
}
