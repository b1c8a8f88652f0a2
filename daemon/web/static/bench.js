// The fit bench. The server holds the fit; each move here changes it and draws what comes back.

import { command, post } from "./api.js";
import { $, $$, attempt, confirmed, notify, options, refill, save, setText } from "./dom.js";
import { UNITS, number, plural } from "./format.js";
import { placeHandles } from "./handles.js";
import { comparisonTable, parameterTable } from "./parameters.js";
import { Scope, extent } from "./scope.js";
import { colour, faded } from "./theme.js";
import * as traces from "./traces.js";

const DEGREES = ["constant", "line", "parabola", "cubic", "degree 4", "degree 5"];
const BESIDE_RANGE = 0.06;

export class BenchView {
  gaps;
  key;
  points;

  /** `status()` gives the instrument's latest. */
  constructor(about, status) {
    this.about = about;
    this.controls = $("#bench").elements;
    this.queue = Promise.resolve();
    this.scope = new Scope($("#bench .scope"), $("#bench .readout"));
    this.scope.onDrag = (range) => this.setRange(range);
    this.scope.onClick = (x) => this.addPeak(x);
    this.scope.onDraw = () =>
      placeHandles($("#handles"), this.scope, this.state, this.editPeak, this.removePeak);
    this.backgrounds = [
      ["null", "none"],
      ...DEGREES.map((label, degree) => [String(degree), label]),
      ...about.backgrounds.map((name) => [`"${name}"`, name]),
    ];
    this.controls.profile.append(...options(about.profiles, "voigt"));
    this.controls.method.append(...options(about.methods));
    this.listen(status);
  }

  listen(status) {
    const { controls } = this;
    const onClick = (name, action) => (controls[name].onclick = attempt(action));
    for (const action of ["cycle", "all", "best", "find", "compare"])
      onClick(action, () => this.move(() => ({ action })));
    onClick("latest", () =>
      status()?.seq ? this.openStored(status()) : notify("There is no spectrum yet."),
    );
    onClick("open", () => controls.file.click());
    onClick("load", () => controls.modelFile.click());
    onClick("whole", () => this.setRange(null));
    onClick("clear", () => this.edit(() => ({ peaks: [] })));
    onClick("save", () => save(new Blob([`${JSON.stringify(this.model, null, 2)}\n`]), "model.json"));
    onClick("recipe", () => this.makeRecipe());
    controls.file.onchange = attempt(() => this.openFile(taken(controls.file)));
    controls.modelFile.onchange = attempt(async () => {
      const model = JSON.parse(await taken(controls.modelFile).text());
      await this.move(() => ({ action: "edit", model }));
      if (this.about.methods.includes(model.method)) controls.method.value = model.method;
    });
    controls.frame.onchange = attempt(() => this.openFile(this.file, controls.frame.value));
    controls.background.onchange = () => {
      const background = JSON.parse(controls.background.value);
      this.edit(() => ({ background }));
    };
    controls.low.onchange = controls.high.onchange = () =>
      this.setRange([controls.low.valueAsNumber, controls.high.valueAsNumber]);
    addEventListener("dragover", (event) => event.preventDefault());
    addEventListener(
      "drop",
      attempt(async (event) => {
        const [file] = event.dataTransfer.files;
        if (!file) return;
        event.preventDefault();
        location.hash = "bench";
        await this.openFile(file);
      }),
    );
  }

  get model() {
    return { ...this.state.model, method: this.controls.method.value };
  }

  openStored({ instrument, seq }) {
    return this.inTurn(async () => this.open(await post("bench/stored", { instrument, seq })));
  }

  openFile(file, frame = 1) {
    const most = this.about.max_upload_bytes;
    if (file.size > most)
      throw new Error(`${file.name} is larger than ${most / 1e6} MB; fit it with ramand fit`);
    return this.inTurn(async () => {
      this.open(await post("bench/file", { name: file.name, frame }, file));
      this.file = file;
      this.controls.frame.value = frame;
    });
  }

  open({ key, title, frames, points, state }) {
    Object.assign(this, { key, points, state, gaps: traces.gapsOf(points.x) });
    setText($("#bench h2"), title);
    this.controls.frame.max = frames;
    this.controls.frame.parentElement.hidden = frames < 2;
    for (const group of $$("#bench fieldset")) group.disabled = false;
    $("#bench .scope").classList.remove("empty");
  }

  /** Moves run in order, each made from the state that the one before left. A refused one is undrawn. */
  inTurn(action) {
    const turn = this.queue.then(async () => {
      $("#bench").ariaBusy = "true";
      await attempt(action)();
      $("#bench").ariaBusy = "false";
      if (this.state) this.draw();
    });
    this.queue = turn.catch(reportError);
    return turn;
  }

  move(make) {
    return this.inTurn(async () => {
      this.state = await post(
        "bench/move",
        { key: this.key },
        { method: this.controls.method.value, ...make() },
      );
    });
  }

  edit(change) {
    return this.move(() => ({ action: "edit", model: { ...this.state.model, ...change(this.state.model) } }));
  }

  editPeak = (name, change) =>
    this.edit(({ peaks }) => ({
      peaks: peaks.map((peak) => (peak.name === name ? { ...peak, ...change(peak) } : peak)),
    }));

  removePeak = (name) => this.edit(({ peaks }) => ({ peaks: peaks.filter((peak) => peak.name !== name) }));

  addPeak(position) {
    const [low, high] = this.state.model.x_range ?? [-Infinity, Infinity];
    if (position < low || position > high) return notify("That is outside the range of the fit.");
    const isElsewhere = (peak) => peak.position !== position; // a double click adds only one
    this.edit(({ peaks }) => ({
      peaks: [...peaks.filter(isElsewhere), { profile: this.controls.profile.value, position }],
    }));
  }

  /** Peaks outside the new range are dropped. */
  setRange(range) {
    const x_range = range?.map((end) => Number(end.toPrecision(6))) ?? null;
    const isInside = ({ position }) => !range || (position >= range[0] && position <= range[1]);
    this.edit(({ peaks }) => ({ x_range, peaks: peaks.filter(isInside) }));
  }

  useCompared = (peaks) => {
    this.edit(() => ({ peaks }));
    this.move(() => ({ action: "all" }));
  };

  async makeRecipe() {
    const { model } = this;
    const text = `Every new spectrum will be fitted with ${plural(model.peaks.length, "peak")} of this model, in place of the present fit.`;
    if (!(await confirmed("Make this the live recipe?", text, "Use it"))) return;
    await command("set", { settings: { fit: { model, range: null, peaks: [], regions: [] } } });
    notify("The instrument now fits this model.");
  }

  draw() {
    const { points, state, controls, scope, gaps } = this;
    const { model, fit, comparison } = state;
    const [low, high] = model.x_range ?? [points.x[0], points.x.at(-1)];
    const beside = model.x_range ? BESIDE_RANGE * (high - low) : 0;
    const shade = (x0, x1) => ({
      type: "rect",
      yref: "paper",
      x0,
      x1,
      y0: 0,
      y1: 1,
      line: { width: 0 },
      fillcolor: faded(colour("soft"), 0.12),
    });
    if (String([this.key, low, high]) !== this.viewOf) scope.zoom = {};
    this.viewOf = String([this.key, low, high]);
    const [least, most] = extent([points], [low, high]); // a fit that has run away must not flatten the data
    scope.show({
      unit: points.unit,
      span: [low - beside, high + beside],
      curves: [
        points,
        { x: fit.x, y: fit.background.map((y) => Math.min(Math.max(y, least - (most - least) / 2), most)) },
      ],
      residuals: [fit.residual],
      shapes: beside ? [shade(low - beside, low), shade(high, high + beside)] : [],
      traces: () => [
        traces.dataTrace(points, gaps, scope.isSparse),
        ...[traces.componentTrace, traces.backgroundTrace, traces.totalTrace, traces.residualTrace].map(
          (trace) => trace(fit),
        ),
        ...traces.markTraces(points),
      ],
    });
    [controls.low.value, controls.high.value] = [number(low, 6), number(high, 6)];
    setText($("#bench-unit"), UNITS[points.unit]);
    const background = JSON.stringify(model.background);
    const isListed = this.backgrounds.some(([value]) => value === background);
    controls.background.replaceChildren(
      ...options(isListed ? this.backgrounds : [...this.backgrounds, background], background),
    );
    controls.best.disabled = !state.is_worse;
    controls.save.disabled = controls.recipe.disabled = controls.clear.disabled = !model.peaks.length;
    refill(
      $("#parameters"),
      model.peaks.length ? parameterTable(state, this.about.profiles, this.editPeak, this.removePeak) : [],
    );
    $("#comparison").hidden = !comparison;
    $("#comparison table").replaceChildren(
      ...(comparison ? comparisonTable(comparison, this.useCompared) : []),
    );
    setText($("#bench .facts"), verdict(state));
  }
}

function verdict({ reduced_chi2, best_reduced_chi2, rmse, converged, is_worse, cycles }) {
  const progress = converged
    ? `converged in ${plural(cycles, "cycle")}`
    : cycles
      ? `not converged after ${plural(cycles, "cycle")}`
      : "not yet fitted";
  const worse = is_worse ? ` · worse than the best, ${number(best_reduced_chi2, 4)}` : "";
  return `χ²ᵣ ${number(reduced_chi2, 4)} · RMSE ${number(rmse, 3)} · ${progress}${worse}`;
}

/** The chosen file; the input is emptied so that the same one can be chosen again. */
function taken(input) {
  const [file] = input.files;
  input.value = "";
  return file;
}
