// The status strip and the logbook.

import { $, h, render, setText } from "./dom.js";
import { dateAndClock, duration, listed, number, plural, when } from "./format.js";

const NEARLY_FULL = 0.9;
const FEW_HOURS = 24;
const STATE_TONES = {
  running: "good",
  paused: "warn",
  calibrating: "warn",
  cooling: "warn",
  recovering: "bad",
};

const ALARMS = {
  "limit-passed": ["limit passed", "warn"],
  "limit-kept": ["limit kept again", ""],
  "end-point": ["end point", "good"],
  "signal-lost": ["signal lost", "bad"],
  "signal-restored": ["signal is back", ""],
  silence: ["silence", "bad"],
  "silence-ended": ["silence ended", ""],
};

/** The tone of an event that tells of an alarm, or of its end. */
export const toneOf = (kind) => ALARMS[kind]?.[1];

export function gauge(name, text, tone = "", title = "") {
  const element = $(`#gauge-${name}`);
  setText(element, text);
  Object.assign(element, { className: tone, title });
}

export function showStatus(status) {
  const { state, calibrations, backlog, temperature_c } = status;
  setText($("#instrument"), `${status.instrument} · ${status.model}`);
  gauge("state", state, STATE_TONES[state]);
  gauge("sample", status.sample, "", status.sample);
  gauge("exposure", `${number(status.exposure_s)} s × ${status.average}`);
  gauge("temperature", temperature_c === null ? "–" : `${temperature_c.toFixed(1)} °C`);
  for (const kind of ["axis", "dark"]) {
    const made = calibrations[kind];
    if (made)
      gauge(
        kind,
        `${duration((Date.parse(status.time) - Date.parse(made)) / 1000)} old`,
        "",
        dateAndClock(made),
      );
    else gauge(kind, "none stored", "quiet");
  }
  gauge("backlog", plural(backlog, "run"), backlog > 10 * status.average + 100 ? "warn" : "");
  showSaturation(status.saturation);
  showExperiment(status);
}

/** These gauges show only while they have something to say. */
function showExperiment({ map, conditions, disk_free_gb: free, disk_hours_left: hours }) {
  const optional = (name, parts, tone = "") => {
    const text = parts.filter(Boolean).join(" · ");
    $(`#gauge-${name}`).parentElement.hidden = !text;
    gauge(name, text, tone, text);
  };
  const left = (seconds) => Number.isFinite(seconds) && `${duration(seconds)} left`;
  optional("map", map ? [`${map.done} of ${map.total}`, left(map.seconds_left)] : []);
  optional("conditions", [listed(conditions ?? {})]);
  const space = Number.isFinite(free) && `${number(free, 3)} GB`;
  optional("disk", [space, left(3600 * (hours ?? NaN))], (hours ?? Infinity) < FEW_HOURS ? "warn" : "");
}

function showSaturation(share) {
  const isSaturated = share >= 1;
  const tone = isSaturated ? "bad" : share > NEARLY_FULL ? "warn" : "";
  const text = isSaturated ? "saturated" : share === null ? "–" : `${Math.round(100 * share)} %`;
  gauge(
    "saturation",
    text,
    `meter ${tone}`,
    "The highest raw count of the last run, against the detector's limit",
  );
  $("#gauge-saturation").style.setProperty("--filled", `${100 * Math.min(share ?? 0, 1)}%`);
}

/** The latest since the measurement was started. */
export function showAlarm(events) {
  const { kind, time, text } = events.find(({ kind }) => kind in ALARMS || kind === "started") ?? {};
  $("#gauge-alarm").parentElement.hidden = !(kind in ALARMS);
  if (!(kind in ALARMS)) return;
  setText($("#alarm-time"), `Alarm · ${when(time)}`);
  gauge("alarm", ...ALARMS[kind], text);
}

export function showEvents(list, events) {
  render(
    list,
    events.map(({ time, level, kind, text }) =>
      h(
        "li",
        { key: time, className: toneOf(kind) || level },
        h("time", {}, when(time)),
        h("span", {}, text),
      ),
    ),
  );
}
