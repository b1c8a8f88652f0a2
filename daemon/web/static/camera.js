// The camera's image with the rows that are summed, for aligning the optics.

import { command, sleep } from "./api.js";
import { $, options, render, setText } from "./dom.js";
import { duration } from "./format.js";
import { axis, colour, line, plot } from "./theme.js";

const REST_MS = 400;
const STALE_S = 3; // beyond the time that a run takes
const BRIGHTEST_SHARE = 0.001; // of the pixels may exceed the scale, so that a cosmic ray does not set it

const dialog = $("#camera");
const controls = $("form", dialog).elements;
let isFollowing = false;
let status = null;

export function startCamera() {
  $("#steer").elements.image.onclick = () => {
    dialog.showModal();
    if (!isFollowing) follow();
  };
}

export function showCamera(latest) {
  status = latest;
  $("#steer").elements.image.hidden = !status.has_camera;
  controls.fresh.disabled = !isResting();
}

const isResting = () => ["idle", "paused"].includes(status.state);

async function follow() {
  for (isFollowing = true; dialog.open; await sleep(REST_MS)) {
    try {
      const { saturation } = controls.fresh.checked && isResting() ? await command("expose") : status;
      if (saturation === null) setText(controls.age, "There is no image yet.");
      else show(await command("image", { region: Number(controls.region.value) }));
    } catch (error) {
      setText(controls.age, error.message);
    }
  }
  isFollowing = false;
}

function show({ counts, rows_per_block, columns_per_block, lit_rows, tilt, fill, centres_nm, age_s }) {
  controls.region.parentElement.hidden = centres_nm.length < 2;
  render(controls.region, options(centres_nm.map((nm, k) => [String(k), `${nm} nm`])));
  setText(controls.age, `Taken ${duration(age_s)} ago.`);
  controls.age.className = age_s > STALE_S + centres_nm.length * status.exposure_s ? "warn" : "";
  const [width, height] = [counts[0].length * columns_per_block, counts.length * rows_per_block];
  setText(
    controls.rows,
    `Rows ${lit_rows[0]} to ${lit_rows[1]} are summed. They rise by ${(tilt * width).toFixed(1)} across the chip. ` +
      `The tallest band fills ${Math.round(100 * fill)} % of the range.`,
  );
  const sorted = Float64Array.from(counts.flat()).sort();
  const [low, high] = [0.05, 1 - BRIGHTEST_SHARE].map((share) => sorted[Math.floor(share * sorted.length)]);
  const image = {
    type: "heatmap",
    z: counts.map((row) => row.map((value) => Math.sqrt(Math.max(value - low, 0)))),
    zmin: 0,
    zmax: Math.sqrt(high - low + 1),
    x0: (columns_per_block - 1) / 2,
    dx: columns_per_block,
    y0: (rows_per_block - 1) / 2,
    dy: rows_per_block,
    colorscale: [0, 1, 2, 3].map((k) => [k / 3, colour(`map-${k}`)]),
    showscale: false,
  };
  const edges = [lit_rows[0] - 0.5, lit_rows[1] + 0.5].map((row) =>
    line([0, width - 1], [row - (tilt * width) / 2, row + (tilt * width) / 2], colour("fit"), 1.5),
  );
  const layout = {
    margin: { l: 62, r: 12, t: 8, b: 42 },
    xaxis: axis("Column", { range: [-0.5, width - 0.5], showgrid: false }),
    yaxis: axis("Row", { range: [-0.5, height - 0.5], showgrid: false }),
  };
  plot($(".canvas", dialog), [image, ...edges], layout, { staticPlot: true });
}
