// The mean spectrum of a region or a stretch of time, chosen on a still copy of the plot that asked for it.

import { download, get, latestOnly } from "./api.js";
import { $, chips, h, render } from "./dom.js";
import { optionalNumberIn } from "./fields.js";
import { number, plural, when } from "./format.js";
import { Scope } from "./scope.js";
import { colour, faded, plot, redrawOnChange } from "./theme.js";
import { pointsScene } from "./traces.js";

const dialog = $("#mean");
const controls = $("form", dialog).elements;
const canvas = $(".chart .canvas", dialog);
let scope = null;
let choice = null;

export function startMeans(toBench) {
  scope = new Scope($(".scope", dialog), $(".readout", dialog));
  redrawOnChange($(".chart", dialog), drawPicture);
  addEventListener("themechange", () => requestAnimationFrame(copyPicture));
  $("form", dialog).onsubmit = (event) => {
    event.preventDefault();
    take();
  };
  controls.close.onclick = () => dialog.close();
  controls.download.onclick = () => download("mean/download", choice.shown).catch(fail);
  controls.bench.onclick = () => {
    dialog.close();
    toBench(choice.shown);
  };
}

/**
 * Each of `limits` has a `label`, and the `name` of its condition unless it counts spectra. It may run `along`
 * "x" or "y" of the plot, with `fromPlot(ends)` and `toPlot(end)` if that has another scale, and have first `ends`.
 */
export function askForMean(source, original, limits) {
  choice = { source, original, limits: limits.map((limit) => ({ ...limit, fields: fieldsOf(limit) })) };
  $(".limits", dialog).replaceChildren(
    ...choice.limits.map(({ label, fields: [low, high] }) =>
      h("span", { className: "group" }, h("label", {}, label, low), h("label", {}, "to", high)),
    ),
  );
  $(".chart", dialog).hidden = !original;
  Plotly.purge(canvas);
  $(".chart", dialog).style.minHeight = original?.style.minHeight ?? "";
  show(null, []);
  dialog.showModal();
  copyPicture();
}

function copyPicture() {
  const { data: traces, layout } = (dialog.open && choice.original) || {};
  if (!traces) return;
  choice.picture = structuredClone({ traces, layout });
  drawPicture();
}

const fieldsOf = ({ label, ends = [] }) =>
  ["from", "to"].map((word, k) =>
    h("input", {
      type: "number",
      step: "any",
      placeholder: k ? "end" : "start",
      ariaLabel: `${label} ${word}`,
      value: Number.isFinite(ends[k]) ? number(ends[k], 7) : "",
    }),
  );

function question() {
  const [region, seqs] = [{}, {}];
  for (const limit of choice.limits) {
    const ends = limit.fields.map((field) => optionalNumberIn(field, limit.label));
    limit.chosen = ends.includes(null) ? ends : ends.toSorted((a, b) => a - b);
    if (limit.name) region[limit.name] = limit.chosen;
    else Object.assign(seqs, { from_seq: limit.chosen[0], to_seq: limit.chosen[1] });
  }
  return { ...choice.source, ...seqs, region: JSON.stringify(region) };
}

/** The dialog covers the page's notes, so it shows a failure itself. */
const take = latestOnly(async () => {
  const asking = choice;
  try {
    const asked = question();
    drawPicture();
    show(null, ["Taking the mean…"]);
    const { spectra, since, time, flags, points } = await get("mean", asked);
    if (asking !== choice) return;
    const span = since === time ? "" : `, from ${when(since)} to ${when(time)}`;
    show(asked, [`The mean of ${plural(spectra, "spectrum", "spectra")}${span}`, ...chips(flags)]);
    scope.show(pointsScene(points, () => colour("data")));
  } catch (error) {
    if (asking === choice) fail(error);
  }
});

const fail = (error) => show(null, [h("span", { className: "bad" }, error.message)]);

function show(asked, facts) {
  choice.shown = asked;
  controls.download.disabled = controls.bench.disabled = !asked;
  $(".scope", dialog).classList.toggle("empty", !asked);
  render(controls.facts, facts);
}

function drawPicture() {
  if (!dialog.open || !choice.picture) return;
  const { traces, layout } = choice.picture;
  const frame = {
    type: "rect",
    line: { color: colour("bad"), width: 2.5 },
    fillcolor: faded(colour("bad"), 0.1),
  };
  for (const along of "xy") {
    const { chosen, toPlot = (end) => end } = choice.limits.find((limit) => limit.along === along) ?? {};
    const edges = layout[`${along}axis`].range;
    const ends = chosen?.map((end, k) => (end === null ? edges[k] : toPlot(end))) ?? [0, 1];
    Object.assign(frame, {
      [`${along}ref`]: chosen ? along : "paper",
      [`${along}0`]: ends[0],
      [`${along}1`]: ends[1],
    });
  }
  plot(
    canvas,
    traces.map((trace) => ({ ...trace, selectedpoints: null })),
    {
      ...layout,
      width: canvas.clientWidth,
      height: canvas.clientHeight,
      uirevision: undefined,
      hovermode: false,
      dragmode: "select",
      selectdirection: choice.limits.length > 1 ? "d" : "h",
      selections: [],
      shapes: [...(layout.shapes ?? []), ...(choice.limits[0].chosen ? [frame] : [])],
    },
  );
  canvas.removeAllListeners?.("plotly_selected");
  // plotly adds its own outline after the event, and the next drawing is to replace that.
  canvas.on?.("plotly_selected", (selected) => selected?.range && setTimeout(choose, 0, selected.range));
}

function choose(range) {
  try {
    for (const { along, fields, fromPlot = toTheEye } of choice.limits.filter((limit) => limit.along))
      fromPlot(range[along]).forEach((end, k) => (fields[k].value = end));
    take();
  } catch (error) {
    fail(error);
  }
}

/** With the digits that a drag can mean. */
function toTheEye(ends) {
  const decimals = 2 - Math.floor(Math.log10(Math.abs(ends[1] - ends[0]) || 1));
  return ends.map((end) => Number(end.toFixed(Math.min(Math.max(decimals, 0), 12))));
}
