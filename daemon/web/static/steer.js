// The controls of the instrument. Each sends one command of the control socket.

import { command } from "./api.js";
import { $, attempt, confirmed, notify, setText } from "./dom.js";

const controls = $("#steer").elements;
const edited = new Set(); // fields that the user has typed in, which status must not overwrite
let status = null;
let recipeOf = null;

export function startSteering() {
  const onClick = (name, action) => (controls[name].onclick = attempt(action));
  onClick("start", start);
  onClick("stop", () => command("stop"));
  onClick("pause", () => command(status.state === "paused" ? "resume" : "pause"));
  onClick("dark", takeDark);
  controls.sample.onkeydown = attempt((event) => event.key === "Enter" && start());
  for (const name of ["sample", "exposure_s", "average", "averaging"]) {
    controls[name].oninput = () => edited.add(name);
    if (name !== "sample") controls[name].onchange = attempt(() => change(controls[name]));
  }
}

async function start() {
  await command("start", { sample: controls.sample.value.trim() || null });
  edited.delete("sample");
}

async function change(field) {
  try {
    if (!field.reportValidity()) return;
    await command("set", { settings: { acquisition: { [field.name]: field.valueAsNumber ?? field.value } } });
  } finally {
    edited.delete(field.name);
    recipeOf = null;
  }
}

async function takeDark() {
  const step =
    status.laser === "none" ? "Block the beam first." : "The laser is switched off for it, and stays off.";
  if (!(await confirmed("Take a dark", `${step} The dark serves this exposure only.`, "Take dark"))) return;
  await command("dark");
  notify("The dark is stored.");
}

/** `lastEvent` changes with every change of recipe, whoever made it. */
export async function showControls(latest, lastEvent) {
  status = latest;
  const { state } = status;
  const isMeasuring = status.measurement !== null;
  controls.pause.disabled = !isMeasuring || state === "idle";
  controls.stop.disabled = state === "idle" && !isMeasuring;
  controls.dark.disabled = controls.calibrate.disabled = state === "calibrating";
  setText(controls.start, isMeasuring ? "Start new" : "Start");
  setText(controls.pause, state === "paused" ? "Resume" : "Pause");
  for (const name of ["sample", "exposure_s", "average"]) fill(name, status[name]);
  if (recipeOf !== lastEvent && state !== "ended") {
    recipeOf = lastEvent;
    fill("averaging", (await command("settings")).settings.acquisition.averaging);
  }
}

function fill(name, value) {
  if (!edited.has(name) && controls[name].value !== String(value)) controls[name].value = value;
}
