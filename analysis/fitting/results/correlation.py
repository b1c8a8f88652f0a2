"""Noise that neighbouring points share, as after smoothing, averaging of neighbours or interpolation.

A band's errors go with the variance of a long sum of points, which is then larger than the points suggest.
"""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.points import detail_size

# Chosen on simulated spectra that were smoothed or interpolated.
_MIN_GROWTH = 1.1  # of the detail from lag 1 to lag 2, besides chance. A running mean gives 1.4 or more.
_CHANCE = 4.0  # over the root of the number of points: three standard errors
_MIN_POINTS = 64  # fewer are taken to be independent
_CLIP = 3.0  # times the typical size, so that a stretch of misfit has little say
_MIN_CORRELATION, _LONGEST_LAG = 0.05, 64  # the sum over the lags ends at either


def correlated_points(residual: FloatArray) -> float:
    """The variance of a long sum of a weighted residual, over that for independent points.

    It is 1 unless the finest detail is damped, which a poor model does not cause.
    """
    least = _MIN_GROWTH + _CHANCE / math.sqrt(residual.size)
    if residual.size < _MIN_POINTS or not detail_size(residual, 2) > least * detail_size(residual, 1):
        return 1.0
    limit = _CLIP * 1.4826 * float(np.median(np.abs(residual)))
    clipped = residual.clip(-limit, limit)
    variance, total = float(clipped @ clipped), 1.0
    for lag in range(1, min(_LONGEST_LAG, residual.size // 8) if variance else 0):
        correlation = float(clipped[lag:] @ clipped[:-lag]) / variance
        if correlation < _MIN_CORRELATION:
            break
        total += 2 * correlation
    return total
