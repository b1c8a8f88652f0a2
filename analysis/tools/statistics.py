"""Whether two sets of values differ, and whether values drift."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError


class Comparison(msgspec.Struct, frozen=True):
    """Welch's t-test. `low` and `high` bound the second mean minus the first."""

    first_mean: float
    second_mean: float
    first_count: int
    second_count: int
    difference: float
    difference_err: float
    low: float
    high: float
    t: float
    dof: float
    p_value: float
    differs: bool


class Trend(msgspec.Struct, frozen=True):
    """A straight line by least squares, with confidence intervals from the scatter about it."""

    count: int
    slope: float
    slope_err: float
    slope_low: float
    slope_high: float
    intercept: float
    intercept_err: float
    intercept_low: float
    intercept_high: float
    r_squared: float


def compare_means(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Comparison:
    """Welch's test, which does not assume equal scatter. Values must be independent of each other."""
    from scipy import stats  # slow to import

    _check_confidence(confidence)
    a, b = _values(first, 2), _values(second, 2)
    shares = np.array([a.var(ddof=1) / a.size, b.var(ddof=1) / b.size])
    if not shares.any():
        raise InputError("the values do not scatter at all, so there is nothing to test by")
    difference, error = float(b.mean() - a.mean()), math.sqrt(shares.sum())
    dof = float(1 / np.sum((shares / shares.sum()) ** 2 / (a.size - 1, b.size - 1)))
    reach = error * float(stats.t.ppf((1 + confidence) / 2, dof))
    p_value = 2 * float(stats.t.sf(abs(difference) / error, dof))
    sets = float(a.mean()), float(b.mean()), a.size, b.size
    interval = difference, error, difference - reach, difference + reach
    return Comparison(*sets, *interval, difference / error, dof, p_value, p_value < 1 - confidence)


def linear_trend(x: ArrayLike, y: ArrayLike, confidence: float = 0.95) -> Trend:
    from scipy import stats  # slow to import

    _check_confidence(confidence)
    x, y = _values(x, 3), _values(y, 3)
    if x.size != y.size or x.min() == x.max() or y.min() == y.max():
        raise InputError("a trend needs as many x as y, and neither may be constant")
    line, t = stats.linregress(x, y), float(stats.t.ppf((1 + confidence) / 2, x.size - 2))

    def with_interval(value: float, error: float) -> tuple[float, float, float, float]:
        return float(value), float(error), float(value - t * error), float(value + t * error)

    slope, intercept = (
        with_interval(line.slope, line.stderr),
        with_interval(line.intercept, line.intercept_stderr),
    )
    return Trend(x.size, *slope, *intercept, float(line.rvalue**2))


def _values(values: ArrayLike, fewest: int) -> FloatArray:
    array = np.asarray(values, dtype=np.float64).ravel()
    if array.size < fewest or not np.isfinite(array).all():
        raise InputError(f"this needs {fewest} or more values, all finite, but got {array.size}")
    return array


def _check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
