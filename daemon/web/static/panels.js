// The four panels that show a measurement, in the live view and in history.

import { $ } from "./dom.js";
import { PeakTable } from "./peaks.js";
import { SpectrumPanel } from "./spectrum.js";
import { Tracks } from "./tracks.js";
import { Waterfall } from "./waterfall.js";

export function addPanels(root, reload) {
  root.prepend($("#panels").content.cloneNode(true));
  const spectrum = new SpectrumPanel($(".spectrum", root), reload);
  const tracks = new Tracks($(".tracks", root));
  const waterfall = new Waterfall($(".waterfall", root), spectrum.scope);
  return { spectrum, tracks, waterfall, peaks: new PeakTable($(".peaks", root), tracks) };
}
