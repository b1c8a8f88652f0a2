// A measurement's spectra over time, as a map or as a stack of curves.

import { $, setText } from "./dom.js";
import { AXES, clock } from "./format.js";
import { extent } from "./scope.js";
import { Series } from "./series.js";
import { axis, colour, faded, line, plot, redrawOnChange } from "./theme.js";
import { broken, gapsOf, nearest } from "./traces.js";

const MOST_CURVES = 16;
const STACK_HEIGHT = 1.6; // in heights of the tallest band

export class Waterfall {
  root;
  scope;
  series;

  /** It shows the same stretch of the axis as `scope`. */
  constructor(root, scope) {
    Object.assign(this, { root, scope, series: new Series("waterfall") });
    $("select", root).onchange = () => this.draw();
    redrawOnChange($(".chart", root), () => this.draw());
    scope.onDraw = () => String(scope.zoom.x) !== String(this.range) && this.draw();
  }

  async update(source) {
    if (await this.series.update(source)) this.draw();
  }

  draw() {
    const { rows, thinning, isTimed } = this.series;
    this.range = this.scope.zoom.x;
    $(".chart", this.root).classList.toggle("empty", rows.length < 2);
    if (rows.length < 2) return;
    const { x, unit } = rows.at(-1);
    const range = this.range ?? [x[0], x.at(-1)];
    const alike = rows.filter((row) => row.unit === unit).map((row) => cut(row, range));
    for (const row of alike) row.label = isTimed ? clock(row.time) : `#${row.seq}`;
    const isMap = $("select", this.root).value === "map";
    const { traces, yaxis } = (isMap ? asMap : asStack)(alike);
    setText(
      $(".facts", this.root),
      isMap
        ? ["√ scale", thinning].filter(Boolean).join(" · ")
        : `${traces.length} of ${this.series.last - this.series.first + 1}`,
    );
    const xaxis = axis(AXES[unit], { range: [...range], showgrid: false, exponentformat: "none" });
    plot(
      $(".canvas", this.root),
      traces,
      { margin: { l: 62, r: 18, t: 6, b: 42 }, xaxis, yaxis },
      { staticPlot: true },
    );
  }
}

function cut(row, range) {
  const [from, to] = [nearest(row.x, range[0]), nearest(row.x, range[1]) + 1];
  return { ...row, x: row.x.slice(from, to), y: row.y.slice(from, to) };
}

const extremes = (rows) => extent(rows, [-Infinity, Infinity]);

/** The square root lets weak bands show beside strong ones. */
function asMap(rows) {
  const [low] = extremes(rows);
  const grid = rows.at(-1).x;
  const edges = gapsOf(grid).flatMap(([from, to]) => [from + (to - from) / 100, to - (to - from) / 100]);
  const x = [...grid, ...edges].sort((a, b) => a - b);
  const z = rows.map((row) =>
    x.map((value) => {
      const y = edges.includes(value) ? null : row.y[nearest(row.x, value)];
      return y === null ? null : Math.sqrt(y - low);
    }),
  );
  const colorscale = [0, 1, 2, 3].map((k) => [k / 3, colour(`map-${k}`)]);
  return {
    traces: [{ type: "heatmap", x, z, colorscale, showscale: false }],
    yaxis: rowAxis(rows, (k) => k),
  };
}

function asStack(all) {
  const step = Math.ceil(all.length / MOST_CURVES);
  const rows = all.filter((_, k) => k % step === 0);
  const [low, high] = extremes(rows);
  const lift = (k) => (STACK_HEIGHT * (high - low || 1) * k) / Math.max(rows.length, 4);
  const traces = rows.map(({ x, y }, k) => {
    const lifted = y.map((value) => (value === null ? null : value - low + lift(k)));
    return line(
      ...broken(x, lifted, gapsOf(x)),
      faded(colour("accent"), 0.35 + (0.65 * (k + 1)) / rows.length),
      1,
    );
  });
  return { traces, yaxis: rowAxis(rows, lift) };
}

function rowAxis(rows, heightOf) {
  const ticked = rows.map((_, k) => k).filter((k) => k % Math.ceil(rows.length / 4) === 0);
  return axis("", {
    showgrid: false,
    tickvals: ticked.map(heightOf),
    ticktext: ticked.map((k) => rows[k].label),
  });
}
