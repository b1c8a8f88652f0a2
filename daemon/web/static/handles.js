// The bench's handles: one on the top of each peak, to drag or to move with the keys.

import { h, render } from "./dom.js";
import { position } from "./format.js";
import { nearest } from "./traces.js";

const NUDGE = 0.05;

/** `edit(name, change)` is given a function from a peak to its new values; `remove(name)` deletes it. */
export function placeHandles(layer, scope, { model, fit }, edit, remove) {
  const floorAt = (x) => fit.background[nearest(fit.x, x)];
  const handles = model.peaks.map((peak) => {
    const x = Math.min(Math.max(peak.position, scope.x[0]), scope.x[1]);
    const y = Math.min(Math.max(floorAt(x) + peak.height, scope.y[0]), scope.y[1]);
    const ariaLabel = `Peak ${peak.name} at ${position(peak.position, scope.scene.unit)}`;
    const styleAt = (...values) => {
      const [left, top] = scope.toPixels(...values);
      return `left:${left}px;top:${top}px`;
    };
    const onpointerdown = (start) => {
      if (start.button) return;
      const handle = start.currentTarget;
      handle.setPointerCapture(start.pointerId);
      handle.onpointermove = (event) => (handle.style = styleAt(...scope.toValues(event)));
      handle.onpointerup = (end) => {
        handle.onpointermove = handle.onpointerup = null;
        if (Math.hypot(end.clientX - start.clientX, end.clientY - start.clientY) < 3) return scope.draw();
        const [to, top] = scope.toValues(end);
        edit(peak.name, () => ({ position: to, height: top - floorAt(to) }));
      };
    };
    const oncontextmenu = (event) => {
      event.preventDefault();
      remove(peak.name);
    };
    const onkeydown = (event) => {
      const sideways = { ArrowLeft: -NUDGE, ArrowRight: NUDGE }[event.key];
      const up = { ArrowDown: -NUDGE, ArrowUp: NUDGE }[event.key];
      if (event.key === "Delete" || event.key === "Backspace") remove(peak.name);
      else if (up) edit(peak.name, ({ height }) => ({ height: height * (1 + up) }));
      else if (sideways && event.shiftKey)
        edit(peak.name, ({ fwhm }) => ({ fwhm: fwhm * (1 + 2 * sideways) }));
      else if (sideways) edit(peak.name, ({ position, fwhm }) => ({ position: position + sideways * fwhm }));
      else return;
      event.preventDefault();
    };
    const look = { className: "handle", ariaLabel, hidden: x !== peak.position, style: styleAt(x, y) };
    return h(
      "button",
      { key: peak.name, ...look, onpointerdown, oncontextmenu, onkeydown },
      h("span", {}, peak.name),
    );
  });
  render(layer, handles);
}
