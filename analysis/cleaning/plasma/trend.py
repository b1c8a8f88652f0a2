"""Robust statistics of a dozen values or fewer."""

import math

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel

# Chosen on simulated spectra.
_SCATTERS = (1.0, 2.0, 4.0, 8.0, 16.0)  # the multiples of the least scatter that are tried
_OUTLIER_SIGMAS = 3.5  # a value this far from the trend has half its weight

# A straight line: its centre, its level there, its gradient, the variances of those two, and the scatter.
Trend = tuple[float, float, float, float, float, float]


@strict_lean_kernel
def ranked(values: FloatArray, rank: int) -> float:
    """The value that sorting would put in this place."""
    found = -math.inf
    for i in range(values.size):
        below = 0
        for j in range(values.size):
            below += values[j] < values[i]
        if below <= rank:
            found = max(found, values[i])
    return found


@strict_lean_kernel
def median(values: FloatArray) -> float:
    """The middle value, or the mean of the two in the middle."""
    return (ranked(values, (values.size - 1) // 2) + ranked(values, values.size // 2)) / 2


@strict_lean_kernel
def fit_trend(x: FloatArray, values: FloatArray, sigmas: FloatArray, slope: float, scatter: float) -> Trend:
    """A robust straight line whose slope is of about this size, with at least this scatter about it."""
    level = median(values)
    centre = gradient = total = slope_precision = best = 0.0
    for _ in range(2):
        least = math.inf
        for multiple in _SCATTERS:
            cost = 0.0
            for i in range(x.size):
                miss = values[i] - level - gradient * (x[i] - centre)
                variance = sigmas[i] * sigmas[i] + scatter * multiple * scatter * multiple
                cost += math.log(variance) + 5 * math.log(1 + miss * miss / (4 * variance))  # Student's t
            if cost < least:
                least, best = cost, scatter * multiple
        total = sum_x = sum_y = sum_xx = sum_xy = 0.0
        for i in range(x.size):
            miss = (values[i] - level - gradient * (x[i] - centre)) / _OUTLIER_SIGMAS
            variance = sigmas[i] * sigmas[i] + best * best
            weight = 1 / (variance + miss * miss * miss * miss / variance)
            total, sum_x, sum_y = total + weight, sum_x + weight * x[i], sum_y + weight * values[i]
            sum_xx, sum_xy = sum_xx + weight * x[i] * x[i], sum_xy + weight * x[i] * values[i]
        centre, level = sum_x / total, sum_y / total
        slope_precision = sum_xx - centre * sum_x + 1 / (slope * slope)
        gradient = (sum_xy - centre * sum_y) / slope_precision
    return centre, level, gradient, 1 / total, 1 / slope_precision, best


@strict_lean_kernel
def trend_at(trend: Trend, x: float) -> tuple[float, float, float]:
    """The line's value, the spread of a single value about that, and the line's own error."""
    centre, level, gradient, level_variance, gradient_variance, scatter = trend
    variance = level_variance + (x - centre) * (x - centre) * gradient_variance
    return level + gradient * (x - centre), math.sqrt(variance + scatter * scatter), math.sqrt(variance)
