// The panels that show a measurement, in the live view and in history.

import { ConditionPanel } from "./conditions.js";
import { $ } from "./dom.js";
import { PeakTable } from "./peaks.js";
import { SpectrumPanel } from "./spectrum.js";
import { Tracks } from "./tracks.js";
import { Waterfall } from "./waterfall.js";

export function addPanels(root, reload, onPick) {
  root.prepend($("#panels").content.cloneNode(true));
  const spectrum = new SpectrumPanel($(".spectrum", root), reload);
  const tracks = new Tracks($(".tracks", root));
  const waterfall = new Waterfall($(".waterfall", root), spectrum.scope);
  const conditions = new ConditionPanel($(".by-condition", root), onPick);
  return { spectrum, conditions, tracks, waterfall, peaks: new PeakTable($(".peaks", root), tracks) };
}
