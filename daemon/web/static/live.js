// The live view. It asks for the latest spectrum only when it has drawn the one before.

import { get, latestOnly, sleep } from "./api.js";
import { startCalibrating } from "./calibrate.js";
import { $, attempt } from "./dom.js";
import { addPanels } from "./panels.js";
import { showEvents, showStatus } from "./status.js";
import { showControls, startSteering } from "./steer.js";

const OVER_TIME_EVERY_MS = 1000;
const LONGEST_REST_MS = 2000;

export class LiveView {
  constructor(openOnBench) {
    this.panels = addPanels($("#live .panels"), () => (this.shown = null));
    $("#live [name=bench]").onclick = () => this.spectrum && openOnBench(this.spectrum);
    this.overTimeAt = 0;
    startSteering();
    startCalibrating();
  }

  /** The status never waits for a drawing. */
  update({ status, events, sweep, saturation }) {
    if (status.database !== this.status?.database || status.instrument !== this.status.instrument)
      this.forget();
    this.status = status;
    showEvents(events);
    showStatus(status, saturation);
    attempt(showControls)(status, events[0]?.time);
    if (!$("#live").hidden && !document.hidden) attempt(this.drawAndRest)(status, sweep);
  }

  /** A slow browser or a busy daemon is left as much time again as the drawing took. */
  drawAndRest = latestOnly(async (status, sweep) => {
    const began = performance.now();
    await this.draw(status, sweep);
    await sleep(Math.min(performance.now() - began, LONGEST_REST_MS));
  });

  forget() {
    this.spectrum = this.shown = this.overTimeOf = null;
    this.panels.tracks.series.clear();
    this.panels.waterfall.series.clear();
  }

  async draw({ instrument, seq }, sweep) {
    const { spectrum, peaks, tracks, waterfall } = this.panels;
    const isNew = seq !== this.shown;
    if (isNew) {
      this.shown = seq;
      this.spectrum = seq ? await this.fetch({ instrument, seq, raw: spectrum.wants("raw") }) : null;
    }
    if (isNew || sweep?.x.length !== spectrum.sweep?.x.length) spectrum.show(this.spectrum, sweep);
    if (isNew) peaks.show(this.spectrum);
    if (this.spectrum && this.overTimeOf !== seq && performance.now() > this.overTimeAt) {
      const source = { instrument, measurement: this.spectrum.measurement };
      await Promise.all([
        tracks.update({ ...source, with_earlier: true }, this.spectrum.peaks),
        waterfall.update(source),
      ]);
      peaks.show(this.spectrum);
      Object.assign(this, { overTimeOf: seq, overTimeAt: performance.now() + OVER_TIME_EVERY_MS });
    }
  }

  async fetch(query) {
    try {
      return await get("spectrum", query);
    } catch (error) {
      this.shown = null;
      throw error;
    }
  }
}
