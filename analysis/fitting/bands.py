"""Curves that are not resolved, measured as the one band that they form."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .model import Curve
from .profiles import HEIGHT, POSITION

# An uneven band's position is the middle of its chord at this share of its height. Its very top wanders
# with the noise where it is flat, and lies off the centre that tables list.
CENTRE_LEVEL = 0.75
_GRID_POINTS = 2001


def measure_band(curves: Sequence[Curve]) -> tuple[FloatArray, FloatArray]:
    """The position, height and FWHM of a sum of curves, and their derivatives by the curves' parameters."""
    low = min(curve.position - 2 * curve.fwhm for curve in curves)
    high = max(curve.position + 2 * curve.fwhm for curve in curves)
    x = np.linspace(low, high, _GRID_POINTS)
    parts = [curve.derivatives(x) for curve in curves]
    rows = np.vstack(parts)
    y = np.sum([curve.height * part[HEIGHT] for curve, part in zip(curves, parts, strict=True)], axis=0)
    slope = -np.sum([part[POSITION] for part in parts], axis=0)
    top = int(np.argmax(y[1:-1])) + 1

    def crossings(level: float) -> tuple[FloatArray, FloatArray]:
        """They are roots of an equation, so they move by implicit differentiation."""
        sides = np.flatnonzero(y >= level * y[top])[[0, -1]]
        places = x[sides] + (level * y[top] - y[sides]) / slope[sides]
        return places, ((level * rows[:, [top]] - rows[:, sides]) / slope[sides]).T

    (left, right), (by_left, by_right) = crossings(0.5)
    ends, by_ends = crossings(CENTRE_LEVEL)
    measures = np.array([ends.mean(), y[top], right - left])
    return measures, np.array([by_ends.mean(axis=0), rows[:, top], by_right - by_left])
