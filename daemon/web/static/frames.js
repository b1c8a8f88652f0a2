// Fitting the bench's model to all frames of its file. The server does a few for each request.

import { post } from "./api.js";
import { $, attempt, setText } from "./dom.js";
import { fill } from "./fields.js";
import { plural } from "./format.js";

export class FrameFitter {
  constructor(bench) {
    this.bench = bench;
    this.isRunning = false;
    bench.controls.series.onclick = attempt(() => (this.isRunning ? this.stop() : this.run()));
  }

  stop() {
    this.isRunning = false;
    this.draw();
  }

  /** One that was stopped, or cut short by a reload, goes on if the model is still the same. */
  get canGoOn() {
    const { series } = this.bench.state;
    return series?.is_of_this_model && series.done < series.total;
  }

  async run() {
    const { bench } = this;
    const { key } = bench;
    const isWanted = () => this.isRunning && bench.key === key;
    this.isRunning = true;
    try {
      await bench.inTurn(() => this.canGoOn || bench.send({ action: "series" }));
      while (isWanted() && bench.state.series?.done < bench.frames) {
        const series = await post("bench/series", { key });
        if (bench.key === key) bench.state.series = series;
        this.draw();
      }
      if (isWanted()) bench.controls.what.value = "frames.csv";
    } finally {
      this.stop();
    }
  }

  draw() {
    const { controls, frame, frames, state } = this.bench;
    const { series } = state;
    $("#frames").hidden = frames < 2;
    controls.frame.max = frames - 1;
    fill(controls.frame, frame);
    setText($("#last-frame"), `of 0 to ${frames - 1}`);
    setText(controls.series, this.isRunning ? "Stop" : this.canGoOn ? "Go on fitting" : "Fit all frames");
    Object.assign($("#frames progress"), { hidden: !series, max: frames, value: series?.done ?? 0 });
    setText($("#frames output"), series ? outcome(series) : "");
    const table = $('[value="frames.csv"]', controls.what);
    table.disabled = series?.done !== frames;
    table.hidden = frames < 2;
    if (table.disabled && table.selected) controls.what.selectedIndex = 0;
  }
}

function outcome({ done, total, failed, first_problem, is_of_this_model }) {
  const count = `${done - failed} of ${plural(total, "frame")} fitted`;
  const model = is_of_this_model ? "" : " with an earlier model";
  return count + model + (failed ? `; ${failed} failed, the first being ${first_problem}` : "");
}
