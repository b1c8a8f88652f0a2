// The laser's gauge and buttons. An open dialog blocks the rest of the page, so each has an off button too.

import { command } from "./api.js";
import { $, $$, attempt, confirmed, h, setText } from "./dom.js";
import { gauge } from "./status.js";

const OFF_LABEL = "Switch laser off";
const dialogButtons = [];
let laser = "none";

export function startLaser() {
  $("#laser").onclick = attempt(() => (laser === "off" ? switchOn() : switchOff()));
  for (const dialog of $$("dialog")) {
    const button = h("button", { type: "button", className: "danger laser-off", hidden: true }, OFF_LABEL);
    button.onclick = attempt(switchOff);
    dialog.prepend(button);
    dialogButtons.push(button);
  }
}

const switchOff = () => command("laser", { on: false });

async function switchOn() {
  const warning = "Check that the beam path is enclosed and that everyone nearby has eye protection.";
  if (await confirmed("Switch the laser on?", warning, "Switch laser on", true))
    await command("laser", { on: true });
}

export function showLaser(status) {
  laser = status.laser;
  const text = { none: "not controlled", unknown: "unknown, treat as on" }[laser] ?? laser;
  const mayBeOn = laser === "on" || laser === "unknown";
  const interlock = laser !== "none" && status.interlock === "open" ? ", interlock open" : "";
  gauge("laser", text + interlock, mayBeOn ? "alarm" : laser === "none" ? "quiet" : "", text + interlock);
  Object.assign($("#laser"), { hidden: laser === "none", className: mayBeOn ? "danger" : "" });
  setText($("#laser"), mayBeOn ? OFF_LABEL : "Laser on…");
  for (const button of dialogButtons) button.hidden = !mayBeOn;
}

/** Without the daemon's word, somebody else may have switched it on. */
export function doubtLaser() {
  if (laser !== "none") showLaser({ laser: "unknown" });
}
