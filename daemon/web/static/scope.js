// A spectrum's plot, with zoom and a cursor by mouse, touch and keyboard.
// plotly only draws: its own zoom would be cut short by each new spectrum.

import { h, setText } from "./dom.js";
import { AXES, UNITS, number } from "./format.js";
import { axis, colour, plot, redrawOnChange } from "./theme.js";
import { nearest } from "./traces.js";

const MARGIN = { l: 62, r: 18, t: 10, b: 42 };
const RESIDUAL_SHARE = 0.19;
const LEAST_DRAG_PX = 6;
const LEAST_BOX_PX = 40;
const SPARSE_PX = 4; // between points
const FEWEST_POINTS = 6;

export class Scope {
  /** `onDrag(x, y)`, `onClick(x, y)` and `onDraw()` may be replaced. */
  constructor(element, readout) {
    this.element = element;
    this.readout = readout;
    this.canvas = h("div", { className: "canvas" });
    this.box = h("div", { className: "box", hidden: true });
    this.hair = h("div", { className: "hair", hidden: true });
    element.append(this.canvas, this.box, this.hair);
    Object.assign(element, { tabIndex: 0, role: "application" });
    this.zoom = {};
    this.onDrag = (x, y) => this.zoomTo(x, y);
    /** @type {(...place: number[]) => void} */
    this.onClick = () => {};
    /** @type {() => void} */
    this.onDraw = () => {};
    this.listen();
    redrawOnChange(element, () => this.draw());
  }

  /** `curves` set the ranges, and the first is read by the cursor. `traces()` is called once they are set. */
  show(scene) {
    if (scene.unit !== this.scene?.unit) this.zoom = {};
    this.scene = scene;
    this.draw();
  }

  zoomTo(x, y) {
    const all = this.scene.curves[0].x;
    if (x && nearest(all, x[1]) - nearest(all, x[0]) < Math.min(FEWEST_POINTS, all.length - 1)) return;
    this.zoom = { x, y };
    this.y = null;
    this.draw();
  }

  draw() {
    if (!this.scene || !this.element.clientWidth) return;
    const { curves, unit, residuals = [], span, shapes = [], headroomPx = 30 } = this.scene;
    this.x = this.zoom.x ??
      span ?? [Math.min(...curves.map(({ x }) => x[0])), Math.max(...curves.map(({ x }) => x.at(-1)))];
    this.floor = residuals.length ? RESIDUAL_SHARE : 0;
    this.y =
      this.zoom.y ??
      steady(this.y, padded(extent(curves, this.x), Math.min(headroomPx / this.frame.height, 0.4)));
    const layout = {
      margin: { ...MARGIN, autoexpand: false },
      xaxis: axis(AXES[unit], {
        range: [...this.x],
        anchor: this.floor ? "y2" : "y",
        exponentformat: "none",
      }),
      yaxis: axis("Intensity", { range: [...this.y], domain: [this.floor, 1] }),
      shapes,
    };
    if (this.floor) {
      const reach = Math.max(4, ...extent(residuals, this.x).map((end) => 1.1 * Math.abs(end)));
      const tick = Number((0.75 * reach).toPrecision(1));
      const zero = { zeroline: true, zerolinecolor: colour("rule"), tickvals: [-tick, 0, tick] };
      layout.yaxis2 = axis("Resid. (σ)", {
        range: [-reach, reach],
        domain: [0, this.floor - 0.025],
        ...zero,
      });
    }
    plot(this.canvas, this.scene.traces(), layout, { staticPlot: true });
    this.showCursor();
    this.onDraw();
  }

  get frame() {
    const height = this.element.clientHeight - MARGIN.t - MARGIN.b;
    return { width: this.element.clientWidth - MARGIN.l - MARGIN.r, height: height * (1 - this.floor) };
  }

  get isSparse() {
    const { x } = this.scene.curves[0];
    const k = Math.max(nearest(x, this.x[0]), 1);
    return this.frame.width * (x[k] - x[k - 1]) > SPARSE_PX * (this.x[1] - this.x[0]);
  }

  holds(x, y) {
    return x >= this.x[0] && x <= this.x[1] && y >= this.y[0] && y <= this.y[1];
  }

  toPixels(x, y) {
    const { width, height } = this.frame;
    return [MARGIN.l + width * share(x, this.x), MARGIN.t + height * (1 - share(y, this.y))];
  }

  /** Where a pointer is, in the units of the axes, kept inside them. */
  toValues({ clientX, clientY }) {
    const [{ left, top }, { width, height }] = [this.element.getBoundingClientRect(), this.frame];
    const within = (part, [low, high]) => low + Math.min(Math.max(part, 0), 1) * (high - low);
    return [
      within((clientX - left - MARGIN.l) / width, this.x),
      within(1 - (clientY - top - MARGIN.t) / height, this.y),
    ];
  }

  showCursor() {
    const { x, y } = this.scene.curves[0];
    const k = nearest(x, this.cursor);
    this.hair.hidden = !(x[k] >= this.x[0] && x[k] <= this.x[1] && Number.isFinite(this.cursor));
    this.hair.style.cssText = `left:${this.toPixels(x[k], 0)[0]}px;top:${MARGIN.t}px;bottom:${MARGIN.b}px`;
    setText(
      this.readout,
      this.hair.hidden ? "" : `${x[k].toFixed(2)} ${UNITS[this.scene.unit]}   ${number(y[k])}`,
    );
  }

  listen() {
    const on = (type, handle) =>
      this.element.addEventListener(
        type,
        (event) => this.x && event.target === this.element && handle(event),
      );
    let start = null;
    const end = () => {
      start = null;
      this.box.hidden = true;
    };
    on("pointerdown", (event) => {
      if (event.button) return;
      start = event;
      this.element.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      [this.cursor] = this.toValues(event);
      this.showCursor();
      const dragged = start && this.dragged(start, event);
      this.box.hidden = !dragged;
      if (!dragged) return;
      const [left, top] = this.toPixels(dragged.x[0], (dragged.y ?? this.y)[1]);
      const [right, bottom] = this.toPixels(dragged.x[1], (dragged.y ?? this.y)[0]);
      this.box.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
    });
    on("pointerup", (event) => {
      if (!start) return;
      const dragged = this.dragged(start, event);
      end();
      if (dragged) this.onDrag(dragged.x, dragged.y);
      else this.onClick(...this.toValues(event));
    });
    on("pointercancel", end);
    on("pointerleave", () => {
      this.cursor = undefined;
      this.showCursor();
    });
    on("dblclick", () => this.zoomTo());
    on("keydown", (event) => this.press(event));
  }

  dragged(start, end) {
    if (Math.abs(end.clientX - start.clientX) < LEAST_DRAG_PX) return null;
    const [x, y] = [0, 1].map((k) => [this.toValues(start)[k], this.toValues(end)[k]].sort((a, b) => a - b));
    return { x, y: Math.abs(end.clientY - start.clientY) > LEAST_BOX_PX ? y : undefined };
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { x, y } = this.scene.curves[0];
    const k = nearest(x, this.cursor ?? (this.x[0] + this.x[1]) / 2);
    const scale = (factor) =>
      this.zoomTo(this.x.map((end) => Math.min(Math.max(x[k] + factor * (end - x[k]), x[0]), x.at(-1))));
    const move = (by) => {
      this.cursor = x[Math.min(Math.max(k + by * (event.shiftKey ? 20 : 1), 0), x.length - 1)];
      const beyond = Math.min(this.cursor - this.x[0], 0) + Math.max(this.cursor - this.x[1], 0);
      if (beyond) this.zoomTo(this.x.map((end) => end + beyond));
      this.showCursor();
    };
    const action = {
      ArrowLeft: () => move(-1),
      ArrowRight: () => move(1),
      "+": () => scale(0.5),
      "=": () => scale(0.5),
      "-": () => scale(2),
      0: () => this.zoomTo(),
      Enter: () => this.onClick(x[k], y[k]),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

const share = (value, [low, high]) => (value - low) / (high - low);

export function extent(curves, range) {
  const [from, to] = range;
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y } of curves) {
    y.forEach((value, k) => {
      if (value !== null && x[k] >= from && x[k] <= to)
        [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  return low <= high ? [low, high] : [0, 1];
}

/** `headroom` is the share of the range that stays free at the top. */
function padded(range, headroom) {
  const [low, high] = range;
  const height = high - low || Math.abs(high) || 1;
  return [low - 0.05 * height, high + (1.05 * height * headroom) / (1 - headroom)];
}

/** The range before, if it still suits, so that the axis does not tremble with the noise. */
function steady(before, wanted) {
  const slack = 0.025 * (wanted[1] - wanted[0]);
  return before?.every((end, k) => Math.abs(end - wanted[k]) < slack) ? before : wanted;
}
