// Calibrating: measure, look at the lines and their residuals, and only then accept.

import { command } from "./api.js";
import { $, cells, h, notify, options, render, table } from "./dom.js";
import { AXES, UNITS, number } from "./format.js";
import { axis, colour, line, plain, plot, redrawOnChange } from "./theme.js";
import { nearest } from "./traces.js";

const MATERIALS = [
  "silicon",
  "polystyrene",
  "cyclohexane",
  "acetonitrile",
  "paracetamol",
  "naphthalene",
  "sulfur",
];
const STEPS = {
  lamp: {
    sources: ["ne", "ar", "kr", "xe", "hg"],
    hint: "Switch the lamp on. It gives the wavelength of each pixel; follow it with a standard.",
  },
  standard: {
    sources: MATERIALS,
    hint: "Put the standard under the laser. After a lamp it gives the laser's wavelength.",
  },
  verify: {
    sources: MATERIALS.slice(1),
    hint: "Put the material under the laser. This checks the axis and changes nothing.",
  },
  response: {
    sources: ["3000", "srm2241", "srm2242a"],
    hint: "A black body's temperature in K, or a NIST glass. Calibrate the axis first.",
  },
  blank: { sources: [], hint: "Take the sample out. The lines that remain are removed from then on." },
};

const dialog = $("#calibration");
const controls = $("form", dialog).elements;
let report = null;

export function startCalibrating() {
  $("#steer").elements.calibrate.onclick = () => {
    show(null, STEPS[controls.step.value].hint);
    dialog.showModal();
  };
  controls.step.onchange = chooseStep;
  controls.measure.onclick = reporting(measure);
  controls.accept.onclick = reporting(accept);
  $("form", dialog).onsubmit = (event) => event.preventDefault();
  controls.close.onclick = () => dialog.close();
  redrawOnChange($(".chart", dialog), draw);
  chooseStep();
}

function chooseStep() {
  const { sources, hint } = STEPS[controls.step.value];
  render($("#sources"), options(sources));
  Object.assign(controls.source, { value: sources[0] ?? "", disabled: !sources.length });
  show(null, hint);
}

const reporting = (action) => async () => {
  controls.measure.disabled = controls.step.disabled = true;
  try {
    await action();
  } catch (error) {
    show(null, error.message, "bad");
  } finally {
    controls.measure.disabled = controls.step.disabled = false;
  }
};

async function measure() {
  const [step, source] = [controls.step.value, controls.source.value.trim()];
  show(null, "Measuring…");
  const value = step === "blank" || (step === "response" && Number(source)) || source;
  const found = await command("calibrate", { [step]: value, accept: false, private: true });
  show(found, found.text, { true: "good", false: "bad" }[found.passed]);
  controls.accept.disabled = step === "verify";
}

async function accept() {
  await command("accept", { measurement: report.measurement });
  dialog.close();
  notify("The calibration is stored.");
}

function show(found, text, tone = "") {
  report = found;
  controls.accept.disabled = true;
  Object.assign($("output", dialog), { textContent: text, className: tone });
  $(".findings", dialog).hidden = !found;
  if (!found) return;
  const { headings, lines } = findings();
  $(".scroll", dialog).hidden = !lines.length;
  render(
    $("table", dialog),
    table(
      headings,
      lines.map(({ row }) => h("tr", {}, cells(...row))),
    ),
  );
  draw();
}

function findings() {
  if (report.axis) {
    const lines = report.axis.lines.map(({ label, x, air_nm, residual_nm }) => ({
      x,
      label: air_nm.toFixed(2),
      residual: 1000 * residual_nm,
      row: [label, air_nm.toFixed(4), x.toFixed(2), (1000 * residual_nm).toFixed(1)],
    }));
    return {
      lines,
      unit: "pm",
      headings: ["Line", "In air (nm)", `Found (${UNITS[report.unit]})`, "Residual (pm)"],
    };
  }
  const lines = report.bands.map(({ expected_cm1, found_cm1, found_err_cm1, error_cm1, passed }) => ({
    x: found_cm1,
    label: number(expected_cm1),
    residual: error_cm1,
    error: found_err_cm1,
    row: [
      ...[expected_cm1, found_cm1, error_cm1].map((value) => value.toFixed(2)),
      passed ? "passed" : "failed",
    ],
  }));
  return { lines, unit: "cm⁻¹", headings: ["Expected (cm⁻¹)", "Found", "Error", "Result"] };
}

function draw() {
  if (!report) return;
  const { lines, unit } = findings();
  const order = report.x.map((_, k) => k).sort((a, b) => report.x[a] - report.x[b]);
  const [xs, ys] = [report.x, report.y].map((values) => order.map((k) => values[k]));
  const x = lines.map((each) => each.x);
  const marks = { x, mode: "markers", text: lines.map(({ label }) => plain(label)), hoverinfo: "text" };
  const error_y = { array: lines.map(({ error }) => error ?? 0), thickness: 1, width: 0 };
  const traces = [
    line(xs, ys, colour("data"), 1, { hoverinfo: "skip" }),
    {
      ...marks,
      y: x.map((value) => ys[nearest(xs, value)]),
      marker: { color: colour("fit"), size: 7, symbol: "circle-open" },
    },
    {
      ...marks,
      y: lines.map(({ residual }) => residual),
      yaxis: "y2",
      error_y,
      marker: { color: colour("fit"), size: 6 },
    },
  ];
  plot($(".canvas", dialog), lines.length ? traces : traces.slice(0, 1), {
    margin: { l: 62, r: 12, t: 8, b: 42 },
    xaxis: axis(AXES[report.unit], { anchor: lines.length ? "y2" : "y", range: [xs[0], xs.at(-1)] }),
    yaxis: axis("Intensity", { domain: [lines.length ? 0.36 : 0, 1] }),
    yaxis2: axis(`Residual (${unit})`, { domain: [0, 0.31], zeroline: true, zerolinecolor: colour("soft") }),
  });
}
