"""Whether two sets of values differ, and whether values drift."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

_CORRELATED_SIGMAS = 2.5  # by which neighbours must be alike before they count as less than two values


class Comparison(msgspec.Struct, frozen=True):
    """The result of Welch's t-test. Means and differences are in the units of the values.

    Attributes:
        first_mean: The mean of the first set.
        second_mean: The mean of the second set.
        first_count: The number of values in the first set.
        second_count: The number of values in the second set.
        difference: The second mean minus the first.
        difference_err: The standard error of the difference.
        low: The lower end of its confidence interval.
        high: The upper end of that interval.
        t: The difference over its error.
        dof: The degrees of freedom, by the Welch-Satterthwaite equation.
        p_value: The two-sided probability of so large a `t` if the true means are equal.
        differs: Whether `p_value` is below 1 minus the confidence.
    """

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
    """A straight line by least squares, with errors from the scatter about it.

    Attributes:
        count: The number of points.
        slope: The slope, in units of y per unit of x.
        slope_err: Its standard error.
        slope_low: The lower end of its confidence interval.
        slope_high: The upper end of that interval.
        intercept: The line's y at x = 0.
        intercept_err: Its standard error.
        intercept_low: The lower end of its confidence interval.
        intercept_high: The upper end of that interval.
        r_squared: The share of the variance of y that the line explains.
    """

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


def compare_means(
    first: ArrayLike, second: ArrayLike, confidence: float = 0.95, *, in_order: bool = False
) -> Comparison:
    """Test whether two sets of values have different means, by Welch's t-test.

    The sets need not scatter equally, but all values must be independent of each other, unless `in_order`.

    Args:
        first: Two or more values, such as a band's positions in repeated spectra.
        second: Two or more values in the same unit.
        confidence: The level of the interval and of the verdict, between 0 and 1.
        in_order: Whether the values are in the order of measuring. A slow wander then widens the interval.

    Returns:
        The difference of the means, its confidence interval and the p-value.

    Raises:
        InputError: If a set is too small or not finite, neither scatters, or `confidence` is out of range.
    """
    from scipy import stats  # slow to import

    check_confidence(confidence)
    a, b = finite_values(first, 2), finite_values(second, 2)
    counts = np.array([independent_count(y - y.mean(), 1) if in_order else y.size for y in (a, b)])
    shares = np.array([a.var(), b.var()]) / (counts - 1)
    if not shares.any():
        raise InputError("the values do not scatter at all, so there is nothing to test by")
    difference, error = float(b.mean() - a.mean()), math.sqrt(shares.sum())
    dof = float(1 / np.sum((shares / shares.sum()) ** 2 / (counts - 1)))
    reach = error * float(stats.t.ppf((1 + confidence) / 2, dof))
    p_value = 2 * float(stats.t.sf(abs(difference) / error, dof))
    sets = float(a.mean()), float(b.mean()), a.size, b.size
    interval = difference, error, difference - reach, difference + reach
    return Comparison(*sets, *interval, difference / error, dof, p_value, p_value < 1 - confidence)


def linear_trend(x: ArrayLike, y: ArrayLike, confidence: float = 0.95, *, in_order: bool = False) -> Trend:
    """Fit a straight line with equal weights, to see whether values drift.

    Args:
        x: Three or more values, such as times.
        y: The value at each x.
        confidence: The level of the intervals, between 0 and 1.
        in_order: Whether the values are in the order of measuring. A slow wander then widens the intervals.

    Returns:
        The slope and the intercept, with intervals from Student's t.

    Raises:
        InputError: If x and y are too few, unequal in number, not finite or constant, or `confidence` is out
            of range.
    """
    from scipy import stats  # slow to import

    check_confidence(confidence)
    x, y = finite_values(x, 3), finite_values(y, 3)
    if x.size != y.size or x.min() == x.max() or y.min() == y.max():
        raise InputError("a trend needs as many x as y, and neither may be constant")
    line = stats.linregress(x, y)
    dof = (independent_count(y - line.intercept - line.slope * x, 2) if in_order else x.size) - 2
    t, widening = float(stats.t.ppf((1 + confidence) / 2, dof)), math.sqrt((x.size - 2) / dof)

    def with_interval(value: float, error: float) -> tuple[float, float, float, float]:
        error *= widening
        return float(value), float(error), float(value - t * error), float(value + t * error)

    slope, intercept = (
        with_interval(line.slope, line.stderr),
        with_interval(line.intercept, line.intercept_stderr),
    )
    return Trend(x.size, *slope, *intercept, float(line.rvalue**2))


def independent_count(residuals: FloatArray, fitted: int) -> float:
    """How many independent values the residuals of so many fitted parameters are worth.

    Their autocorrelation is summed for as long as it is positive (Geyer, Statistical Science 7, 473, 1992).
    """
    count = residuals.size
    covariances = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * count)) ** 2)[: count + 1]
    covariances[count] = 0  # but for rounding
    if covariances[1] <= _CORRELATED_SIGMAS / math.sqrt(count) * covariances[0]:
        return count
    positive = covariances[: np.argmax(covariances <= 0)]
    return max(count / (2 * float(positive.sum() / covariances[0]) - 1), fitted + 2)


def finite_values(values: ArrayLike, fewest: int) -> FloatArray:
    array = np.asarray(values, dtype=np.float64).ravel()
    if array.size < fewest or not np.isfinite(array).all():
        raise InputError(f"this needs {fewest} or more values, all finite, but got {array.size}")
    return array


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
