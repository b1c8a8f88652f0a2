"""Lorentzians in a fit. Two of their derivatives are quicker to derive from the third than to store."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_inner_kernel

from .products import AXIS, GRADIENT_FACTOR, GROUP, SQUARED_WEIGHT, WEIGHT, Jacobian, choose_windows
from .profiles import FWHM, HEIGHT, LORENTZIAN, POSITION
from .simd import WIDTH, broadcast, load, store, sum_vector
from .vectors import add_scaled, squared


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
            half, last = x.size // 2, x.size - 1
            bell[last] = 1.0 / (1.0 + squared((x[last] - position) * scale))
            later_x, later_bell = x[half:], bell[half:]
            for i in range(half):  # two points share a division, which would be most of the work
                a, b = (
                    1.0 + squared((x[i] - position) * scale),
                    1.0 + squared((later_x[i] - position) * scale),
                )
                inverse = 1.0 / (a * b)
                bell[i], later_bell[i] = b * inverse, a * inverse
            add_scaled(total, height, bell)


@lean_inner_kernel
def split_lorentzian(
    jacobian: Jacobian, first: int, values: FloatArray, cut: float, gradient: FloatArray
) -> None:
    """What `split_rows` does, for the three rows from `first` on, of which only the height's is filled."""
    rows, means, _, energies, scales, factors = jacobian
    p = values[first:]
    position, scale, gain = broadcast(p[POSITION]), broadcast(2.0 / p[FWHM]), 2.0 * p[HEIGHT] / p[FWHM]
    gains = 2.0 * gain, 1.0, gain
    slope_a = slope_b = slope_bb = broadcast(0.0)
    # Less their gains, the rows are u * b**2, b and b - b**2, so sums of the powers of b give nearly all.
    for g in range(scales.size):
        odd = b1 = b2 = b3 = b4 = broadcast(0.0)
        for k in range(GROUP // WIDTH):
            i = g * GROUP + k * WIDTH
            u, b = (load(factors, AXIS, i) - position) * scale, load(rows, first + HEIGHT, i)
            bb, pull, weight = b * b, load(factors, GRADIENT_FACTOR, i), load(factors, SQUARED_WEIGHT, i)
            a, weighted = u * bb, weight * bb
            slope_a, slope_b, slope_bb = slope_a + a * pull, slope_b + b * pull, slope_bb + bb * pull
            odd, b1, b2 = odd + weight * a, b1 + weight * b, b2 + weighted
            b3, b4 = b3 + weighted * b, b4 + weighted * bb
        for j, total, squares in ((0, odd, b3 - b4), (1, b1, b2), (2, b1 - b2, b2 - b3 - b3 + b4)):
            means[np.uintp(first + j), g] = gains[j] * sum_vector(total)
            energies[j, g] = gains[j] * gains[j] * sum_vector(squares)
    for j, slope in ((0, slope_a), (1, slope_b), (2, slope_b - slope_bb)):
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
            b, weight = load(rows, first + HEIGHT, i), load(factors, WEIGHT, i)
            odd = (load(factors, AXIS, i) - position) * scale * b
            store(rows, first, i, (odd * b * gain_a - level_a) * weight)
            store(rows, first + 1, i, (b - level_b) * weight)
            store(rows, first + 2, i, (odd * odd * gain_c - level_c) * weight)
