// The table of a spectrum's peaks and derived values, in which those to plot are ticked.

import { $, chips, h, render, setText } from "./dom.js";
import { fill, sending } from "./fields.js";
import { UNITS, isWhole, number, plural, rounded, unitText } from "./format.js";

const COLUMNS = ["position", "fwhm", "height", "area"];

const amount = ({ value, value_err, unit }) =>
  [...rounded(value, value_err), value === null ? "" : unitText(unit)].filter(Boolean).join(" ");

export class PeakTable {
  root;
  tracks;

  constructor(root, tracks) {
    Object.assign(this, { root, tracks });
  }

  show(spectrum) {
    const { peaks = [], derived = [], identity, unexplained_cm1 = [] } = spectrum ?? {};
    const isAbsent = (track) => spectrum && !peaks.some((peak) => peak.track === track);
    const absent = [...this.tracks.chosen.keys()]
      .filter(isAbsent)
      .map((track) => ({ track, profile: "", flags: ["absent"] }));
    const listed = [...peaks, ...absent]; // a ticked track stays, so that it can be unticked
    render(
      $("tbody", this.root),
      listed.map((peak) => this.row(peak, spectrum)),
    );
    const unit = spectrum ? ` · position and FWHM in ${UNITS[spectrum.points.unit]}` : "";
    setText($(".facts", this.root), `${plural(peaks.length, "peak")}${unit}`);
    const facts = [
      ...(identity || unexplained_cm1.length ? [["Identity", identity ?? "unknown"]] : []),
      ...derived
        .filter((each) => !isWhole(each))
        .map((each) => [this.tick(each.name), amount(each), each.flags]),
      ...(unexplained_cm1.length ? [["Unexplained", `${unexplained_cm1.slice(0, 5).join(", ")} cm⁻¹`]] : []),
    ];
    render(
      $(".derived", this.root),
      facts.map(([name, text, flags = []]) =>
        h("div", {}, h("dt", {}, name), h("dd", {}, text, chips(flags))),
      ),
    );
  }

  tick(name) {
    const box = h("input", {
      type: "checkbox",
      ariaLabel: `Plot ${name}`,
      checked: !this.tracks.unticked.has(name),
      onchange: ({ target }) =>
        sending([target], () => {
          this.tracks.chooseDerived(name, target.checked);
          fill(target, target.checked);
        }),
    });
    return h("label", { key: name }, box, name);
  }

  row(peak, spectrum) {
    const { track } = peak;
    const slot = this.tracks.chosen.get(track);
    const box = h("input", {
      type: "checkbox",
      ariaLabel: `Plot track ${track}`,
      checked: slot !== undefined,
      style: `accent-color:var(--series-${(slot ?? 0) % 8})`,
      onchange: ({ target }) =>
        sending([target], () => {
          this.tracks.choose(track, target.checked);
          this.show(spectrum);
        }),
    });
    const values = COLUMNS.flatMap((name) => {
      const [value, error] = rounded(peak[name], peak[`${name}_err`]);
      return [h("td", { className: "value" }, value), h("td", { className: "error" }, error)];
    });
    const added = (cause, error) => (error ? `; ${cause} adds ± ${number(error, 2)} to the position` : "");
    const title = peak.profile + added("its shape", peak.shape_err) + added("the axis", peak.axis_err);
    return h(
      "tr",
      { key: track, title },
      h("td", {}, h("label", {}, box, track)),
      values,
      h("td", { className: "flags" }, chips(peak.flags)),
    );
  }
}
