"""Lorentzians in a fit. Two of their derivatives are quicker to derive from the third than to store."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_inner_kernel

from .products import AXIS, GRADIENT_FACTOR, GROUP, SQUARED_WEIGHT, WEIGHT, Jacobian, choose_windows
from .profiles import FWHM, HEIGHT, LORENTZIAN, POSITION
from .simd import WIDTH, Vector, broadcast, load, store, sum_vector


@lean_inner_kernel
def add_lorentzians(
    x: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    rows: FloatArray,
    total: FloatArray,
) -> None:
    """Add those curves that are Lorentzians to `total`, and fill only the rows of their heights."""
    for k in range(kinds.size):
        if kinds[k] == LORENTZIAN:
            p, bell = values[offsets[k] :], rows[offsets[k] + HEIGHT]
            position, height, scale = p[POSITION], p[HEIGHT], 2.0 / p[FWHM]
            for i in range(x.size):
                u = (x[i] - position) * scale
                bell[i] = value = 1.0 / (1.0 + u * u)
                total[i] += height * value


@lean_inner_kernel
def _unit_slopes(u: Vector, bell: Vector) -> tuple[Vector, Vector, Vector]:
    """The derivatives by position, height and FWHM, less their constant factors."""
    odd = u * bell
    return odd * bell, bell, odd * odd


@lean_inner_kernel
def split_lorentzian(
    jacobian: Jacobian, first: int, values: FloatArray, cut: float, gradient: FloatArray
) -> None:
    """What `split_rows` does, for the three rows from `first` on, of which only the height's is filled."""
    rows, means, _, energies, scales, factors = jacobian
    p = values[first:]
    position, scale, gain = broadcast(p[POSITION]), broadcast(2.0 / p[FWHM]), 2.0 * p[HEIGHT] / p[FWHM]
    gains = 2.0 * gain, 1.0, gain
    slope_a = slope_b = slope_c = broadcast(0.0)
    for g in range(scales.size):
        total_a = total_b = total_c = squares_a = squares_b = squares_c = broadcast(0.0)
        for k in range(GROUP // WIDTH):
            i = g * GROUP + k * WIDTH
            a, b, c = _unit_slopes((load(factors, AXIS, i) - position) * scale, load(rows, first + HEIGHT, i))
            factor = load(factors, GRADIENT_FACTOR, i)
            slope_a, slope_b, slope_c = slope_a + a * factor, slope_b + b * factor, slope_c + c * factor
            factor = load(factors, SQUARED_WEIGHT, i)
            total_a, squares_a = total_a + a * factor, squares_a + a * factor * a
            total_b, squares_b = total_b + b * factor, squares_b + b * factor * b
            total_c, squares_c = total_c + c * factor, squares_c + c * factor * c
        for j, total, squares in ((0, total_a, squares_a), (1, total_b, squares_b), (2, total_c, squares_c)):
            means[np.uintp(first + j), g] = gains[j] * sum_vector(total)
            energies[j, g] = gains[j] * gains[j] * sum_vector(squares)
    for j, slope in ((0, slope_a), (1, slope_b), (2, slope_c)):
        gradient[first + j] = gains[j] * sum_vector(slope)
    everywhere = int(np.intp(0)), scales.size  # a literal 0 would compile `choose_windows` anew
    start, stop = scales.size, 0
    for j in range(3):
        low, high = choose_windows(jacobian, first + j, j, everywhere, cut)
        if low < high:
            start, stop = min(start, low), max(stop, high)
    gain_a, gain_c = broadcast(gains[0]), broadcast(gains[2])
    for g in range(start, stop):
        level_a, level_b = broadcast(means[first, g] * scales[g]), broadcast(means[first + 1, g] * scales[g])
        level_c = broadcast(means[first + 2, g] * scales[g])
        for k in range(GROUP // WIDTH):
            i = g * GROUP + k * WIDTH
            a, b, c = _unit_slopes((load(factors, AXIS, i) - position) * scale, load(rows, first + HEIGHT, i))
            weight = load(factors, WEIGHT, i)
            store(rows, first, i, (a * gain_a - level_a) * weight)
            store(rows, first + 1, i, (b - level_b) * weight)
            store(rows, first + 2, i, (c * gain_c - level_c) * weight)
