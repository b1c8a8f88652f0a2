// The fit bench. The server holds the fit; each move here changes it and draws what comes back.

import { command, download, get, post } from "./api.js";
import { drawFit } from "./bench_plot.js";
import { $, $$, attempt, confirmed, notify, options, render, save, setText } from "./dom.js";
import { fill, isEdited, numberIn, sending, taken } from "./fields.js";
import { UNITS, number, plural } from "./format.js";
import { FrameFitter } from "./frames.js";
import { placeHandles } from "./handles.js";
import { comparisonTable, parameterTable } from "./parameters.js";
import { Scope } from "./scope.js";
import { askForTie, tieList, withoutLooseTies } from "./ties.js";

const DEGREES = ["constant", "line", "parabola", "cubic", "degree 4", "degree 5"];
const KEPT_KEY = "bench"; // in the tab's storage, so that a reload finds its bench again

export class BenchView {
  frame;
  frames;
  key;
  points;
  state;
  title;

  /** `status()` gives the instrument's latest. */
  constructor(about, status) {
    this.about = about;
    this.controls = $("#bench").elements;
    this.queue = Promise.resolve();
    this.waiting = 0;
    this.allFrames = new FrameFitter(this);
    this.scope = new Scope($("#bench .scope"), $("#bench .readout"));
    this.scope.onDrag = (range) => this.setRange(range);
    this.scope.onClick = (x) => this.addPeak(x);
    this.scope.onDraw = () =>
      placeHandles($("#handles"), this.scope, this.state, this.editPeak, this.removePeak);
    const named = (names) => names.map((name) => [name, name]);
    this.choices = {
      background: [
        [null, "none"],
        ...DEGREES.map((label, degree) => [degree, label]),
        ...named(about.backgrounds),
      ],
      method: named(about.methods),
      errors: named(about.errors),
    };
    this.controls.profile.append(...options(about.profiles));
    this.controls.profile.value = "voigt";
    this.listenToButtons(status);
    this.listenToFields();
    this.listenForFiles();
    this.reopen();
  }

  listenToButtons(status) {
    const { controls } = this;
    const onClick = (name, action) => (controls[name].onclick = attempt(action));
    const inItsTurn = (action) => () => this.inTurn(action);
    for (const action of ["cycle", "all", "best", "find"])
      onClick(action, () => this.move(() => ({ action })));
    onClick("latest", () => {
      const { instrument, seq } = status() ?? {};
      return seq ? this.openHeld("stored", { instrument, seq }) : notify("There is no spectrum yet.");
    });
    onClick("whole", () => this.setRange(null));
    onClick("clear", () => this.edit(() => ({ peaks: [] })));
    onClick("compare", () => this.compare());
    onClick("tie", () => this.tie());
    onClick("recipe", () => this.makeRecipe());
    onClick(
      "save",
      inItsTurn(() => save(new Blob([`${JSON.stringify(this.state.model, null, 2)}\n`]), "model.json")),
    );
    onClick(
      "download",
      inItsTurn(() => this.download(controls.what.value)),
    );
  }

  listenToFields() {
    const { frame, low, high } = this.controls;
    for (const name of Object.keys(this.choices)) {
      const select = this.controls[name];
      select.onchange = () => {
        const chosen = JSON.parse(select.value);
        sending([select], () => this.edit(() => ({ [name]: chosen })));
      };
    }
    frame.onchange = attempt(() =>
      sending([frame], () => {
        const wanted = numberIn(frame, "the frame");
        return this.move(() => ({ action: "frame", frame: wanted }));
      }),
    );
    // The two ends are one edit, as half of a new range may not go with the rest of the old one.
    const sendRange = attempt(() =>
      sending([low, high], () => {
        const range = [numberIn(low, "the start of the range"), numberIn(high, "the end of the range")];
        if (range[0] >= range[1]) throw new Error("the range must start below its end");
        return this.setRange(range);
      }),
    );
    for (const end of [low, high]) {
      end.onblur = ({ relatedTarget: next }) =>
        document.hasFocus() && ![low, high].includes(next) && [low, high].some(isEdited) && sendRange();
      end.onkeydown = ({ key }) => {
        if (key !== "Enter" || ![low, high].some(isEdited)) return;
        if (end === low && low.valueAsNumber >= high.valueAsNumber) high.select();
        else sendRange();
      };
    }
  }

  listenForFiles() {
    const { open, file, load, modelFile } = this.controls;
    open.onclick = () => file.click();
    load.onclick = () => modelFile.click();
    file.onchange = attempt(() => this.openFile(taken(file)));
    modelFile.onchange = () => {
      const chosen = taken(modelFile);
      this.move(async () => ({
        action: "edit",
        model: await post("bench/model", { name: chosen.name }, chosen),
      }));
    };
    addEventListener("dragover", (event) => event.preventDefault());
    addEventListener(
      "drop",
      attempt(async (event) => {
        const [dropped] = event.dataTransfer.files;
        if (!dropped || event.defaultPrevented) return;
        event.preventDefault();
        location.hash = "bench";
        await this.openFile(dropped);
      }),
    );
  }

  /** What the server has or works out: a "stored" spectrum, a "mean" or a "part". */
  openHeld(kind, query) {
    return this.inTurn(async () => this.open(await post(`bench/${kind}`, query)));
  }

  openFile(file) {
    const most = this.about.max_upload_bytes;
    if (file.size > most)
      throw new Error(`${file.name} is larger than ${most / 1e6} MB; fit it with ramand fit`);
    return this.inTurn(async () => this.open(await post("bench/file", { name: file.name }, file)));
  }

  async reopen() {
    const key = sessionStorage.getItem(KEPT_KEY);
    if (!key) return;
    await this.inTurn(async () => {
      const bench = await get("bench/again", { key });
      if (bench) return this.open({ key, ...bench });
      sessionStorage.removeItem(KEPT_KEY);
      notify("The fit that was on the bench is gone, as ramand has restarted or opened too many others.");
    });
  }

  open(bench) {
    Object.assign(this, bench);
    sessionStorage.setItem(KEPT_KEY, bench.key);
    setText($("#bench h2"), bench.title);
    for (const group of $$("#bench fieldset")) group.disabled = false;
    $("#bench .scope").classList.remove("empty");
  }

  /** Moves run in order, each made from the state that the one before left. A refused one is undrawn. */
  inTurn(action) {
    $("#bench").ariaBusy = String(++this.waiting > 0);
    const turn = this.queue.then(async () => {
      await attempt(action)();
      $("#bench").ariaBusy = String(--this.waiting > 0);
      if (this.state) this.draw();
    });
    this.queue = turn.catch(reportError);
    return turn;
  }

  async send(move) {
    const { comparison, ...changed } = await post("bench/move", { key: this.key }, move);
    Object.assign(this, changed);
    return comparison;
  }

  move(make) {
    return this.inTurn(async () => this.send(await make()));
  }

  edit(change) {
    return this.move(() => {
      const model = { ...this.state.model, ...change(this.state.model) };
      return { action: "edit", model: { ...model, peaks: withoutLooseTies(model.peaks) } };
    });
  }

  editPeak = (name, change) =>
    this.edit(({ peaks }) => ({
      peaks: peaks.map((peak) => (peak.name === name ? { ...peak, ...change(peak) } : peak)),
    }));

  removePeak = (name) => this.edit(({ peaks }) => ({ peaks: peaks.filter((peak) => peak.name !== name) }));

  /** It goes between its neighbours, as the table keeps the model's order. */
  addPeak(position) {
    const profile = this.controls.profile.value;
    this.edit(({ peaks, x_range }) => {
      if (position < x_range?.[0] || position > x_range?.[1])
        throw new Error("that is outside the range of the fit");
      if (peaks.some((peak) => peak.position === position)) return {}; // a double click adds only one
      const place = peaks.findLastIndex((peak) => peak.position < position) + 1;
      return { peaks: peaks.toSpliced(place, 0, { profile, position }) };
    });
  }

  /** Peaks outside the new range are dropped. */
  setRange(range) {
    const x_range = range?.map((end) => Number(end.toPrecision(6))) ?? null;
    const isInside = ({ position }) => !range || (position >= range[0] && position <= range[1]);
    return this.edit(({ peaks }) => ({ x_range, peaks: peaks.filter(isInside) }));
  }

  async tie() {
    await this.queue;
    const tied = await askForTie(this.state.model.peaks);
    if (tied) await this.editPeak(tied.name, tied.change);
  }

  compare() {
    const dialog = $("#comparison");
    const use = (peaks) => {
      dialog.close();
      this.edit(() => ({ peaks }));
      this.move(() => ({ action: "all" }));
    };
    return this.inTurn(async () => {
      render($("table", dialog), comparisonTable(await this.send({ action: "compare" }), use));
      dialog.showModal();
    });
  }

  /** A frame's file holds a finished fit, so the screen is brought to that first. */
  async download(file) {
    if (file !== "frames.csv" && !this.state.converged) await this.send({ action: "all" });
    const stem = this.title.replace(/\.\w+$/, "");
    const frame = this.frames > 1 && file !== "frames.csv" ? `-${this.frame}` : "";
    await download("bench/download", { key: this.key, file }, `${stem}${frame}-${file}`);
  }

  async makeRecipe() {
    await this.queue;
    const { model } = this.state;
    const text = `Every new spectrum will be fitted with ${plural(model.peaks.length, "peak")} of this model, in place of the present fit.`;
    if (!(await confirmed("Make this the live recipe?", text, "Use it"))) return;
    await command("set", { settings: { fit: { model, range: null, peaks: [], regions: [] } } });
    notify("The instrument now fits this model.");
  }

  draw() {
    const { points, state, controls } = this;
    const { model } = state;
    const [low, high] = model.x_range ?? [points.x[0], points.x.at(-1)];
    drawFit(this.scope, points, state, this.key);
    fill(controls.low, number(low, 6));
    fill(controls.high, number(high, 6));
    setText($("#bench-unit"), UNITS[points.unit]);
    for (const [name, choices] of Object.entries(this.choices)) offer(controls[name], choices, model[name]);
    for (const name of ["save", "recipe", "clear", "download", "series"])
      controls[name].disabled = !model.peaks.length;
    controls.tie.disabled = model.peaks.length < 2;
    render(
      $("#parameters"),
      model.peaks.length ? parameterTable(state, this.about.profiles, this.editPeak, this.removePeak) : [],
    );
    render($("#ties"), tieList(model.peaks, this.editPeak));
    setText($("#bench .plot .facts"), verdict(state));
    this.allFrames.draw();
  }
}

/** A loaded model may hold what is not on offer, such as several methods in turn. */
function offer(select, choices, value) {
  const listed = choices.map(([each, label]) => [JSON.stringify(each), label]);
  const chosen = JSON.stringify(value);
  const isListed = listed.some(([each]) => each === chosen);
  render(select, options(isListed ? listed : [...listed, [chosen, [value].flat().join(", ")]]));
  fill(select, chosen);
}

function verdict({ reduced_chi2, best_reduced_chi2, rmse, converged, is_worse, cycles }) {
  const progress = converged
    ? `converged in ${plural(cycles, "cycle")}`
    : cycles
      ? `not converged after ${plural(cycles, "cycle")}`
      : "not yet fitted";
  const differ = (digits) => number(reduced_chi2, digits) !== number(best_reduced_chi2, digits);
  const digits = (is_worse && [4, 5, 6, 7, 8, 9, 10].find(differ)) || 4;
  const worse = is_worse ? ` · worse than the best, ${number(best_reduced_chi2, digits)}` : "";
  return `χ²ᵣ ${number(reduced_chi2, digits)} · RMSE ${number(rmse, 3)} · ${progress}${worse}`;
}
