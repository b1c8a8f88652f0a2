"""Single passes over the points, each in place of several NumPy calls, which would outlast a small fit."""

import math

import numpy as np

from ramand.analysis.core.arrays import FlagArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_kernel

from .vectors import between, dot, squared

_FLOOR_SAMPLES = 24  # points, of which a tenth lie below the level at which a polynomial starts


@lean_kernel
def select_usable(
    x: FloatArray,
    y: FloatArray,
    sigma: FloatArray,
    flags: FlagArray,
    unusable: int,
    extreme: float,
    kept_x: FloatArray,
    kept_y: FloatArray,
    weights: FloatArray,
) -> tuple[int, bool]:
    """Keep usable points with sigma between `extreme` and its inverse. Returns how many, and if x ascends."""
    count = descents = 0
    for i in range(x.size):  # without a branch, so that it is vectorised
        sound = (flags[i] & unusable == 0) & (abs(y[i]) < math.inf)
        sound &= (sigma[i] > 1.0 / extreme) & (sigma[i] < extreme)
        kept_x[i], kept_y[i], weights[i] = x[i], y[i], 1.0 / sigma[i] if sound else 0.0
        count += sound
    if count < x.size:
        count = 0
        for i in range(x.size):
            kept_x[count], kept_y[count], weights[count] = x[i], y[i], weights[i]
            count += weights[i] > 0.0
    for i in between(1, max(count, 1)):
        descents += kept_x[i] < kept_x[i - np.uintp(1)]
    return count, descents == 0


@lean_kernel
def count_near_top(y: FloatArray, share: float) -> tuple[int, float]:
    """How many points lie within this share of the range from the highest, and that one. NaN is left out."""
    highest, lowest, count = -math.inf, math.inf, 0
    for i in range(y.size):
        highest, lowest = y[i] if y[i] > highest else highest, y[i] if y[i] < lowest else lowest
    level = highest - share * (highest - lowest)
    for i in range(y.size):
        count += y[i] >= level
    return count, highest


@lean_kernel
def floor_level(y: FloatArray) -> float:
    """A level near the floor of the points, from an even sample of them."""
    stride, level = y.size // _FLOOR_SAMPLES + 1, -math.inf
    samples = -(-y.size // stride)
    for i in range(samples):
        below = 0
        for j in range(samples):
            below += y[np.uintp(j * stride)] < y[np.uintp(i * stride)]
        if below <= samples // 10:
            level = max(level, y[i * stride])
    return level


@lean_kernel
def chebyshev(x: FloatArray, low: float, high: float, rows: FloatArray, spans: IndexArray) -> None:
    """Fill a `Basis` with the first Chebyshev polynomials of the range from `low` to `high`."""
    centre, scale = (low + high) / 2.0, 2.0 / (high - low)
    for order in range(len(rows)):
        spans[order, 0], spans[order, 1] = 0, x.size
        row, last, before = rows[order], rows[max(order - 1, 0)], rows[max(order - 2, 0)]
        for i in range(x.size):
            t = (x[i] - centre) * scale
            row[i] = 1.0 if order == 0 else t if order == 1 else 2.0 * t * last[i] - before[i]


@lean_kernel
def residual_statistics(
    y: FloatArray, weights: FloatArray, residual: FloatArray
) -> tuple[float, float, bool]:
    """Chi-square and the RMSE of a weighted residual, and whether y is flat."""
    squares, is_flat = 0.0, True
    for i in range(y.size):
        squares += squared(residual[i] / weights[i])
        is_flat &= y[i] == y[0]
    return dot(residual, residual), math.sqrt(squares / y.size), is_flat


@lean_kernel
def detail_size(values: FloatArray, lag: int) -> float:
    """The typical size of the fourth differences between points `lag` apart. Large ones count for little."""
    size, typical = values.size - 4 * lag, math.inf
    a, b, c, d, e = values, values[lag:], values[2 * lag :], values[3 * lag :], values[4 * lag :]
    for _ in range(2):
        total = 0.0
        for i in range(size):
            total += min(abs(a[i] + e[i] - 4.0 * (b[i] + d[i]) + 6.0 * c[i]), 3.0 * typical)
        typical = total / size
    return typical
