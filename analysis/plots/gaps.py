"""Where a spectrum was not measured, so that no curve may be drawn there."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

_GAP_STEPS = 8


def axis_gaps(x: FloatArray) -> FloatArray:
    """A row with the two ends of each step that is far wider than the two on either side of it."""
    x = np.unique(x)
    steps = np.pad(np.diff(x), 2)
    beside = np.max([steps[:-4], steps[1:-3], steps[3:-1], steps[4:]], axis=0)
    at = np.flatnonzero((steps[2:-2] > _GAP_STEPS * beside) & (x.size > 3))
    return np.column_stack([x[at], x[at + 1]])


def unmeasured(spectrum: Spectrum) -> FloatArray:
    """A row with the two ends of each gap in the axis, and of each long masked or missing stretch."""
    order = np.argsort(spectrum.x)
    is_measured = (np.isfinite(spectrum.y) & (spectrum.flags & PointFlag.MASKED == 0))[order]
    x = np.concatenate([[spectrum.x.min() - 1], spectrum.x[order], [spectrum.x.max() + 1]])
    places = np.flatnonzero(np.pad(is_measured, 1, constant_values=True))
    at = np.flatnonzero(np.diff(places) > _GAP_STEPS)
    return np.vstack([axis_gaps(spectrum.x), np.column_stack([x[places[at]], x[places[at + 1]]])])


def broken(x: FloatArray, y: FloatArray, gaps: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A curve over rising x, with NaN in place of what lies within the gaps."""
    middles = gaps.mean(axis=1)
    middles = middles[(middles > x[0]) & (middles < x[-1])]
    is_within = ((x[:, None] > gaps[:, 0]) & (x[:, None] < gaps[:, 1])).any(axis=1)
    order = np.argsort(x := np.append(x, middles), kind="stable")
    return x[order], np.append(np.where(is_within, np.nan, y), middles * np.nan)[order]
