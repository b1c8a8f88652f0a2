// History: find a measurement, step through its spectra, overlay others, and download.

import { download, get, latestOnly } from "./api.js";
import { $, attempt, cells, h, notify, options, render, setText } from "./dom.js";
import { dateAndClock, plural } from "./format.js";
import { addPanels } from "./panels.js";
import { showEvents } from "./status.js";

const MOST_ROWS = 300;
const MOST_OVERLAYS = 8;
const LEAST_REST_MS = 1500;
const REST_PER_WORK = 5; // a long list or a slow link is asked less often

export class HistoryView {
  row;

  constructor(openOnBench, explore) {
    this.filter = $("#filter").elements;
    this.controls = $("#browse").elements;
    this.rows = [];
    this.dueAt = 0;
    this.load = attempt(latestOnly(() => this.loadSpectrum()));
    this.loadChosen = attempt(latestOnly(() => this.loadMeasurement()));
    this.refresh = attempt(latestOnly(() => this.loadList()));
    this.panels = addPanels(
      $("#history .panels"),
      this.load,
      attempt((seq) => this.pick(seq)),
    );
    $("#history [name=bench]").onclick = () => this.spectrum && openOnBench(this.spectrum);
    for (const name of ["text", "from", "to"]) this.filter[name].oninput = () => this.list();
    this.filter.near.onchange = this.filter.analysis.onchange = attempt(latestOnly(() => this.search()));
    this.controls.seq.oninput = () => {
      const { value, max } = this.controls.seq;
      this.seq = value === max ? null : Number(value);
      this.load();
    };
    this.controls.keep.onclick = () =>
      this.overlay([...this.panels.spectrum.overlays.filter(this.isOther), this.spectrum]);
    this.controls.scaled.onchange = () => {
      this.panels.spectrum.scalesOverlays = this.controls.scaled.checked;
      this.panels.spectrum.draw();
    };
    this.controls.clear.onclick = () => this.overlay([]);
    this.controls.explore.onclick = () => explore(this.source);
    this.controls.download.onclick = attempt(() => this.download());
  }

  isOther = (other) => ["instrument", "analysis", "seq"].some((name) => other[name] !== this.spectrum[name]);

  /** Called often, it refreshes when that is due. */
  async follow() {
    const began = performance.now();
    if ($("#history").hidden || document.hidden || began < this.dueAt) return;
    this.dueAt = Infinity;
    await this.refresh();
    this.dueAt = performance.now() + Math.max(LEAST_REST_MS, REST_PER_WORK * (performance.now() - began));
  }

  /** The search for a peak reads every spectrum, so it is made only when asked for. */
  async search() {
    const { near, analysis } = this.filter;
    this.having = near.value && new Set(await get("near", { near: near.value, analysis: analysis.value }));
    await this.refresh();
  }

  async loadList() {
    const analysis = this.filter.analysis.value;
    const { rows, analyses, last_event } = await get("measurements", { analysis });
    const inChain = new Map();
    for (const { chain, spectra } of rows) inChain.set(chain, (inChain.get(chain) ?? 0) + spectra);
    const logged = JSON.stringify(last_event); // every edit leaves an event
    this.rows = rows.map((row) => ({ ...row, analysis, logged, inChain: inChain.get(row.chain) }));
    render(this.filter.analysis, options(analyses));
    this.filter.analysis.parentElement.hidden = analyses.length < 2;
    for (const overlay of this.panels.spectrum.overlays) {
      const { sample } = this.rowOf(overlay) ?? overlay;
      if (sample === overlay.sample) continue;
      overlay.sample = sample;
      this.panels.spectrum.draw();
    }
    const now = this.row && this.rowOf(this.row);
    const hasChanged = (name) => now[name] !== this.row[name];
    if (!now && rows.length) await this.select(this.rows[0]);
    else if (now && ["logged", "inChain", "analysis"].some(hasChanged)) await this.select(now, this.seq);
    else this.list();
  }

  rowOf({ measurement }) {
    return this.rows.find((row) => row.measurement === measurement);
  }

  /** With no `seq` the last spectrum is shown, also as the measurement grows. */
  select(row, seq = null) {
    Object.assign(this, { row, seq });
    this.list();
    return this.loadChosen();
  }

  list() {
    const { text, from, to } = this.filter;
    const found = this.rows.filter(({ measurement, sample, instrument, started }) => {
      const day = dateAndClock(started).slice(0, 10);
      const isNamed = `${sample} ${instrument}`.toLowerCase().includes(text.value.trim().toLowerCase());
      const hasPeak = !this.having || this.having.has(measurement);
      return isNamed && hasPeak && day >= from.value && (!to.value || day <= to.value);
    });
    const shown = found.length > MOST_ROWS ? `the newest ${MOST_ROWS} of ` : "";
    setText($("#measurements .facts"), shown + plural(found.length, "measurement"));
    render(
      $("#measurements tbody"),
      found.slice(0, MOST_ROWS).map((row) => this.line(row)),
    );
  }

  line(row) {
    const name = h("button", { className: "link", title: row.sample }, row.sample);
    const state = row.state === "complete" ? "" : ` · ${row.state}`;
    const facts = `${dateAndClock(row.started).slice(0, 16)} · ${row.instrument}${state}`;
    const ariaCurrent = String(row.measurement === this.row?.measurement);
    return h(
      "tr",
      { key: row.measurement, onclick: () => this.select(row), ariaCurrent },
      cells(row.measurement, [name, h("small", {}, facts)], row.spectra),
    );
  }

  /** A point of a map may belong to another measurement of its chain. */
  async pick(seq) {
    const { instrument, analysis } = this.row;
    const spectrum = await get("spectrum", { instrument, analysis, seq });
    await this.select(this.rowOf(spectrum) ?? this.row, seq);
  }

  async loadMeasurement() {
    const { waterfall, tracks, peaks, conditions } = this.panels;
    const { row } = this;
    const source = { instrument: row.instrument, analysis: row.analysis, measurement: row.measurement };
    await waterfall.update(source);
    if (row !== this.row) return;
    const { first, last } = waterfall.series;
    Object.assign(this.controls.seq, { min: first, max: last, value: this.seq ?? last });
    this.source = source;
    await this.loadSpectrum();
    await tracks.update(source, this.spectrum.peaks);
    peaks.show(this.spectrum);
    await conditions.update(this.spectrum);
    showEvents($("#history .logbook ol"), await get("events", source));
  }

  async loadSpectrum() {
    const { source } = this;
    if (!source) return;
    const { value: seq, min, max } = this.controls.seq;
    const { instrument, analysis } = source;
    const spectrum = await get("spectrum", {
      instrument,
      analysis,
      seq,
      raw: this.panels.spectrum.wants("raw"),
    });
    if (seq !== this.controls.seq.value || source !== this.source) return;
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
    const { instrument, analysis, measurement, seq } = this.spectrum;
    const { tracks } = this.panels;
    const strips = JSON.stringify(tracks.strips().map(({ key }) => key));
    const onScreen = { strips, quantity: tracks.quantity };
    this.controls.download.disabled = true;
    try {
      await download("download", { what, format, instrument, analysis, measurement, seq, ...onScreen });
    } finally {
      this.controls.download.disabled = false;
    }
  }
}
