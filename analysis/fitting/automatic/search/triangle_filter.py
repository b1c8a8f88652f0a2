"""The filter that finds peaks and features: a triangle less a broader one of equal area.

It is blind to a straight background. A triangle is the second difference of a double running sum, so its
width costs nothing. Callers must stay in this folder, as only a change here renews their compiled code.
"""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import inlined, inner_kernel
from ramand.analysis.fitting.kernels.vectors import squared


@inner_kernel
def double_sums(y: FloatArray, margin: int, keep_slopes: bool) -> FloatArray:
    """The running sum of the running sum of `y`, continued for `margin` points by its slopes or by zeros."""
    sums, running = np.zeros(y.size + 2 * margin + 1), 0.0
    for i in range(-margin if keep_slopes else 0, y.size + margin):
        if keep_slopes:
            end = min(max(i, 0), y.size - 1)
            running += 2 * y[end] - y[2 * end - i] - y[0]
        else:
            running += y[i] if i < y.size else 0.0
        sums[margin + i + 1] = sums[margin + i] + running
    return sums


@inlined  # so that `surround` is a constant where the loops are compiled
def apply_filter(sums: FloatArray, margin: int, width: int, surround: int, matches: FloatArray) -> float:
    """Fill `matches` for a triangle whose FWHM is `width` points, and return the filter's sum of squares."""
    wide, squares, share = surround * width, 0.0, 1 / squared(surround)
    for i in range(1 - wide, wide):
        squares += squared(max(width - abs(i), 0) - share * (wide - abs(i)))
    left, right, middle = sums[margin - width :], sums[margin + width :], sums[margin:]
    far_left, far_right = sums[margin - wide :], sums[margin + wide :]
    for i in range(matches.size):
        matches[i] = left[i] + right[i] - share * (far_left[i] + far_right[i]) - 2 * (1 - share) * middle[i]
    return squares
