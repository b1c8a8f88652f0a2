"""Small compiled tools that the cleaning steps share. All work on points in the order of x."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from ..arrays import BoolArray, FloatArray

_Function = TypeVar("_Function", bound=Callable[..., object])

_MAX_CUBIC_GAP = 3  # across more points a cubic magnifies the noise


def kernel(function: _Function) -> _Function:
    """Compile a function. Private ones get no entry from Python, which saves compile time."""
    private = function.__name__.startswith("_")
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": private}
    return cast(_Function, numba.njit(cache=True, nogil=True, **options)(function))


@kernel
def median(values: FloatArray) -> float:
    """The upper median, by Hoare's selection. It reorders `values`, which must be finite."""
    rank, low, high = values.size // 2, 0, values.size - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return float(values[rank])


@kernel
def smoothed(level: FloatArray) -> FloatArray:
    """A level for the noise model, in which a point has less say about its own weight."""
    result = level.copy()
    for i in range(1, level.size - 1):
        result[i] = (level[i - 1] + 2 * level[i] + level[i + 1]) / 4
    return result


@kernel
def bridge(y: FloatArray, gaps: BoolArray) -> None:
    """Interpolate y across the gaps, in place."""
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
