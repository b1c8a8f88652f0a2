// Light and dark, and the look that all plots share. The colours themselves are in theme.css.

const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}

export function toggleTheme() {
  localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
  apply();
}

system.onchange = apply;
apply();

export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();
export const seriesColour = (index) => colour(`series-${index % 8}`);
export const faded = (hex, alpha) => `rgba(${hex.match(/\w\w/g).map((pair) => parseInt(pair, 16))},${alpha})`;

/** plotly reads some tags in its texts; this keeps a user's text plain. */
export const plain = (text) => text.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    tickcolor: colour("rule"),
    showline: true,
    ticks: "outside",
    ticklen: 4,
    zeroline: false,
    exponentformat: "SI",
    ...more,
  };
}

export function layout(more) {
  return {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(root).fontFamily, size: 11, color: colour("soft") },
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("rule"), font: { color: colour("ink") } },
    showlegend: false,
    separators: ".",
    ...more,
  };
}

export const line = (x, y, color, width, more = {}) => ({
  x,
  y,
  mode: "lines",
  line: { color, width },
  ...more,
});

/** Call `draw` when an element's size or the theme changes. */
export function redrawOnChange(element, draw) {
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(element);
  addEventListener("themechange", draw);
}

/** The same as in the plot that `ramand cluster` draws. */
export const CLUSTER_COLOURS =
  `#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf
  #aec7e8 #ffbb78 #98df8a #ff9896 #c5b0d5 #c49c94 #f7b6d2 #c7c7c7 #dbdb8d #9edae5`.split(/\s+/);

/** Draw at the element's own size, if it is shown. */
export function plot(element, traces, more, config = {}) {
  const { clientWidth: width, clientHeight: height } = element;
  if (!width || !height) return;
  Plotly.react(element, traces, layout({ width, height, ...more }), {
    displayModeBar: false,
    showTips: false,
    ...config,
  });
}
