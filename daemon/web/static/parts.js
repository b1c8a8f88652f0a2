// Components or clusters: the spectrum of each, and the places or times at which it occurs.

import { mapAxes, placeLabel, thinned } from "./condition_plots.js";
import { $, chips, h } from "./dom.js";
import { plural } from "./format.js";
import { Scope } from "./scope.js";
import { CLUSTER_COLOURS, axis, colour, plain, plot, redrawOnChange } from "./theme.js";
import { pointsScene } from "./traces.js";

const MARGIN = { l: 62, r: 18, t: 10, b: 42 };

export class Parts {
  /** `toBench(number)` counts from 0. Cards are kept for the next answer, as their plots listen for changes. */
  constructor(root, toBench) {
    this.root = root;
    this.toBench = toBench;
    this.cards = [];
    this.labelled = h(
      "section",
      { className: "labelled" },
      h("header", {}, h("h2", {}, "Clusters")),
      chart(),
    );
    this.labels = new Picture($(".chart", this.labelled));
  }

  show(answer) {
    const { components, clusters } = answer ?? {};
    const parts = components ?? clusters ?? [];
    while (this.cards.length < parts.length) this.cards.push(this.card(this.cards.length));
    const cards = this.cards.slice(0, parts.length);
    this.root.style.setProperty("--rows", Math.max(parts.length, 3));
    this.root.replaceChildren(...(clusters ? [this.labelled] : []), ...cards.map(({ section }) => section));
    for (const [k, { section, scope, picture }] of cards.entries()) {
      const { component, share, ambiguous, amounts, identity, spectra, points } = parts[k];
      const name = component ?? [`cluster ${k + 1}`, identity].filter(Boolean).join(" · ");
      const size = clusters
        ? `the mean of ${plural(spectra, "spectrum", "spectra")}`
        : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)} % of the bands' area`;
      Object.assign($("h2", section), { textContent: name, title: name });
      $(".facts", section).replaceChildren(size, ...chips(ambiguous ? ["ambiguous"] : []));
      $("button", section).ariaLabel = `To bench: ${name}`;
      $(".chart", section).hidden = !amounts;
      scope.zoom = {};
      scope.show(pointsScene(points, () => (clusters ? CLUSTER_COLOURS[k] : colour("data"))));
      if (amounts) picture.show(() => drawing(answer, amounts, "Amount", ofAmounts(amounts)));
    }
    if (clusters)
      this.labels.show(() => drawing(answer, answer.labels, "Cluster", ofClusters(clusters.length)));
  }

  card(number) {
    const [readout, scope] = [h("span", { className: "readout" }), h("div", { className: "scope" })];
    scope.ariaLabel = "Spectrum. Arrows move the cursor, plus and minus zoom, 0 shows all.";
    const button = h("button", { onclick: () => this.toBench(number) }, "To bench");
    const header = h("header", {}, h("h2"), h("span", { className: "facts" }), readout, button);
    const section = h("section", {}, header, h("div", { className: "pair" }, scope, chart()));
    return { section, scope: new Scope(scope, readout), picture: new Picture($(".chart", section)) };
  }
}

const chart = () => h("div", { className: "chart" }, h("div", { className: "canvas" }));

class Picture {
  constructor(element) {
    this.canvas = $(".canvas", element);
    redrawOnChange(element, () => this.make && this.show(this.make));
  }

  show(make) {
    this.make = make;
    const { traces, layout } = make();
    plot(this.canvas, traces, { margin: MARGIN, hovermode: "closest", ...layout });
  }
}

const ofAmounts = (amounts) => ({
  colorscale: "Viridis",
  cmin: 0,
  cmax: amounts.reduce((a, b) => Math.max(a, b)) || 1,
});

const ofClusters = (count) => ({
  colorscale: CLUSTER_COLOURS.slice(0, count).flatMap((each, k) =>
    [k, k + 1].map((end) => [end / count, each]),
  ),
  cmin: 0.5,
  cmax: count + 0.5,
  ticks: { tick0: 1, dtick: Math.ceil(count / 10) },
});

/** `rows` holds the number of the spectrum at each place, or -1: an image, dots on a map, or a course. */
function drawing({ axes, rows }, values, label, { ticks = null, ...scale }) {
  const colorbar = { title: { text: label, side: "right" }, thickness: 12, outlinewidth: 0, ...ticks };
  const coloraxis = { ...scale, colorbar, showscale: axes.length > 1 };
  const [[across, x], [up, y] = []] = axes.toReversed();
  const valueOf = (row) => values[row] ?? null;
  if (Array.isArray(rows[0])) {
    const hovertemplate = "%{x:.6~g}, %{y:.6~g} µm: %{z:.4~g}<extra></extra>";
    const z = rows.map((line) => line.map(valueOf));
    const traces = [{ type: "heatmap", x, y, z, coloraxis: "coloraxis", hovertemplate }];
    return { traces, layout: { coloraxis, ...mapAxes(up, across, [y, x]) } };
  }
  const [few, thinning] = thinned([...rows.keys()]);
  const shown = few.map((k) => valueOf(rows[k]));
  const coloured = up || ticks ? { color: shown, coloraxis: "coloraxis" } : { color: colour("accent") };
  const dots = {
    x: few.map((k) => x[k]),
    y: up ? few.map((k) => y[k]) : shown,
    text: shown,
    mode: "markers",
    marker: { ...coloured, size: up ? 9 : few.length > 300 ? 3.5 : 5 },
    hovertemplate: "%{text:.4~g}<extra></extra>",
  };
  const title = plain(placeLabel(across).replace(/ since .* \(/, " (")) + (thinning && `, ${thinning}`);
  const course = {
    xaxis: axis(title, { exponentformat: "none" }),
    yaxis: axis(label, ticks ?? { rangemode: "tozero" }),
  };
  return { traces: [dots], layout: { coloraxis, ...(up ? mapAxes(up, across) : course) } };
}
