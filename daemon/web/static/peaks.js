// The table of a spectrum's peaks and derived values, in which tracks are chosen.

import { $, chips, h, setText } from "./dom.js";
import { UNITS, isWhole, number, plural, rounded, unitText } from "./format.js";

const COLUMNS = ["position", "fwhm", "height", "area"];

const amount = ({ value, value_err, unit }) =>
  [...rounded(value, value_err), value === null ? "" : unitText(unit)].filter(Boolean).join(" ");

export class PeakTable {
  root;
  tracks;

  constructor(root, tracks) {
    Object.assign(this, { root, tracks, rows: new Map() });
  }

  /** Rows are kept from one spectrum to the next, so that a click or the focus is not lost. */
  show(spectrum) {
    const { peaks = [], derived = [], identity, unexplained_cm1 = [] } = spectrum ?? {};
    const isAbsent = (track) => spectrum && !peaks.some((peak) => peak.track === track);
    const absent = [...this.tracks.chosen.keys()]
      .filter(isAbsent)
      .map((track) => ({ track, profile: "", flags: ["absent"] }));
    const listed = [...peaks, ...absent]; // a ticked track stays, so that it can be unticked
    const rows = new Map(
      listed.map((peak) => [peak.track, this.rows.get(peak.track) ?? this.newRow(peak.track)]),
    );
    for (const [track, row] of this.rows) if (!rows.has(track)) row.remove();
    this.rows = rows;
    const body = $("tbody", this.root);
    listed.forEach((peak, k) => {
      const row = rows.get(peak.track);
      if (body.children[k] !== row) body.insertBefore(row, body.children[k] ?? null);
      this.fill(row, peak);
    });
    const unit = spectrum ? ` · position and FWHM in ${UNITS[spectrum.points.unit]}` : "";
    setText($(".facts", this.root), `${plural(peaks.length, "peak")}${unit}`);
    const facts = [
      ...(identity || unexplained_cm1.length ? [["Identity", identity ?? "unknown"]] : []),
      ...derived.filter((each) => !isWhole(each)).map((each) => [each.name, amount(each), each.flags]),
      ...(unexplained_cm1.length ? [["Unexplained", `${unexplained_cm1.slice(0, 5).join(", ")} cm⁻¹`]] : []),
    ];
    $(".derived", this.root).replaceChildren(
      ...facts.map(([name, text, flags = []]) => h("div", {}, h("dt", {}, name), h("dd", {}, text, chips(flags)))),
    );
  }

  newRow(track) {
    const box = h("input", { type: "checkbox", ariaLabel: `Plot track ${track}` });
    box.onchange = () => {
      this.tracks.choose(track, box.checked);
      this.mark(box, track);
    };
    const values = COLUMNS.flatMap(() => [h("td", { className: "value" }), h("td", { className: "error" })]);
    return h("tr", {}, h("td", {}, h("label", {}, box, track)), values, h("td", { className: "flags" }));
  }

  mark(box, track) {
    const slot = this.tracks.chosen.get(track);
    box.checked = slot !== undefined;
    box.style.accentColor = `var(--series-${slot % 8})`;
  }

  fill(row, peak) {
    this.mark($("input", row), peak.track);
    COLUMNS.flatMap((name) => rounded(peak[name], peak[`${name}_err`])).forEach((text, k) =>
      setText(row.cells[k + 1], text),
    );
    row.lastChild.replaceChildren(...chips(peak.flags));
    const added = (cause, error) => (error ? `; ${cause} adds ± ${number(error, 2)} to the position` : "");
    row.title = peak.profile + added("its shape", peak.shape_err) + added("the axis", peak.axis_err);
  }
}
