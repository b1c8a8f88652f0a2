// History: find a measurement, step through its spectra, overlay others, and download.

import { get, latestOnly, request } from "./api.js";
import { $, attempt, cells, h, notify, refill, save, setText } from "./dom.js";
import { dateAndClock, plural } from "./format.js";
import { addPanels } from "./panels.js";

const MOST_ROWS = 300;
const MOST_OVERLAYS = 8;

export class HistoryView {
  constructor(openOnBench) {
    this.filter = $("#filter").elements;
    this.controls = $("#browse").elements;
    this.rows = [];
    this.load = attempt(latestOnly(() => this.loadSpectrum()));
    this.select = attempt(latestOnly((row, seq) => this.loadMeasurement(row, seq)));
    this.refresh = attempt(latestOnly(() => this.loadList()));
    this.panels = addPanels($("#history .panels"), this.load, attempt((seq) => this.pick(seq)));
    $("#history [name=bench]").onclick = () => this.spectrum && openOnBench(this.spectrum);
    for (const name of ["text", "from", "to"]) this.filter[name].oninput = () => this.list();
    this.filter.near.onchange = this.filter.refresh.onclick = this.refresh;
    this.controls.seq.oninput = this.load;
    this.controls.keep.onclick = () =>
      this.overlay([...this.panels.spectrum.overlays.filter(this.isOther), this.spectrum]);
    this.controls.scaled.onchange = () => {
      this.panels.spectrum.scalesOverlays = this.controls.scaled.checked;
      this.panels.spectrum.draw();
    };
    this.controls.clear.onclick = () => this.overlay([]);
    this.controls.download.onclick = attempt(() => this.download());
  }

  isOther = ({ instrument, seq }) => instrument !== this.spectrum.instrument || seq !== this.spectrum.seq;

  async loadList() {
    const near = this.filter.near.value;
    this.rows = (await get("measurements", near ? { near } : {})).filter((row) => row.spectra);
    this.list();
    if (!this.row && this.rows.length) this.select(this.rows[0]);
  }

  list() {
    const { text, from, to } = this.filter;
    const found = this.rows.filter(({ sample, instrument, started }) => {
      const day = dateAndClock(started).slice(0, 10);
      const isNamed = `${sample} ${instrument}`.toLowerCase().includes(text.value.trim().toLowerCase());
      return isNamed && day >= from.value && (!to.value || day <= to.value);
    });
    const shown = found.length > MOST_ROWS ? `the newest ${MOST_ROWS} of ` : "";
    setText($("#measurements .facts"), shown + plural(found.length, "measurement"));
    refill(
      $("#measurements tbody"),
      found.slice(0, MOST_ROWS).map((row) => this.line(row)),
    );
  }

  line(row) {
    const name = h("button", { className: "link", "data-key": `m${row.measurement}` }, row.sample);
    const state = row.state === "complete" ? "" : ` · ${row.state}`;
    const when = h("small", {}, `${dateAndClock(row.started).slice(0, 16)} · ${row.instrument}${state}`);
    const ariaCurrent = String(row.measurement === this.row?.measurement);
    return h(
      "tr",
      { onclick: () => this.select(row), ariaCurrent },
      cells(row.measurement, [name, when], row.spectra),
    );
  }

  /** A point of a map may belong to another measurement of its chain. */
  async pick(seq) {
    const { min, max } = this.controls.seq;
    if (seq >= Number(min) && seq <= Number(max)) {
      this.controls.seq.value = seq;
      return this.load();
    }
    const { measurement } = await get("spectrum", { instrument: this.row.instrument, seq });
    await this.select({ instrument: this.row.instrument, measurement }, seq);
  }

  async loadMeasurement(row, seq) {
    const { waterfall, tracks, peaks, conditions } = this.panels;
    const source = { instrument: row.instrument, measurement: row.measurement };
    await waterfall.update(source);
    this.row = row;
    this.list();
    const { first, last } = waterfall.series;
    Object.assign(this.controls.seq, { min: first, max: last, value: seq ?? last });
    await this.loadSpectrum();
    await tracks.update(source, this.spectrum.peaks);
    peaks.show(this.spectrum);
    await conditions.update(this.spectrum);
  }

  async loadSpectrum() {
    if (!this.row) return;
    const { value: seq, min, max } = this.controls.seq;
    const spectrum = await get("spectrum", {
      instrument: this.row.instrument,
      seq,
      raw: this.panels.spectrum.wants("raw"),
    });
    if (seq !== this.controls.seq.value) return;
    this.spectrum = spectrum;
    $("#browse fieldset").disabled = false;
    setText(this.controls.place, `${seq - min + 1} of ${max - min + 1}`);
    this.panels.spectrum.show(spectrum);
    this.panels.peaks.show(spectrum);
    this.panels.conditions.mark(spectrum.seq);
  }

  overlay(spectra) {
    this.panels.spectrum.overlays = spectra.slice(-MOST_OVERLAYS);
    this.controls.clear.disabled = !spectra.length;
    this.panels.spectrum.draw();
    if (spectra.length === 1) notify("Kept. Choose another spectrum to see the two together.");
  }

  async download() {
    const [what, format] = this.controls.what.value.split(".");
    const { instrument, measurement, seq } = this.spectrum;
    this.controls.download.disabled = true;
    try {
      const response = await request("download", { what, format, instrument, measurement, seq });
      save(await response.blob(), response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1]);
    } finally {
      this.controls.download.disabled = false;
    }
  }
}
