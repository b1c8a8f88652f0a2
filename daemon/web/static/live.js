// The live view. It asks for the latest spectrum only when it has drawn the one before.

import { get, latestOnly, sleep } from "./api.js";
import { startCalibrating } from "./calibrate.js";
import { showCamera, startCamera } from "./camera.js";
import { $, attempt } from "./dom.js";
import { showLaser, startLaser } from "./laser.js";
import { addPanels } from "./panels.js";
import { showAlarm, showEvents, showStatus } from "./status.js";
import { showControls, startSteering } from "./steer.js";

const OVER_TIME_EVERY_MS = 1000;
const LONGEST_REST_MS = 2000;

export class LiveView {
  constructor(openOnBench) {
    this.panels = addPanels(
      $("#live .panels"),
      () => (this.shown = null),
      (seq) => this.pick(seq),
    );
    $("#live [name=follow]").onclick = () => this.pick(null);
    $("#live [name=bench]").onclick = () => this.spectrum && openOnBench(this.spectrum);
    this.overTimeAt = 0;
    startSteering();
    startLaser();
    startCalibrating();
    startCamera();
  }

  /** The status never waits for a drawing. */
  update({ status, events, sweep }) {
    if (status.database !== this.status?.database || status.instrument !== this.status.instrument)
      this.forget();
    this.status = status;
    showCamera(status);
    showEvents($("#events"), events);
    showAlarm(events);
    showLaser(status);
    showStatus(status);
    attempt(showControls)(status, events[0]?.time);
    if (!$("#live").hidden && !document.hidden) attempt(this.drawAndRest)(status, sweep);
  }

  /** A slow browser or a busy daemon is left as much time again as the drawing took. */
  drawAndRest = latestOnly(async (status, sweep) => {
    const began = performance.now();
    await this.draw(status, sweep);
    await sleep(Math.min(performance.now() - began, LONGEST_REST_MS));
  });

  /** Hold one spectrum on view, or follow the latest again if `seq` is null. */
  pick(seq) {
    this.picked = seq;
    $("#live [name=follow]").hidden = !seq;
  }

  forget() {
    this.pick(null);
    this.panels.conditions.clear();
    this.spectrum = this.shown = this.overTimeOf = null;
    this.panels.tracks.series.clear();
    this.panels.waterfall.series.clear();
  }

  async draw({ instrument, seq }, sweep) {
    const { spectrum, peaks, tracks, waterfall, conditions } = this.panels;
    const wanted = this.picked ?? seq;
    const isNew = wanted !== this.shown;
    if (isNew) {
      this.shown = wanted;
      this.spectrum = wanted
        ? await this.fetch({ instrument, seq: wanted, raw: spectrum.wants("raw") })
        : null;
    }
    const progress = (points) => points?.run ?? points?.x.length;
    if (isNew || progress(sweep) !== progress(spectrum.sweep)) spectrum.show(this.spectrum, sweep);
    if (isNew) peaks.show(this.spectrum);
    conditions.mark(this.picked);
    if (this.spectrum && this.overTimeOf !== seq && performance.now() > this.overTimeAt) {
      const latest = wanted === seq ? this.spectrum : await get("spectrum", { instrument, seq });
      const source = { instrument, measurement: latest.measurement };
      await Promise.all([
        tracks.update(source, latest.peaks),
        waterfall.update(source),
        conditions.update(latest),
      ]);
      if (!conditions.chain.includes(this.spectrum.measurement)) this.pick(null);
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
