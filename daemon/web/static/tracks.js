// Chosen tracks and derived values against time, a strip for each, in bands of one standard error.

import { $, setText } from "./dom.js";
import { UNITS, isWhole, localTime, position, withUnit } from "./format.js";
import { Series } from "./series.js";
import { axis, faded, line, plain, plot, redrawOnChange, seriesColour } from "./theme.js";

const AT_FIRST = 2;
const STRIP_PX = 42;
const MARGIN = { l: 62, r: 18, t: 6, b: 26 };

export class Tracks {
  constructor(root) {
    this.root = root;
    this.series = new Series("tracks");
    this.chosen = new Map(); // from track to the number of its colour
    $("select", root).onchange = () => this.draw();
    redrawOnChange($(".chart", root), () => this.draw());
  }

  /** Until the user chooses, the tallest peaks are shown. */
  async update(source, peaks) {
    const first = this.series.first;
    const hasChanged = await this.series.update(source);
    if (this.series.first !== first) Object.assign(this, { isUsersChoice: false, chosen: new Map() });
    if (!this.isUsersChoice && peaks.length && !peaks.some((peak) => this.chosen.has(peak.track))) {
      const tallest = peaks.toSorted((a, b) => b.height - a.height).slice(0, AT_FIRST);
      this.chosen = new Map(tallest.map((peak, k) => [peak.track, k]));
    }
    if (hasChanged) this.draw();
  }

  choose(track, isChosen) {
    this.isUsersChoice = true;
    this.chosen.delete(track);
    let slot = 0;
    while ([...this.chosen.values()].includes(slot)) slot += 1;
    if (isChosen) this.chosen.set(track, slot);
    this.draw();
  }

  strips() {
    const { rows } = this.series;
    const quantity = $("select", this.root).value;
    const unit = rows.at(-1)?.unit;
    const ofTracks = [...this.chosen].flatMap(([track, slot]) => {
      const peaks = rows.map((row) => (row.unit === unit ? row.peaks[track] : undefined));
      const last = peaks.findLast(Boolean);
      const label = last && `track ${track} · ${position(last.position, unit)} ${UNITS[unit]}`;
      return last
        ? [{ label, slot, values: peaks.map((peak) => [peak?.[quantity], peak?.[`${quantity}_err`]]) }]
        : [];
    });
    const isAlwaysWhole = (name) => rows.every(({ derived }) => isWhole(derived[name]));
    const names = Object.keys(rows.at(-1)?.derived ?? {}).filter((name) => !isAlwaysWhole(name));
    const ofDerived = names.map((name, k) => ({
      label: plain(withUnit(name, rows.at(-1).derived[name].unit)),
      slot: 7 - (k % 8),
      values: rows.map(({ derived }) => [derived[name]?.value, derived[name]?.value_err]),
    }));
    return [...ofTracks, ...ofDerived];
  }

  draw() {
    const [strips, chart] = [this.strips(), $(".chart", this.root)];
    setText($(".facts", this.root), ["± 1σ", this.series.thinning].filter(Boolean).join(" · "));
    chart.classList.toggle("empty", !strips.length);
    if (!strips.length) return;
    const canvas = $(".canvas", chart);
    canvas.style.minHeight = `${STRIP_PX * strips.length + MARGIN.t + MARGIN.b}px`;
    const { rows, isTimed, seconds } = this.series;
    const times = rows.map((row) => (isTimed ? localTime(row.time) : row.seq));
    const name = (k) => (k ? k + 1 : "");
    const anchor = `y${name(strips.length - 1)}`;
    const layout = {
      margin: MARGIN,
      uirevision: `${this.series.first} ${isTimed} ${[...this.chosen.keys()]} ${$("select", this.root).value}`,
      hovermode: "x",
      xaxis: isTimed ? timeAxis(seconds, { anchor }) : axis("", { anchor, ...numbered(rows) }),
      annotations: [],
    };
    const traces = strips.flatMap(({ label, slot, values }, k) => {
      const [top, color] = [1 - k / strips.length, seriesColour(slot)];
      const room = 15 / (canvas.clientHeight - MARGIN.t - MARGIN.b);
      layout[`yaxis${name(k)}`] = axis("", {
        domain: [Math.max(top - 1 / strips.length, 0), top - room],
        nticks: 4,
        minexponent: 5,
      });
      const place = {
        xref: "paper",
        yref: "paper",
        x: 0,
        y: top,
        xanchor: "left",
        yanchor: "top",
        borderpad: 0,
      };
      layout.annotations.push({ text: label, font: { color }, showarrow: false, ...place });
      const [yaxis, y] = [`y${name(k)}`, values.map(([value]) => value ?? null)];
      return [
        {
          ...band(times, values),
          yaxis,
          mode: "none",
          fill: "toself",
          fillcolor: faded(color, 0.25),
          hoverinfo: "skip",
        },
        line(times, y, color, y.length > 200 ? 0.7 : 1.2, {
          yaxis,
          hovertemplate: "%{y:.7~g}<extra></extra>",
          ...dots(y),
        }),
      ];
    });
    plot(canvas, traces, layout);
  }
}

const numbered = (rows) => ({
  type: "linear",
  tickprefix: "#",
  tickformat: "d",
  ...(rows.length < 8 && { dtick: 1 }),
});

function timeAxis(seconds, more) {
  const tickformat = seconds < 600 ? "%H:%M:%S" : seconds < 86400 ? "%H:%M" : "%d %b %H:%M";
  return axis("", {
    type: "date",
    tickformat,
    hoverformat: "%Y-%m-%d %H:%M:%S",
    nticks: 5,
    tickangle: 0,
    ...more,
  });
}

/** Points are marked while they are few, and where no line reaches them. */
function dots(y) {
  const isAlone = (k) => (y[k - 1] ?? y[k + 1] ?? null) === null;
  const size = y.map((_, k) => (y.length < 60 || isAlone(k) ? 3.5 : 0));
  return size.some(Boolean)
    ? { mode: "lines+markers", marker: { size, opacity: 1, line: { width: 0 } } }
    : {};
}

/** An outline for each stretch in which value and error are known. */
function band(times, values) {
  const stretches = [[]];
  values.forEach(([value, error], k) =>
    Number.isFinite(value) && error ? stretches.at(-1).push(k) : stretches.push([]),
  );
  const outline = stretches
    .filter((stretch) => stretch.length)
    .flatMap((stretch) => [
      ...stretch.map((k) => [times[k], values[k][0] + values[k][1]]),
      ...stretch.toReversed().map((k) => [times[k], values[k][0] - values[k][1]]),
      [null, null],
    ]);
  return { x: outline.map(([x]) => x), y: outline.map(([, y]) => y) };
}
