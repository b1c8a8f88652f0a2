"""Dips: dead pixels, and the holes that a ray in a subtracted dark leaves.

A fit would build peaks around them. A valley between two lines differs in its sides, which are not level.
"""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .spike_shapes import PATTERN_POINTS, RAY_SIGMAS, fixed_pattern_sigma

# Chosen on simulated spectra.
_HOLE_POINTS = 6  # the longest dip with steep walls
_HOLE_SIGMAS = 10.0  # its least depth
_HOLE_BENDS = 2.0  # and that over the second differences beside it, less their noise
_BEND_NOISE = 5.0  # in sigmas
_WIDEST_DIP = 7  # FWHM in points, of one with sloping sides
_DIP_SIGMAS = 7.5  # its least depth
_FLANK_POINTS = 6  # on each side of it, which must lie near one straight line:
_LEVEL_SIGMAS, _LEVEL_SHARE = 2.5, 0.12  # within so many sigmas, plus this share of the depth
_QUIET_POINTS = 48  # within which nothing else falls far below them, as it would beside crowded bands
_WING_SIGMAS = 1.5  # it ends where its sides rise by less over four points


def dip_points(y: FloatArray, sigma: FloatArray) -> BoolArray:
    """The points of all narrow dips, and of each high point beside a low one."""
    low = np.zeros(y.size, dtype=bool)
    mark_dips(y, sigma, low, np.empty(PATTERN_POINTS))
    return low


@strict_lean_kernel
def mark_dips(y: FloatArray, sigma: FloatArray, low: BoolArray, scratch: FloatArray) -> None:
    """Write the result of `dip_points` into `low`."""
    for first in range(4, y.size - 5):
        if abs(y[first - 1] - y[first]) > _HOLE_SIGMAS * sigma[first - 1]:
            for last in range(first, min(first + _HOLE_POINTS, y.size - 5)):
                if _is_hole(y, first, last, min(sigma[first - 1], sigma[last + 1]), scratch):
                    for i in range(first, last + 1):
                        low[i] = True
                    break
    for bottom in range(4, y.size - 4):
        sides = min(y[bottom - 4], y[bottom + 4])
        if sides - y[bottom] > _LEVEL_SIGMAS * sigma[bottom] and y[bottom] <= min(
            y[bottom - 1], y[bottom + 1]
        ):
            for reach in range(2 * _WIDEST_DIP, 1, -2):
                if _mark_dip(y, bottom, reach, sigma[bottom], low, scratch):
                    break


@strict_lean_kernel
def _is_hole(y: FloatArray, first: int, last: int, noise: float, scratch: FloatArray) -> bool:
    """Whether these points are a hole in a smooth curve, or a high point beside one."""
    lower, upper = min(y[first - 1], y[last + 1]), max(y[first - 1], y[last + 1])
    depth = np.inf
    for i in range(first, last + 1):
        depth = min(depth, lower - y[i])
    if last == first + 1:
        depth = max(depth, min(lower - min(y[first], y[last]), max(y[first], y[last]) - upper))
    if not depth > _HOLE_SIGMAS * noise:
        return False
    for i in (first - 3, first - 2, last + 2, last + 3):
        if depth < _HOLE_BENDS * (abs(2 * y[i] - y[i - 1] - y[i + 1]) - _BEND_NOISE * noise):
            return False
    return bool(depth > RAY_SIGMAS * fixed_pattern_sigma(y, first, scratch))


@strict_lean_kernel
def _mark_dip(
    y: FloatArray, bottom: int, reach: int, noise: float, low: BoolArray, scratch: FloatArray
) -> bool:
    """Mark the dip within `reach` of its bottom, if the flanks beyond are level and far above it."""
    far = reach + _FLANK_POINTS
    if bottom < far or bottom + far >= y.size:
        return False
    left = right = 0.0
    for step in range(reach + 1, far + 1):
        left, right = left + y[bottom - step] / _FLANK_POINTS, right + y[bottom + step] / _FLANK_POINTS
    level, slope = (left + right) / 2, (right - left) / (reach + 1 + far)
    depth = level - y[bottom]
    if not min(left, right) - y[bottom] > _DIP_SIGMAS * noise:  # the foot of a band is below one side only
        return False
    tolerance, width = _LEVEL_SIGMAS * noise + _LEVEL_SHARE * depth, 0
    for step in range(-far, far + 1):
        excess = y[bottom + step] - level - slope * step
        if (abs(excess) if abs(step) > reach else excess) > tolerance:
            return False
        width += excess < -depth / 2
    for point in range(max(bottom - _QUIET_POINTS, 0), min(bottom + _QUIET_POINTS + 1, y.size)):
        shortfall = min(level + slope * (point - bottom), min(left, right)) - y[point]
        if abs(point - bottom) > far and shortfall > depth / 3 + _LEVEL_SIGMAS * noise:
            return False
    if width > min(_WIDEST_DIP, reach) or depth < RAY_SIGMAS * fixed_pattern_sigma(y, bottom, scratch):
        return False
    for side in (-1, 1):
        for step in range(0, side * (reach + 1), side):
            shortfall = level + slope * step - y[bottom + step]
            rise = y[bottom + step + 4 * side] - y[bottom + step] - 4 * side * slope
            if shortfall < depth / 2 and min(shortfall / 2, rise) < _WING_SIGMAS * noise:
                break
            low[bottom + step] = True
    return True
