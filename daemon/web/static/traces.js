// What is drawn of a spectrum and its fits.

import { colour, faded, line } from "./theme.js";

// The bits of a point's flags, as docs/reference/messages.md lists them.
export const MARKS = [
  { bits: 4 | 32, label: "cosmic ray", symbol: "x-thin-open", glyph: "×", tone: "bad" },
  { bits: 2, label: "bad pixel", symbol: "square-open", glyph: "□", tone: "warn" },
  { bits: 8 | 64, label: "plasma line", symbol: "diamond-open", glyph: "◇", tone: "series-4" },
  { bits: 1, label: "saturated", symbol: "triangle-up", glyph: "▲", tone: "bad" },
];
const DOUBTFUL = { bits: 128, label: "doubtful spike", symbol: "circle-open", glyph: "○", tone: "warn" };
const GAP_STEPS = 8;

/** The index of the x nearest to `value`; x rises. */
export function nearest(x, value) {
  let [low, high] = [0, x.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (x[middle] < value) low = middle;
    else high = middle;
  }
  return value - x[low] < x[high] - value ? low : high;
}

/** The stretches between regions, where nothing was measured and no line may be drawn. */
export function gapsOf(x) {
  const step = (k) => (k > 0 && k < x.length ? x[k] - x[k - 1] : 0);
  const isGap = (k) =>
    x.length > 3 && step(k) > GAP_STEPS * Math.max(step(k - 1), step(k + 1), step(k - 2), step(k + 2));
  return x.flatMap((_, k) => (k && isGap(k) ? [[x[k - 1], x[k]]] : []));
}

export function broken(x, y, gaps) {
  if (!gaps.length) return [x, y];
  const [xs, ys] = [[], []];
  x.forEach((value, k) => {
    if (gaps.some(([low, high]) => value > low && x[k - 1] < high)) {
      xs.push(null);
      ys.push(null);
    }
    xs.push(value);
    ys.push(y[k]);
  });
  return [xs, ys];
}

/** Zoomed in far enough, the points are shown as points. */
export function dataTrace({ x, y }, gaps, isSparse) {
  const dots = { mode: "lines+markers", marker: { size: 4, color: colour("data") } };
  return line(
    ...broken(x, y, gaps),
    isSparse ? faded(colour("data"), 0.3) : colour("data"),
    1,
    isSparse ? dots : {},
  );
}

export function componentTrace(fit) {
  const [xs, ys] = [[], []];
  for (const { from, y } of fit.components) {
    const [x, upper] = broken(fit.x.slice(from, from + y.length), y, fit.gaps);
    xs.push(x, null);
    ys.push(upper, null);
  }
  return line(xs.flat(), ys.flat(), colour("component"), 1);
}

export function backgroundTrace(fit) {
  return line(...broken(fit.x, fit.background, fit.gaps), null, 1, {
    line: { color: colour("soft"), width: 1, dash: "4px,3px" },
  });
}

export const totalTrace = (fit) => line(...broken(fit.x, fit.total, fit.gaps), colour("fit"), 1.3);

export function residualTrace({ residual, gaps }) {
  return line(...broken(residual.x, residual.y, gaps), colour("soft"), 0.8, { yaxis: "y2" });
}

/** Stems from the cleaned values to the raw ones. */
export function removedTrace({ x, y, raw_y }) {
  const stems = (feet, tops) => feet.flatMap((foot, k) => [foot, tops[k], null]);
  return line(stems(x, x), stems(y, raw_y), colour("bad"), 1);
}

/** A mark stands at the raw height of its point, where that is known. */
export function markTraces(points, removed, marks = MARKS) {
  const rawHeights = new Map(removed?.x.map((x, k) => [x, removed.raw_y[k]]));
  return marks.flatMap((mark) => {
    const at = points.flags?.flatMap((flags, k) => (flags & mark.bits ? [k] : [])) ?? [];
    if (!at.length) return [];
    const x = at.map((k) => points.x[k]);
    const y = at.map((k) => rawHeights.get(points.x[k]) ?? points.y[k]);
    const marker = {
      symbol: mark.symbol,
      size: 6,
      color: colour(mark.tone),
      line: { width: 1.2, color: colour(mark.tone) },
    };
    return [{ x, y, mode: "markers", marker, meta: mark }];
  });
}

/** For a scope that shows one spectrum and no peaks that could bear flags. `colourOf()` may follow the theme. */
export const pointsScene = (points, colourOf) => ({
  unit: points.unit,
  curves: [points],
  headroomPx: 8,
  traces: () => [
    line(...broken(points.x, points.y, gapsOf(points.x)), colourOf(), 1.2),
    ...markTraces(points, null, [...MARKS, DOUBTFUL]),
  ],
});
