// The bench's plot: the range of the fit, with a shaded margin to each side.

import { extent } from "./scope.js";
import { colour, faded } from "./theme.js";
import * as traces from "./traces.js";

const BESIDE_RANGE = 0.06;

let viewOf = null;

/** The zoom lasts for as long as the bench, which `key` names, and its range stay the same. */
export function drawFit(scope, points, { model, fit }, key) {
  const [low, high] = model.x_range ?? [points.x[0], points.x.at(-1)];
  const beside = model.x_range ? BESIDE_RANGE * (high - low) : 0;
  if (String([key, low, high]) !== viewOf) scope.zoom = {};
  viewOf = String([key, low, high]);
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
      traces.dataTrace(points, traces.gapsOf(points.x), scope.isSparse),
      ...[traces.componentTrace, traces.backgroundTrace, traces.totalTrace, traces.residualTrace].map(
        (trace) => trace(fit),
      ),
      ...traces.markTraces(points),
    ],
  });
}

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
