"""Small compiled tools that the cleaning steps share. All work on points in the order of x."""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.noise import NoiseModel

_MAX_CUBIC_GAP = 3  # across more points a cubic magnifies the noise


@strict_lean_kernel
def median(values: FloatArray) -> float:
    """The upper median, by selection without branches. It reorders `values`, which must be finite."""
    rank, low, high = values.size // 2, 0, values.size
    while high - low > 1:
        pivot = values[rank]
        for with_equals in range(2):  # those only if the pivot is the least
            split = np.uintp(low)
            for i in range(np.uintp(low), np.uintp(high)):
                value = values[i]
                values[i], values[split] = values[split], value
                split += np.uintp(not value > pivot if with_equals else value < pivot)
            if split > low:
                break
        if with_equals and rank < split:
            break
        low, high = (low, int(np.intp(split))) if rank < split else (int(np.intp(split)), high)
    return float(values[rank])


def smoothed(level: FloatArray) -> FloatArray:
    """The level smoothed over three points, so that a point's own noise hardly sets its weight."""
    result = level.copy()
    smooth_into(level, result)
    return result


@strict_lean_kernel
def smooth_into(level: FloatArray, result: FloatArray) -> None:
    """Write the 1-2-1 running mean into all but the end points of `result`."""
    for i in range(level.size - 2):
        result[i + 1] = (level[i] + 2 * level[i + 1] + level[i + 2]) / 4


def variance_at(level: FloatArray, noise: NoiseModel) -> FloatArray:
    """`noise.variance(level)` in one pass, for the steps that every run takes."""
    result = np.empty(level.size)
    fill_variance(level, noise.read, noise.gain, noise.base, noise.trend, noise.floor, result)
    return result


@strict_lean_kernel
def fill_variance(
    level: FloatArray,
    read: float,
    gain: float,
    base: float,
    trend: FloatArray,
    floor: float,
    result: FloatArray,
) -> None:
    """Write the variance of a `NoiseModel` with these fields into `result`."""
    for i in range(level.size):
        result[i] = max((read + gain * max(level[i] - base, 0.0)) * trend[i], floor)


@strict_lean_kernel
def interpolate_gaps(y: FloatArray, gaps: BoolArray) -> None:
    """Interpolate y across the gaps in place: by a cubic across short ones, and else by a line."""
    after = 0
    while after < y.size:
        before = after - 1
        while after < y.size and gaps[after]:
            after += 1
        span = after - before
        if span > 1 and (before >= 0 or after < y.size):
            left = y[before] if before >= 0 else y[after]
            right = y[after] if after < y.size else left
            left_bend = right_bend = 0.0
            inside = before > 0 and after + 1 < y.size
            if inside and span <= _MAX_CUBIC_GAP + 1 and not (gaps[before - 1] or gaps[after + 1]):
                slope = (right - left) / span
                left_bend = (left - y[before - 1] - slope) / (span + 1)
                right_bend = (right - y[after + 1] + slope) / (span + 1)
            for step in range(1, span):
                bend = left_bend + (right_bend - left_bend) * (step + 1) / (span + 2)
                y[before + step] = left + (right - left) * step / span + bend * step * (span - step)
        after += 1
