"""Curves that are not resolved, measured as the one band that they form."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .model import Curve
from .profiles import HEIGHT, POSITION

_RESOLVED_SEPARATION = 0.5  # in mean FWHM
_SHOULDER_SEPARATION = 1.25
_DISTINCT_WIDTH_RATIO = 3.0  # a line on a band so much broader is a peak of its own
_GRID_POINTS = 2001


def unresolved_groups(curves: Sequence[Curve], misshapen: Sequence[bool]) -> list[list[int]]:
    """The sets of two or more curves, by index, that are not told apart.

    Where the model misses the data, a shoulder may be no more than the instrument's line shape. So a
    `misshapen` curve is told from its neighbour only by a dip between them.
    """
    groups = [[k] for k in range(len(curves))]
    for i, j in itertools.combinations(range(len(curves)), 2):
        if groups[i] is not groups[j] and _blend(curves[i], curves[j], misshapen[i] or misshapen[j]):
            joined = sorted(groups[i] + groups[j])
            for k in joined:
                groups[k] = joined
    return [group for k, group in enumerate(groups) if len(group) > 1 and group[0] == k]


def _blend(a: Curve, b: Curve, misshapen: bool) -> bool:
    separation, mean_fwhm = abs(a.position - b.position), (a.fwhm + b.fwhm) / 2
    if separation >= (_SHOULDER_SEPARATION if misshapen else _RESOLVED_SEPARATION) * mean_fwhm:
        return False
    if max(a.fwhm, b.fwhm) > _DISTINCT_WIDTH_RATIO * min(a.fwhm, b.fwhm):
        return False
    return separation < _RESOLVED_SEPARATION * mean_fwhm or not _dips(a, b)


def _dips(a: Curve, b: Curve) -> bool:
    x = np.linspace(a.position, b.position, 50)
    y = a.evaluate(x) + b.evaluate(x)
    return bool(((y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:])).any())


def measure_band(curves: Sequence[Curve]) -> tuple[FloatArray, FloatArray]:
    """The position, height and FWHM of a sum of curves, and their derivatives by the curves' parameters."""
    low = min(curve.position - 2 * curve.fwhm for curve in curves)
    high = max(curve.position + 2 * curve.fwhm for curve in curves)
    x, step = np.linspace(low, high, _GRID_POINTS, retstep=True)
    parts = [curve.derivatives(x) for curve in curves]
    rows = np.vstack(parts)
    y = np.sum([curve.height * part[HEIGHT] for curve, part in zip(curves, parts, strict=True)], axis=0)
    slope = -np.sum([part[POSITION] for part in parts], axis=0)
    top = int(np.argmax(y[1:-1])) + 1
    bend = slope[top + 1] - slope[top - 1]
    sides = np.flatnonzero(y >= y[top] / 2)[[0, -1]]
    # The top and both half points are roots of equations, so they move by implicit differentiation.
    left, right = x[sides] + (y[top] / 2 - y[sides]) / slope[sides]
    by_left, by_right = ((rows[:, [top]] / 2 - rows[:, sides]) / slope[sides]).T
    measures = np.array([x[top] - 2 * step * slope[top] / bend, y[top], right - left])
    return measures, np.array(
        [(rows[:, top - 1] - rows[:, top + 1]) / bend, rows[:, top], by_right - by_left]
    )
