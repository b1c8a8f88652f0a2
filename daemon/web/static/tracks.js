// Chosen tracks and derived values against time, a strip for each, in bands of one standard error.

import { $, setText } from "./dom.js";
import { UNITS, described, isWhole, localTime, position, withUnit } from "./format.js";
import { askForMean } from "./mean.js";
import { Series } from "./series.js";
import { toneOf } from "./status.js";
import { axis, colour, faded, line, plain, plot, redrawOnChange, seriesColour } from "./theme.js";

const AT_FIRST = 2;
const STRIP_PX = 52;
const MOST_STRIPS_IN_VIEW = 12; // with more, the panel scrolls
const TITLE_PX = 15;
const MARGIN = { l: 62, r: 26, t: 6, b: 34 };
const TICK_PX = { across: 72, up: 12 }; // the room for a label

export class Tracks {
  source;

  constructor(root) {
    this.root = root;
    this.series = new Series("tracks");
    this.chosen = new Map(); // from track to the number of its colour
    this.unticked = new Set(); // the names of derived values
    $("select", root).onchange = () => this.draw();
    $("[name=mean]", root).onclick = () => this.source && this.askForMean();
    redrawOnChange($(".chart", root), () => this.draw());
  }

  /** Until the user chooses, the tallest peaks are shown. */
  async update(source, peaks) {
    const { first, owner } = this.series;
    const hasChanged = await this.series.update(source);
    this.source = source;
    if (this.series.first !== first || this.series.owner !== owner)
      Object.assign(this, { isUsersChoice: false, chosen: new Map() });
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

  chooseDerived(name, isChosen) {
    if (isChosen) this.unticked.delete(name);
    else this.unticked.add(name);
    this.draw();
  }

  /** A drag chooses the spectra that are drawn within it. */
  askForMean() {
    const { rows, isTimed } = this.series;
    const seqsIn = (ends) => {
      const [from, to] = ends.map((end) => (isTimed ? Date.parse(end) : end));
      const placeOf = (row) => (isTimed ? Date.parse(row.time) : row.seq);
      const inside = rows.filter((row) => placeOf(row) >= from && placeOf(row) <= to);
      if (!inside.length) throw new Error("no spectrum lies in that stretch");
      return [inside[0].seq, inside.at(-1).seq];
    };
    const ofSeq = (seq) => rows.find((row) => row.seq >= seq) ?? rows.at(-1);
    const toPlot = (seq) => (isTimed ? localTime(ofSeq(seq).time) : seq);
    const canvas = this.strips().length ? $(".canvas", this.root) : null;
    askForMean(this.source, canvas, [{ label: "Spectrum", along: "x", fromPlot: seqsIn, toPlot }]);
  }

  get quantity() {
    return $("select", this.root).value;
  }

  /** Each has a value, its error and its flags for every row. Its key is a track or a derived value's name. */
  strips() {
    const { rows } = this.series;
    const { quantity } = this;
    const unit = rows.at(-1)?.unit;
    const ofTracks = [...this.chosen].flatMap(([track, slot]) => {
      const peaks = rows.map((row) => (row.unit === unit ? row.peaks[track] : undefined));
      const last = peaks.findLast(Boolean);
      const label = last && `track ${track} · ${position(last.position, unit)} ${UNITS[unit]}`;
      const values = peaks.map((peak) => [peak?.[quantity], peak?.[`${quantity}_err`], peak?.flags]);
      return last ? [{ key: track, label, slot, values }] : [];
    });
    const isAlwaysWhole = (name) => rows.every(({ derived }) => isWhole(derived[name]));
    const latest = rows.findLast(({ derived }) => Object.keys(derived).length)?.derived ?? {};
    const names = Object.keys(latest).filter((name) => !isAlwaysWhole(name));
    const ofDerived = names.map((name, k) => ({
      key: name,
      label: plain(withUnit(name, latest[name].unit)),
      slot: 7 - (k % 8),
      values: rows.map(({ derived }) => [
        derived[name]?.value,
        derived[name]?.value_err,
        derived[name]?.flags,
      ]),
    }));
    const withFlagsOfRow = ([value, error, flags = []], k) => [value, error, [...flags, ...rows[k].flags]];
    return [...ofDerived.filter(({ key }) => !this.unticked.has(key)), ...ofTracks].map((strip) => ({
      ...strip,
      values: strip.values.map(withFlagsOfRow),
    }));
  }

  draw() {
    const [strips, chart] = [this.strips(), $(".chart", this.root)];
    setText($(".facts", this.root), ["± 1σ", this.series.thinning].filter(Boolean).join(" · "));
    const [{ marks }, note] = [this.series, $(".changes", this.root)];
    setText(note, marks.length ? `Last dotted line: ${marks.at(-1).text}` : "");
    note.title = marks.map(({ text }) => text).join("\n");
    chart.classList.toggle("empty", !strips.length);
    if (!strips.length) return;
    const canvas = $(".canvas", chart);
    const heightOf = (count) => STRIP_PX * count + MARGIN.t + MARGIN.b;
    canvas.style.minHeight = `${heightOf(strips.length)}px`;
    const neededPx =
      this.root.offsetHeight - chart.offsetHeight + heightOf(Math.min(strips.length, MOST_STRIPS_IN_VIEW));
    this.root.parentElement.style.setProperty("--tracks", `${neededPx}px`);
    const { rows, isTimed, seconds } = this.series;
    const times = rows.map((row) => (isTimed ? localTime(row.time) : row.seq));
    const name = (k) => (k ? k + 1 : "");
    const anchor = `y${name(strips.length - 1)}`;
    const across = {
      anchor,
      tickangle: 0,
      nticks: Math.max(Math.floor((canvas.clientWidth - MARGIN.l - MARGIN.r) / TICK_PX.across), 2),
    };
    const timeOf = (seq) => times[rows.findIndex((row) => row.seq >= seq)] ?? times.at(-1);
    const layout = {
      margin: MARGIN,
      uirevision: `${this.series.first} ${isTimed} ${strips.map(({ key }) => key)} ${this.quantity}`,
      hovermode: "x",
      xaxis: isTimed ? timeAxis(seconds, across) : axis("", { ...across, ...numbered(rows) }),
      shapes: marks.map(({ seq, kind }) => dottedLine(timeOf(seq), toneOf(kind))),
      annotations: [],
    };
    const heightPx = canvas.clientHeight - MARGIN.t - MARGIN.b;
    const traces = strips.flatMap(({ label, slot, values }, k) => {
      const [top, color] = [1 - k / strips.length, seriesColour(slot)];
      layout[`yaxis${name(k)}`] = axis("", {
        domain: [Math.max(top - 1 / strips.length, 0), top - TITLE_PX / heightPx],
        nticks: Math.min(Math.floor((heightPx / strips.length - TITLE_PX) / TICK_PX.up), 5),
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
      layout.annotations.push({
        text: label,
        font: { color },
        bgcolor: colour("panel"),
        showarrow: false,
        ...place,
      });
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
          text: values.map(([value, error, flags]) => plain(described(value, error, flags))),
          hovertemplate: "%{text}<extra></extra>",
          ...dots(values, color),
        }),
      ];
    });
    plot(canvas, traces, layout);
  }
}

const dottedLine = (x, tone) => ({
  type: "line",
  yref: "paper",
  x0: x,
  x1: x,
  y0: 0,
  y1: 1,
  line: { color: colour(tone || "soft"), width: tone ? 1.6 : 1, dash: "dot" },
});

const numbered = (rows) => ({
  type: "linear",
  tickprefix: "#",
  tickformat: "d",
  ...(rows.length < 4 && { dtick: 1 }),
});

function timeAxis(seconds, more) {
  const tickformat = seconds < 600 ? "%H:%M:%S" : seconds < 86400 ? "%H:%M" : "%d %b<br>%H:%M";
  return axis("", {
    type: "date",
    tickformat,
    hoverformat: "%Y-%m-%d %H:%M:%S",
    ...more,
  });
}

/** Points are marked while they are few, and where no line reaches them. A flagged one is a ring. */
function dots(values, color) {
  const isAlone = (k) => (values[k - 1]?.[0] ?? values[k + 1]?.[0] ?? null) === null;
  const isFlagged = (k) => values[k][2]?.length > 0;
  const size = values.map((_, k) => (isFlagged(k) ? 4.5 : values.length < 60 || isAlone(k) ? 3.5 : 0));
  const symbol = values.map((_, k) => (isFlagged(k) ? "circle-open" : "circle"));
  return size.some(Boolean)
    ? { mode: "lines+markers", marker: { size, symbol, color, opacity: 1, line: { width: 0 } } }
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
