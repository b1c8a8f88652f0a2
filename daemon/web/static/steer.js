// The controls of the instrument. Each sends one command of the control socket.

import { command } from "./api.js";
import { $, attempt, confirmed, notify, setText } from "./dom.js";
import { fill, numberIn, sending } from "./fields.js";

const controls = $("#steer").elements;
let status = null;
let recipeOf = null;

export function startSteering() {
  const onClick = (name, action) => (controls[name].onclick = attempt(action));
  onClick("start", start);
  onClick("stop", () => command("stop"));
  onClick("pause", () => command(status.state === "paused" ? "resume" : "pause"));
  onClick("dark", takeDark);
  controls.sample.onkeydown = attempt((event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // or the same key would answer the question that follows
    return start();
  });
  for (const [name, label] of Object.entries({
    exposure_s: "exposure",
    average: "average",
    averaging: null,
  })) {
    const field = controls[name];
    field.onchange = attempt(() =>
      sending([field], () => change(field, label ? numberIn(field, label) : field.value)),
    );
  }
}

/** A name that was not taken stays in its field. */
async function start() {
  const { map } = status;
  const loss = map && `It has ${map.done} of ${map.total} points. A new measurement ends it.`;
  if (map && !(await confirmed("End the map under way?", loss, "End the map", true))) return;
  const { sample } = await command("start", { sample: controls.sample.value.trim() || null });
  if ([sample, ""].includes(controls.sample.value.trim()))
    await sending([controls.sample], () => fill(controls.sample, sample));
}

async function change(field, value) {
  await command("set", { settings: { acquisition: { [field.name]: value } } });
  fill(field, value);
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
  for (const name of ["sample", "exposure_s", "average"]) fill(controls[name], status[name]);
  if (recipeOf !== lastEvent && state !== "ended") {
    recipeOf = lastEvent;
    fill(controls.averaging, (await command("settings")).settings.acquisition.averaging);
  }
}
