// The panel of one stored spectrum: data, fit, residual and labels, or raw against cleaned, or a sweep.

import { $, chips, h, render, setText } from "./dom.js";
import { UNITS, duration, listed, number, plural, when } from "./format.js";
import { LABEL_LENGTH_PX, peakLabels } from "./labels.js";
import { Scope, extent } from "./scope.js";
import { colour, faded, line, seriesColour } from "./theme.js";
import * as traces from "./traces.js";

const legendKey = (glyph, color, label) => h("span", {}, h("b", { style: `color:${color}` }, glyph), label);

const nameOf = ({ sample, seq, analysis }) =>
  `${sample} #${seq}${analysis === "live" ? "" : ` (${analysis})`}`;

export class SpectrumPanel {
  scalesOverlays;
  spectrum;
  sweep;

  /** `reload` is called when the raw runs are newly wanted. */
  constructor(root, reload) {
    this.root = root;
    this.scope = new Scope($(".scope", root), $(".readout", root));
    this.overlays = [];
    for (const name of ["fit", "components"]) $(`[name=${name}]`, root).onchange = () => this.draw();
    $("[name=raw]", root).onchange = reload;
    $("[name=whole]", root).onclick = () => this.scope.scene && this.scope.zoomTo();
  }

  wants(layer) {
    return $(`[name=${layer}]`, this.root).checked;
  }

  show(spectrum, sweep = null) {
    Object.assign(this, { spectrum, sweep });
    this.draw();
  }

  draw() {
    const { spectrum, sweep, overlays } = this;
    $(".scope", this.root).classList.toggle("empty", !spectrum && !sweep);
    this.describe();
    if (!spectrum && !sweep) return;
    const growing = sweep && sweepPoints(sweep);
    const sweepUnit = sweep?.unit ?? "cm-1";
    const points = spectrum && (!sweep || spectrum.points.unit === sweepUnit) ? spectrum.points : null;
    const raw = points && this.wants("raw") ? spectrum.raw : null;
    const fits = points && this.wants("fit") ? spectrum.fits : [];
    const alike = overlays.filter((other) => other.points.unit === points?.unit);
    const others = this.scalesOverlays ? alike.map((other) => scaledLike(points, other)) : alike;
    this.scope.show({
      unit: points?.unit ?? sweepUnit,
      curves: [
        points,
        raw,
        growing,
        points && lowMarks(spectrum),
        ...others.map((other) => other.points),
      ].filter((curve) => curve?.x.length),
      headroomPx: LABEL_LENGTH_PX,
      residuals: fits.map((fit) => fit.residual),
      traces: () => this.traces({ points, raw, fits, growing, others }),
    });
  }

  traces({ points, raw, fits, growing, others }) {
    const [drawn, keys] = [[], []];
    const add = (label, glyph, color, ...more) => {
      drawn.push(...more);
      if (more.length) keys.push(legendKey(glyph, color, label));
    };
    for (const [k, other] of others.entries()) {
      const { x, y } = other.points;
      const color = seriesColour(k + 4); // the first four are too like the data and the fit
      add(nameOf(other), "━", color, line(...traces.broken(x, y, traces.gapsOf(x)), color, 1));
    }
    if (points) {
      const gaps = traces.gapsOf(points.x);
      const each = (trace, chosen = fits) => chosen.map((fit) => trace(fit));
      if (raw) {
        const label = raw.runs < this.spectrum.runs ? `raw, last ${plural(raw.runs, "run")}` : "raw";
        add(label, "━", colour("raw"), line(...traces.broken(raw.x, raw.y, gaps), colour("raw"), 1));
      }
      add("cleaned", "━", colour("data"), traces.dataTrace(points, gaps, this.scope.isSparse));
      add(
        "components",
        "━",
        colour("component"),
        ...each(
          traces.componentTrace,
          fits.filter((fit) => fit.components.length && this.wants("components")),
        ),
      );
      add("background", "╌", colour("soft"), ...each(traces.backgroundTrace));
      add("fit", "━", colour("fit"), ...each(traces.totalTrace));
      drawn.push(...each(traces.residualTrace));
      const { removed } = this.spectrum;
      if (removed?.x.length) drawn.push(traces.removedTrace(removed));
      for (const trace of traces.markTraces(points, removed))
        add(trace.meta.label, trace.meta.glyph, colour(trace.meta.tone), trace);
      if (growing) drawn.forEach((trace) => (trace.opacity = 0.6));
    }
    const meaning = this.sweep?.unit ? "last raw run, until the analysis is ready" : "sweep under way";
    if (growing) add(meaning, "●", colour("accent"), ...sweepTraces(this.sweep, this.scope.isSparse));
    for (const other of this.overlays.filter((each) => each.points.unit !== points?.unit))
      keys.push(
        h(
          "span",
          { className: "warn" },
          `${nameOf(other)} is in ${UNITS[other.points.unit]}, so it is not drawn`,
        ),
      );
    render($(".legend", this.root), keys);
    render($(".labels", this.root), points ? peakLabels(this.spectrum, this.scope) : []);
    return drawn;
  }

  describe() {
    const { spectrum, sweep } = this;
    const facts = spectrum ? [`#${spectrum.seq}`, when(spectrum.time), plural(spectrum.runs, "run")] : [];
    if (spectrum?.reduced_chi2) facts.push(`χ²ᵣ ${number(spectrum.reduced_chi2, 3)}`);
    if (sweep?.fraction_done) facts.push(`sweep ${Math.round(100 * sweep.fraction_done)} %`);
    if (sweep?.seconds_left) facts.push(`${duration(sweep.seconds_left)} left`);
    setText($("h2", this.root), spectrum?.sample ?? "Spectrum");
    render($(".facts", this.root), [facts.join(" · "), ...chips(spectrum?.flags ?? [])]);
    setText($(".conditions", this.root), listed(spectrum?.conditions ?? {}));
  }
}

/** The overlay shifted and stretched to the lowest and highest of `points`, over the stretch they share. */
function scaledLike(points, overlay) {
  const { x, y } = overlay.points;
  const shared = [Math.max(x[0], points.x[0]), Math.min(x.at(-1), points.x.at(-1))];
  const [[low, high], [from, to]] = [points, overlay.points].map((curve) => extent([curve], shared));
  const scale = (value) => (value === null ? null : low + ((value - from) * (high - low)) / (to - from || 1));
  return { ...overlay, points: { x, y: y.map(scale) } };
}

/** What was removed just above the tallest band needs room below its label. Anything taller is cut off. */
function lowMarks({ points, removed }) {
  const [low, high] = extent([points], [-Infinity, Infinity]);
  const isLow = (_, k) => removed.raw_y[k] > high && removed.raw_y[k] < high + (high - low) / 8;
  return removed && { x: removed.x.filter(isLow), y: removed.raw_y.filter(isLow) };
}

function sweepPoints({ x, counts }) {
  const order = x.map((_, k) => k).sort((a, b) => x[a] - x[b]);
  return { x: order.map((k) => x[k]), y: order.map((k) => counts[k]) };
}

function sweepTraces({ x, counts, region }, isSparse) {
  const color = colour("accent");
  const apart = (values) =>
    values.flatMap((value, k) => (k && region[k] !== region[k - 1] ? [null, value] : [value]));
  const head = { size: 9, color, line: { width: 5, color: faded(color, 0.35) } };
  return [
    line(apart(x), apart(counts), color, 1.3, {
      mode: isSparse ? "lines+markers" : "lines",
      marker: { size: 4 },
    }),
    { x: x.slice(-1), y: counts.slice(-1), mode: "markers", marker: head, cliponaxis: false },
  ];
}
