// Numbers, units and times as a spectroscopist writes them.

export const UNITS = { "cm-1": "cm⁻¹", nm: "nm", pixel: "px" };
export const AXES = { "cm-1": "Raman shift (cm⁻¹)", nm: "Wavelength (nm)", pixel: "Pixel" };
export const QUANTITIES = { position: "Position", height: "Height", fwhm: "FWHM", area: "Area" };

export function number(value, digits = 5) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "–";
}

/** The value and its error, both rounded to two digits of the error. */
export function rounded(value, error) {
  if (!Number.isFinite(value)) return ["–", ""];
  if (!error) return [number(value), "± ?"];
  const decimals = 1 - Math.floor(Math.log10(Number(error.toPrecision(2))));
  if (decimals > 8 || decimals < -6) return [number(value, 6), `± ${error.toExponential(1)}`];
  const step = 10 ** -decimals;
  const fixed = (each) => (Math.round(each / step) * step).toFixed(Math.max(decimals, 0));
  return [fixed(value), `± ${fixed(error)}`];
}

/** A value with its error and flags, on one line. */
export const described = (value, error, flags = []) =>
  [rounded(value, error).join(" "), ...flags].join(" · ");

/** The unit of a derived value, which may have none. */
export const unitText = (unit) => (unit ?? "").replace("cm-1", UNITS["cm-1"]);
export const withUnit = (name, unit) => (unit ? `${name} (${unitText(unit)})` : name);

/** Conditions on one line. */
export const listed = (conditions) =>
  Object.entries(conditions)
    .map(([name, value]) => `${name} = ${typeof value === "string" ? value : number(value, 7)}`)
    .join(" · ");

export const position = (value, unit) => value.toFixed(unit === "nm" ? 2 : 1);

export function duration(seconds) {
  if (seconds < 100) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`;
}

/** In the browser's zone, as 2026-01-31 18:00:00.125. */
export function localTime(iso) {
  const time = new Date(iso);
  const shifted = new Date(time.getTime() - 60000 * time.getTimezoneOffset());
  return shifted.toISOString().slice(0, -1).replace("T", " ");
}

export const clock = (iso) => localTime(iso).slice(11, 19);
export const dateAndClock = (iso) => localTime(iso).slice(0, 19);
export const when = (iso) =>
  new Date(iso).toDateString() === new Date().toDateString() ? clock(iso) : dateAndClock(iso);
export const plural = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

/** The share of a lone constituent, which says nothing. */
export const isWhole = (found) => found?.value === 1 && !found.value_err && !found.unit;
