"""What the frames of a ladder say of a detector."""

from itertools import pairwise

import numpy as np

from .ladder import Ladder, raw
from .verdict import MOST_NONLINEARITY, Finding

_ENOUGH_LIGHT = 0.05  # of the full scale
_MOST_OFFSET_ERROR = 0.01  # of the full scale
_DARKEST_PERCENT = 5
_TOO_DARK = "there is too little light; put a lamp before the slit"


def judge_pixels(ladder: Ladder) -> Finding:
    device, shapes = ladder.device, {raw(run).shape for rung in ladder.rungs for run in rung.runs}
    if len(shapes) > 1:
        return Finding("failed", f"the frames differ in size: {sorted(shapes)}")
    rows, columns = shapes.pop()
    if device.readout:
        return Finding("ok", f"{columns} columns by {rows} rows, with a binning of {device.readout.binning}")
    start, stop = device.active_pixels or (0, columns)
    if (last := max(stop - 1, *device.dark_pixels, *device.bad_pixels, 0)) >= columns:
        return Finding("failed", f"a frame has {columns} pixels, but the driver speaks of pixel {last}")
    return Finding("ok", f"{columns}, of which {start} to {stop - 1} are used")


def judge_staleness(ladder: Ladder, rejected: int) -> Finding:
    runs = [run for rung in ladder.rungs for run in rung.runs]
    repeated = sum(
        np.array_equal(raw(earlier), raw(later)) and raw(later).min() < (ladder.full_scale or np.inf)
        for earlier, later in pairwise(runs)
    )
    if repeated:
        return Finding("failed", f"{repeated} of {len(runs)} frames are stale: they repeat the one before")
    if rejected:
        return Finding("failed", f"the driver threw away {rejected} frames that were stale or damaged")
    if not ladder.on_lines.any():
        return Finding("ok", f"none of {len(runs)} is a repeat; without light, a late one would not show")
    rung, lines = ladder.rungs[ladder.best], ladder.on_lines
    before = ladder.levels[ladder.best - 1][lines]
    first, last = (np.median(ladder.profile(rung.runs[index])[lines] - before) for index in (0, -1))
    if first < last / 2:
        return Finding("failed", "the first frame after a change is stale: it has the earlier exposure")
    return Finding("ok", f"none of {len(runs)} is stale, and a change of exposure shows at once")


def judge_full_scale(ladder: Ladder) -> Finding:
    full_scale, highest = ladder.full_scale, ladder.highest
    if not full_scale:
        return Finding("warning", f"the driver names none, and the counts reach {highest:.0f}")
    if highest >= full_scale:
        return Finding("ok", f"the counts reach {highest:.0f}, and are flagged from {full_scale:.0f}")
    if ladder.is_clipped:
        return Finding(
            "failed",
            f"the counts stop at {highest:.0f}, but are flagged as saturated only from {full_scale:.0f}",
        )
    return Finding("skipped", f"the counts reach only {highest:.0f} of {full_scale:.0f}; give it more light")


def judge_proportion(ladder: Ladder) -> Finding:
    """By two steps between three rungs, from which the offset and the delay of a shutter cancel."""
    tried = [found for top in range(2, len(ladder.rungs)) if (found := _change_of_rate(ladder, top))]
    if not tried:
        return Finding("skipped", "there is too much light" if ladder.is_clipped else _TOO_DARK)
    fill, change = max(tried)
    text = f"up to {fill:.0%} of full scale, the counts per second change by {change:+.1%}"
    if abs(change) > MOST_NONLINEARITY:
        return Finding("failed", f"{text}; the detector is not linear, or the light is not steady")
    return Finding("ok", text)


def _change_of_rate(ladder: Ladder, top: int) -> tuple[float, float] | None:
    """How far this rung fills the pixels that it can test, and by what share their rate has changed."""
    grown = ladder.tops[top] - ladder.tops[top - 1]
    if not (pixels := ladder.has_room(top) & (grown > _ENOUGH_LIGHT * ladder.span)).any():
        return None
    steps = np.diff(ladder.levels[top - 2 : top + 1], axis=0)[:, pixels].sum(axis=1)
    low, high = steps / np.diff([rung.exposure_s for rung in ladder.rungs[top - 2 : top + 1]])
    return (ladder.tops[top][pixels].max() - ladder.floor) / ladder.span, high / low - 1


def judge_shielded_pixels(ladder: Ladder) -> Finding:
    """They stand for the offset, so they must agree with the darkest pixels, and never rise above those."""
    if not (shielded := list(ladder.device.dark_pixels)):
        return Finding("skipped", "none are known, so take a dark to remove the offset")

    def excess(index: int) -> float:
        counts = np.median([run.counts for run in ladder.rungs[index].runs], axis=0)
        return float(np.median(counts[shielded]) - np.percentile(counts[ladder.active], _DARKEST_PERCENT))

    limit = _MOST_OFFSET_ERROR * ladder.span
    if excess(-1) > limit:
        return Finding(
            "failed", f"they see light: they read {excess(-1):.0f} counts above the darkest others"
        )
    if abs(excess(0)) > limit + max(excess(0) - excess(1), 0):  # which allows for the light in the first rung
        return Finding(
            "failed", f"they do not give the offset: they differ from it by {excess(0):+.0f} counts"
        )
    return Finding("ok", f"{len(shielded)} of them, within {abs(excess(0)):.0f} counts of the darkest others")
