// The camera's image with the rows that are summed, for aligning the optics.

import { command, sleep } from "./api.js";
import { $, h, setText } from "./dom.js";
import { axis, colour, line, plot } from "./theme.js";

const REST_MS = 400;
const BRIGHTEST_SHARE = 0.001; // of the pixels may exceed the scale, so that a cosmic ray does not set it

const dialog = $("#camera");
const controls = $("form", dialog).elements;
let isFollowing = false;

export function startCamera() {
  $("#steer").elements.image.onclick = () => {
    dialog.showModal();
    if (!isFollowing) follow();
  };
}

async function follow() {
  for (isFollowing = true; dialog.open; await sleep(REST_MS)) {
    try {
      show(await command("image", { region: Number(controls.region.value) }));
    } catch (error) {
      setText($("output", dialog), error.message);
    }
  }
  isFollowing = false;
}

function show({ counts, rows_per_block, columns_per_block, lit_rows, tilt, fill, centres_nm }) {
  const labels = centres_nm.map((nm) => `${nm} nm`);
  controls.region.parentElement.hidden = labels.length < 2;
  if (String(labels) !== String([...controls.region.options].map(({ text }) => text)))
    controls.region.replaceChildren(...labels.map((label, value) => h("option", { value }, label)));
  const [width, height] = [counts[0].length * columns_per_block, counts.length * rows_per_block];
  setText(
    $("output", dialog),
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
