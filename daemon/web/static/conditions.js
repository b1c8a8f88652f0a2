// A peak or a derived value against a condition, or as a map. Only new rows are fetched.

import { get, latestOnly } from "./api.js";
import { $, attempt, options, render, setText } from "./dom.js";
import { isEdited, sending } from "./fields.js";
import { QUANTITIES, UNITS, plural, position, withUnit } from "./format.js";
import { asImage, asPoints, placeLabel } from "./condition_plots.js";
import { askForMean } from "./mean.js";
import { plain, plot, redrawOnChange } from "./theme.js";

const MAP = "map";
const IS_PLACE_OR_TIME = /^([xyz]_um|elapsed_s)$/;

export class ConditionPanel {
  asked;
  chain;
  controls;
  grid;
  isCut;
  layout;
  names;
  onPick;
  root;
  rows;
  shown;
  units = new Map();

  /** `onPick(seq)` is called for a click on a point. */
  constructor(root, onPick) {
    Object.assign(this, { root, onPick, controls: $("form", root).elements });
    this.refresh = attempt(() => this.load());
    const { what, near, within, quantity, against, layer } = this.controls;
    what.onchange = quantity.onchange = within.onchange = this.refresh;
    near.onchange = () => {
      what.value = "near:";
      sending([near], this.refresh);
    };
    against.onchange = () => {
      this.usersAgainst = against.value;
      this.draw();
    };
    layer.onchange = () => this.draw();
    $("[name=mean]", root).onclick = attempt(() => this.askForMean());
    redrawOnChange($(".chart", root), () => this.draw());
    this.clear();
  }

  clear() {
    Object.assign(this, {
      rows: [],
      names: new Set(),
      chain: [],
      layout: null,
      asked: null,
    });
  }

  /** Follow the measurement of this spectrum. Until the user chooses, its tallest peak is shown. */
  async update(spectrum) {
    const { instrument, analysis, measurement, conditions, peaks, derived, points } = spectrum;
    const isOther = !this.chain.includes(measurement);
    if (isOther && !Object.keys(conditions).length) {
      this.clear();
      return this.draw();
    }
    const { what, near } = this.controls;
    const hasBand = peaks.some((peak) => Math.abs(peak.position - near.valueAsNumber) < peak.fwhm);
    if (peaks.length && !isEdited(near) && (!near.value || (isOther && !hasBand)))
      near.value = position(peaks.reduce((a, b) => (a.height > b.height ? a : b)).position, points.unit);
    const choices = [
      ["near:", "Peak near"],
      ...peaks.map((peak) => [`track:${peak.track}`, `Track ${peak.track} · ${peak.position.toFixed(0)}`]),
      ...derived.map(({ name }) => [`derived:${name}`, name]),
    ];
    const kept = what.selectedOptions[0];
    if (kept && !isOther && !choices.some(([value]) => value === kept.value))
      choices.push([kept.value, kept.text]);
    offer(what, choices, what.value);
    for (const { name, unit } of derived) this.units.set(name, unit);
    this.source = { instrument, analysis, measurement };
    await this.load();
  }

  /** Ring the point of this spectrum. */
  mark(seq) {
    if (seq === this.marked) return;
    this.marked = seq;
    this.draw();
  }

  /** In a volume the region starts as the layer that is shown, which reaches halfway to its neighbours. */
  askForMean() {
    const { against, layer } = this.controls;
    const names =
      against.value === MAP ? this.layout.names.toReversed() : [against.value.slice("name:".length)];
    if (this.rows.some(({ conditions }) => typeof conditions.get(names[0]) === "string"))
      throw new Error(`${names[0]} is text; plot against a number to choose a range`);
    const limits = names.map((name, k) => ({ name, label: placeLabel(name), along: "xy"[k] }));
    if (!layer.hidden) {
      const [depths, k] = [this.layout.levels[0], Number(layer.value)];
      Object.assign(limits[2], { ends: [k - 1, k + 1].map((other) => (depths[k] + depths[other]) / 2) });
    }
    askForMean(this.source, $(".canvas", this.root), limits);
  }

  question() {
    const { what, near, within, quantity } = this.controls;
    const [, kind, name] = what.value.match(/^(\w+):(.*)$/s);
    for (const field of [near, within]) field.parentElement.hidden = kind !== "near";
    quantity.hidden = kind === "derived";
    if (kind !== "near") return { [kind]: name, quantity: quantity.value };
    return { near: near.value || 0, quantity: quantity.value, ...(within.value && { within: within.value }) };
  }

  load = latestOnly(async () => {
    const question = this.question();
    const asked = JSON.stringify([this.source.instrument, this.source.analysis, question]);
    let hasChanged = false;
    for (let hasMore = true; hasMore;) {
      const skip = asked === this.asked ? this.rows.length : 0;
      const answer = await get("conditions", { ...this.source, ...question, skip });
      if (!skip || String(answer.chain) !== String(this.chain) || answer.grid !== this.grid) {
        this.clear();
        Object.assign(this, { asked, chain: answer.chain, grid: answer.grid, shown: question });
        hasChanged = true;
        if (skip) continue;
      }
      for (const [seq, value, error, conditions, unit, flags] of answer.rows) {
        this.rows.push({ seq, value, error, unit, flags, conditions: new Map(Object.entries(conditions)) });
        for (const name in conditions) this.names.add(name);
      }
      Object.assign(this, { layout: answer.layout, isCut: answer.is_cut });
      hasChanged ||= answer.rows.length > 0;
      hasMore = answer.has_more;
    }
    if (hasChanged) this.draw();
  });

  /** Until the user chooses, a map comes first, and then a condition that varies. */
  offerConditions() {
    const first = this.rows[0].conditions;
    const varies = (name) => this.rows.some(({ conditions }) => conditions.get(name) !== first.get(name));
    const rank = (name) =>
      (varies(name) ? 0 : 4) + Number(IS_PLACE_OR_TIME.test(name)) + Number(name === "elapsed_s");
    const choices = [...this.names].sort((a, b) => rank(a) - rank(b)).map((name) => [`name:${name}`, name]);
    if (this.layout?.names.length > 1) choices.unshift([MAP, "Map"]);
    offer(this.controls.against, choices, this.usersAgainst);
  }

  /** The depths of a volume, of which one is shown. */
  offerLayers(isMap) {
    const { layer } = this.controls;
    const depths = isMap && this.layout.levels?.length === 3 ? this.layout.levels[0] : [];
    layer.hidden = !depths.length;
    offer(
      layer,
      depths.map((depth, k) => [String(k), `z = ${Number(depth.toFixed(2))} µm`]),
      layer.value,
    );
    return Number(layer.value);
  }

  draw() {
    this.root.hidden = !this.names.size || this.rows.length < 2;
    if (this.root.hidden) return;
    this.offerConditions();
    const against = this.controls.against.value;
    const layer = this.offerLayers(against === MAP);
    const { unit } = this.rows.at(-1);
    const rows = this.rows.filter((row) => row.unit === unit);
    const { derived, quantity } = this.shown;
    const inUnit = ["position", "fwhm"].includes(quantity) ? ` (${UNITS[unit]})` : "";
    const label =
      derived === undefined
        ? QUANTITIES[quantity] + inUnit
        : plain(withUnit(derived, this.units.get(derived)));
    const drawing =
      against === MAP
        ? asImage(rows, this.layout, layer, label, this.marked)
        : asPoints(rows, against.slice("name:".length), label, this.marked);
    const found = rows.filter((row) => row.value !== null).length;
    const count = `${this.isCut ? "the first " : ""}${plural(rows.length, "spectrum", "spectra")}`;
    const flagged = rows.filter((row) => row.flags.length);
    const facts = [
      found < rows.length ? `found in ${found} of ${count}` : count,
      flagged.length &&
        `${flagged.length} flagged ${[...new Set(flagged.flatMap((row) => row.flags))].join(", ")}`,
      drawing.note,
    ];
    setText($(".facts", this.root), facts.filter(Boolean).join(" · "));
    const canvas = $(".canvas", this.root);
    const uirevision = `${this.chain[0]} ${this.asked} ${against}`;
    plot(canvas, drawing.traces, { ...drawing.layout, uirevision, hovermode: "closest" });
    canvas.removeAllListeners?.("plotly_click");
    canvas.on?.("plotly_click", ({ points: [{ customdata: seq }] }) => seq && this.onPick(seq));
  }
}

/** The first is chosen if the wanted one is not on offer. */
function offer(select, choices, wanted) {
  render(select, options(choices));
  const index = Math.max(
    choices.findIndex(([value]) => value === wanted),
    0,
  );
  if (select.selectedIndex !== index) select.selectedIndex = index;
}
