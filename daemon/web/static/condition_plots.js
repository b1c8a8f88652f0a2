// The traces and axes that show rows against a condition, or by their place.

import { described } from "./format.js";
import { axis, colour, faded, plain } from "./theme.js";
import { nearest } from "./traces.js";

const MOST_MARKERS = 2500; // each is an element of the page
const MOST_ASPECT = 20; // a narrower strip would be a hairline at equal scales
const MARGIN = { l: 68, r: 18, t: 8, b: 44 };
const PLACES = new Map(["x", "y", "z"].map((name) => [`${name}_um`, `${name} (µm)`]));

export const placeLabel = (name) => PLACES.get(name) ?? name;

const conditionAxis = (name, more) =>
  axis(plain(placeLabel(name)), { exponentformat: "none", automargin: true, ...more });

const hoverText = ({ value, error, flags }) => plain(described(value, error, flags));

export function thinned(rows) {
  const stride = Math.ceil(rows.length / MOST_MARKERS);
  return [rows.filter((_, k) => k % stride === 0), stride > 1 ? `1 in ${stride} drawn` : ""];
}

const ring = (x, y, color) => ({
  x,
  y,
  mode: "markers",
  marker: { symbol: "circle-open", size: 13, color, line: { width: 2 } },
  hoverinfo: "skip",
});

/** Points with bars of one standard error, and rings if flagged. Any text makes the values of the condition categories. */
export function asPoints(all, name, label, marked) {
  const known = all.filter((row) => row.value !== null && row.conditions.has(name));
  const [rows, thinning] = thinned(known);
  const isText = known.some((row) => typeof row.conditions.get(name) === "string");
  const xOf = ({ conditions }) => (isText ? plain(String(conditions.get(name))) : conditions.get(name));
  const [color, ringed] = [colour("accent"), known.filter((row) => row.seq === marked)];
  const valueOf = (row) => row.value;
  const points = {
    x: rows.map(xOf),
    y: rows.map(valueOf),
    customdata: rows.map((row) => row.seq),
    error_y: { array: rows.map((row) => row.error), color: faded(color, 0.45), thickness: 1, width: 0 },
    mode: "markers",
    marker: {
      color,
      size: rows.length > 300 ? 3.5 : 6,
      symbol: rows.map((row) => (row.flags.length ? "circle-open" : "circle")),
    },
    text: rows.map(hoverText),
    hovertemplate: "#%{customdata}: %{text}<extra></extra>",
  };
  return {
    traces: [points, ring(ringed.map(xOf), ringed.map(valueOf), colour("ink"))],
    layout: {
      margin: MARGIN,
      xaxis: conditionAxis(name, { type: isText ? "category" : "linear" }),
      yaxis: axis(label, { minexponent: 5, automargin: true }),
    },
    note: ["± 1σ", thinning].filter(Boolean).join(" · "),
  };
}

/** One layer of a grid, or else scattered points, with crosses on flagged ones. Of two rows at one place, the later counts. */
export function asImage(all, { names, levels }, layer, label, marked) {
  const [up, across] = names.slice(-2);
  const placed = all.filter(({ conditions }) => names.every((name) => Number.isFinite(conditions.get(name))));
  const isInLayer = (row) => nearest(levels[0], row.conditions.get(names[0])) === layer;
  const rows = levels?.length === 3 ? placed.filter(isInLayer) : placed;
  const along = (chosen, name) => chosen.map((row) => row.conditions.get(name));
  const [low, high] = colourLimits(placed);
  const colorbar = { title: { text: label, side: "right" }, thickness: 12, outlinewidth: 0, minexponent: 5 };
  const coloraxis = { colorscale: "Viridis", cmin: low, cmax: high, colorbar };
  const [few, thinning] = thinned(rows.filter((row) => row.value !== null));
  const scatter = () => ({
    x: along(few, across),
    y: along(few, up),
    customdata: few.map((row) => row.seq),
    mode: "markers",
    marker: { color: few.map((row) => row.value), coloraxis: "coloraxis", size: 9 },
    text: few.map(hoverText),
    hovertemplate: "#%{customdata}: %{text}<extra></extra>",
  });
  const ringed = rows.filter((row) => row.seq === marked);
  const [flagged] = thinned(rows.filter((row) => row.value !== null && row.flags.length));
  return {
    traces: [
      levels ? image(rows, levels.slice(-2), up, across) : scatter(),
      ring(along(ringed, across), along(ringed, up), "#ff4040"),
      crosses(along(flagged, across), along(flagged, up), rows.length > 1000 ? 3 : 7),
    ],
    layout: { margin: MARGIN, coloraxis, ...mapAxes(up, across, levels) },
    note: levels ? "" : thinning,
  };
}

/** At equal scales. Without `levels`, the places form no grid. */
export function mapAxes(up, across, levels) {
  const spans = levels?.slice(-2).map((each) => each.at(-1) - each[0]) ?? [1, 1];
  const isToScale = Math.max(...spans) <= MOST_ASPECT * Math.min(...spans);
  const frame = (k) => ({
    type: "linear",
    showgrid: false,
    constrain: "domain",
    ...(levels && { range: edges(levels.at(k)) }),
  });
  return {
    xaxis: conditionAxis(across, frame(-1)),
    yaxis: conditionAxis(up, { ...frame(-2), ...(isToScale && { scaleanchor: "x" }) }),
  };
}

/** White with a dark edge, so that they show on any colour. */
const crosses = (x, y, size) => ({
  x,
  y,
  mode: "markers",
  marker: { symbol: "x", size, color: "#ffffff", line: { color: "#000000", width: 0.5 } },
  hoverinfo: "skip",
});

function image(rows, [y, x], up, across) {
  const [z, customdata, text] = [0, 1, 2].map(() => y.map(() => x.map(() => null)));
  for (const each of rows) {
    const { seq, value, conditions } = each;
    const [row, column] = [nearest(y, conditions.get(up)), nearest(x, conditions.get(across))];
    z[row][column] = value;
    customdata[row][column] = seq;
    text[row][column] = hoverText(each);
  }
  const hovertemplate = "%{x:.6~g}, %{y:.6~g} µm: %{text}<extra></extra>";
  return { type: "heatmap", x, y, z, customdata, text, coloraxis: "coloraxis", hovertemplate };
}

const edges = (levels) => [1.5 * levels[0] - 0.5 * levels[1], 1.5 * levels.at(-1) - 0.5 * levels.at(-2)];

/** A few failed fits must not take the whole scale, even in a small map. */
function colourLimits(rows) {
  const values = Float64Array.from(rows.flatMap((row) => row.value ?? [])).sort();
  const spared = Math.min(Math.ceil(values.length / 50), Math.floor(values.length / 10));
  return [values[spared], values.at(-1 - spared)];
}
