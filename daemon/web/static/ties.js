// Ties between the bench's peaks: making, listing and undoing them.

import { $, asked, h, options, render } from "./dom.js";
import { QUANTITIES, number } from "./format.js";

const dialog = $("#tie");
const controls = $("form", dialog).elements;

const parametersOf = (peak) => ["fwhm", "position", "height", ...Object.keys(peak.shape ?? {})];
const labelOf = (parameter) => QUANTITIES[parameter] ?? parameter.replace("_", " ");
const kept = (ties, isKept) => Object.fromEntries(Object.entries(ties ?? {}).filter(isKept));

export const untie = (parameter) => (peak) => ({ ties: kept(peak.ties, ([each]) => each !== parameter) });

/** A tie ends when the peak that it follows is deleted, or takes a profile without that parameter. */
export function withoutLooseTies(peaks) {
  const holds = ([parameter, tie]) =>
    peaks.some((peak) => peak.name === tie.peak && parametersOf(peak).includes(parameter));
  return peaks.map((peak) => (peak.ties ? { ...peak, ties: kept(peak.ties, holds) } : peak));
}

export function tieList(peaks, edit) {
  return peaks.flatMap(({ name, ties = {} }) =>
    Object.entries(ties).map(([parameter, { peak, factor = 1, offset = 0 }]) => {
      const times = factor === 1 ? "" : ` × ${number(factor, 6)}`;
      const plus = offset ? ` ${offset < 0 ? "−" : "+"} ${number(Math.abs(offset), 6)}` : "";
      const ariaLabel = `Untie ${name} ${parameter}`;
      return h(
        "li",
        { key: ariaLabel },
        `${labelOf(parameter)} of ${name} = that of ${peak}${times}${plus}`,
        h("button", { ariaLabel, onclick: () => edit(name, untie(parameter)) }, "Untie"),
      );
    }),
  );
}

/** Resolves to the name of a peak and the change that ties it, or to null. */
export async function askForTie(peaks) {
  const { follower, leader, parameter, factor, offset } = controls;
  const named = (select) => peaks.find((peak) => peak.name === select.value);
  const labelled = (some) =>
    options(some.map(({ name, position }) => [name, `${name} at ${number(position)}`]));
  const suggest = () => {
    render(leader, labelled(peaks.filter((peak) => peak !== named(follower))));
    const shared = parametersOf(named(follower)).filter((each) => parametersOf(named(leader)).includes(each));
    render(parameter, options(shared.map((each) => [each, labelOf(each)])));
    const [own, other] = [named(follower), named(leader)];
    factor.value = parameter.value === "height" && other.height ? number(own.height / other.height, 3) : 1;
    offset.value = parameter.value === "position" ? number(own.position - other.position, 4) : 0;
  };
  render(follower, labelled(peaks));
  follower.value = peaks.at(-1).name;
  follower.onchange = leader.onchange = parameter.onchange = suggest;
  suggest();
  if (!(await asked(dialog))) return null;
  const tied = parameter.value;
  const tie = { peak: leader.value, factor: factor.valueAsNumber, offset: offset.valueAsNumber };
  return {
    name: follower.value,
    change: ({ ties, fixed = [] }) => ({
      ties: { ...ties, [tied]: tie },
      fixed: fixed.filter((each) => each !== tied),
    }),
  };
}
