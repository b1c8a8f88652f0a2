// Positions written upright above their peaks.

import { h } from "./dom.js";
import { position } from "./format.js";
import { nearest } from "./traces.js";

export const LABEL_LENGTH_PX = 46;
const WIDTH_PX = 12;
const SIDESTEPS_PX = [0, 3, -3, 6, -6, 9, -9];

/** Taller peaks come first, and each clears the marks near it. A label that finds no room is left out until the plot is zoomed. */
export function peakLabels({ peaks, points, removed }, scope) {
  const taken = [];
  return peaks
    .toSorted((a, b) => b.height - a.height)
    .flatMap((peak) => {
      const k = nearest(points.x, peak.position);
      const isBeneath = (x) =>
        Math.abs(scope.toPixels(x, 0)[0] - scope.toPixels(peak.position, 0)[0]) < WIDTH_PX;
      const marks = removed?.raw_y.filter((_, m) => isBeneath(removed.x[m])) ?? [];
      const y = Math.min(Math.max(...points.y.slice(Math.max(k - 1, 0), k + 2), ...marks), scope.y[1]);
      const [centre, bottom] = scope.toPixels(peak.position, y);
      const left = SIDESTEPS_PX.map((step) => centre + step).find((at) =>
        taken.every((other) => Math.abs(other - at) >= WIDTH_PX),
      );
      if (left === undefined || !scope.holds(peak.position, y)) return [];
      taken.push(left);
      const style = `left:${left}px;top:${Math.max(bottom, LABEL_LENGTH_PX)}px`;
      return [
        h(
          "span",
          { className: peak.flags.length ? "warn" : "", style },
          position(peak.position, points.unit),
        ),
      ];
    });
}
