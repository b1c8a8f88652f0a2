"""The rate of a reaction of first or second order, from a value that is linear in its progress."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

from .statistics import check_confidence, finite_values, independent_count

_FEWEST_POINTS = 5
_SLOWEST, _FASTEST = 1e-3, 1e3  # rates that are tried, times the whole time and the first step
_COARSE_RATES, _FINE_RATES = 80, 101
_SYSTEMATIC_SIGMAS = 3  # of the correlation between neighbouring residuals


class Interval(msgspec.Struct, frozen=True):
    """A fitted number with its confidence interval, which need not be symmetric.

    Attributes:
        value: The best estimate.
        low: The lower end of the interval.
        high: The upper end.
    """

    value: float
    low: float
    high: float


class Kinetics(msgspec.Struct, frozen=True):
    """A fitted course of reaction. Times count from the first point.

    Attributes:
        order: 1 or 2.
        count: The number of points.
        rate_constant: Per unit of time, and for the second order also per unit of the values.
        half_life: The time in which half of the change is done.
        start: The value at the first point.
        end: The value that is approached.
        scatter: The root mean square of the residuals.
        is_systematic: Whether the values stray from the curve in runs, so that this order may be wrong.
    """

    order: int
    count: int
    rate_constant: Interval
    half_life: Interval
    start: Interval
    end: Interval
    scatter: float
    is_systematic: bool

    def evaluate(self, times: ArrayLike) -> FloatArray:
        """Give the fitted curve.

        Args:
            times: The times since the first point.

        Returns:
            The value at each.
        """
        left = _left(self.order, np.asarray(times, float) / self.half_life.value)
        return self.end.value + (self.start.value - self.end.value) * left


def fit_kinetics(
    times: ArrayLike,
    values: ArrayLike,
    order: int = 1,
    errors: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Kinetics:
    """Fit the course of a reactant or a product, with its start and end free.

    The distance d from the end value follows d' = -k d in the first order, and d' = -k d² in the second. The
    intervals are those of the profile likelihood, so they hold for an unfinished reaction too. They come from
    the scatter about the curve, and are widened as far as neighbouring residuals are correlated.

    Args:
        times: Five or more times, in any unit.
        values: The value at each, such as a band's integral or a concentration.
        order: 1 or 2.
        errors: The standard error of each value. Only their ratios count, and only if all are known.
        confidence: The level of the intervals, between 0 and 1.

    Returns:
        The rate constant, the half-life and the start and end values.

    Raises:
        InputError: If the points are too few or not finite, or do not show both a change and its slowing.
    """
    from scipy import optimize, stats  # slow to import

    check_confidence(confidence)
    course = _Course(times, values, errors, order)
    t = course.times
    log_rates = np.linspace(math.log(_SLOWEST / t[-1]), math.log(_FASTEST / t[t > 0][0]), _COARSE_RATES)
    sums = np.array([course.sum_of_squares(each) for each in log_rates])
    around = log_rates[np.clip(sums.argmin() + np.array([-1, 1]), 0, sums.size - 1)]
    best = optimize.minimize_scalar(course.sum_of_squares, bounds=around, options={"xatol": 1e-10}).x
    coefficients, _, residuals = course.solve(best)
    least = max(float(residuals @ residuals), np.finfo(float).eps * sums.max())
    correlation = float(residuals[1:] @ residuals[:-1]) / least
    widening = (1 + correlation) / (1 - correlation) if correlation > 0 else 1.0
    dof = independent_count(residuals, 3) - 3  # which also sees a wander beneath the noise
    rises = [factor * stats.f.ppf(confidence, 1, n) / n for factor, n in ((widening, t.size - 3), (1, dof))]
    allowed = least * (1 + max(rises))
    if sums[0] <= allowed or sums[-1] <= allowed:
        raise InputError(f"the values {_why_no_rate(sums[0] <= allowed, sums[-1] <= allowed)}")
    inside = [best, *log_rates[sums <= allowed]]
    low, high = (
        optimize.brentq(lambda each: course.sum_of_squares(each) - allowed, inner, outer)
        for inner, outer in ((min(inside), log_rates[0]), (max(inside), log_rates[-1]))
    )
    bounds = np.array([course.bounds(each, allowed) for each in np.linspace(low, high, _FINE_RATES)])
    rate_constant, half_life, start, end = map(
        Interval,
        course.bounds(best, 0)[:, 0].tolist(),
        bounds.min(axis=(0, 2)).tolist(),
        bounds.max(axis=(0, 2)).tolist(),
    )
    scatter = float(np.sqrt(np.mean((course.values - course.basis(best) @ coefficients) ** 2)))
    is_systematic = correlation > _SYSTEMATIC_SIGMAS / math.sqrt(t.size)
    return Kinetics(order, t.size, rate_constant, half_life, start, end, scatter, is_systematic)


class _Course:
    """At a given rate, the inverse of the half-life, the curve is linear in its start and its end."""

    def __init__(self, times: ArrayLike, values: ArrayLike, errors: ArrayLike | None, order: int) -> None:
        if order not in (1, 2):
            raise InputError(f"the order must be 1 or 2, not {order!r:.40}")
        t, y = finite_values(times, _FEWEST_POINTS), finite_values(values, _FEWEST_POINTS)
        sigma = np.ones(y.size) if errors is None else np.asarray(errors, float).ravel()
        if not t.size == y.size == sigma.size or np.unique(t).size < _FEWEST_POINTS or not np.ptp(y):
            raise InputError(f"kinetics need values that change, at {_FEWEST_POINTS} or more different times")
        by_time = np.argsort(t, kind="stable")
        self.times, self.values, self._order = t[by_time] - t.min(), y[by_time], order
        self._weights = 1 / sigma[by_time] if (sigma > 0).all() else np.ones(y.size)

    def basis(self, log_rate: float) -> FloatArray:
        left = _left(self._order, math.exp(log_rate) * self.times)
        return np.column_stack([left, 1 - left])

    def solve(self, log_rate: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The start and the end, the matrix that gives them from the weighted values, and the residuals."""
        basis, values = self.basis(log_rate) * self._weights[:, None], self.values * self._weights
        inverse = np.linalg.pinv(basis)
        return inverse @ values, inverse, values - basis @ (inverse @ values)

    def sum_of_squares(self, log_rate: float) -> float:
        return float(np.sum(self.solve(log_rate)[2] ** 2))

    def bounds(self, log_rate: float, allowed: float) -> FloatArray:
        """Both ends of the rate constant, half-life, start and end at this rate, within a sum of squares."""
        coefficients, inverse, residuals = self.solve(log_rate)
        mixes = np.array([[1, 0], [0, 1], [1, -1]])
        reach = np.linalg.norm(mixes @ inverse, axis=1) * math.sqrt(
            max(allowed - float(residuals @ residuals), 0)
        )
        start, end, change = (mixes @ coefficients)[:, None] + np.outer(reach, [-1, 1])
        rate = np.full(2, math.exp(log_rate))
        return np.array(
            [rate * math.log(2) if self._order == 1 else rate / abs(change), 1 / rate, start, end]
        )


def _left(order: int, half_lives: FloatArray) -> FloatArray:
    """The share of the change that is still to come."""
    return np.exp2(-half_lives) if order == 1 else 1 / (1 + half_lives)


def _why_no_rate(may_be_slow: bool, may_be_fast: bool) -> str:
    if may_be_slow and may_be_fast:
        return "do not change as a reaction of this order would, beyond their scatter"
    if may_be_slow:
        return "do not slow down yet, so they give no rate constant; measure longer, or fit a straight line"
    return "have done changing by the second point, so they give no rate constant; measure more often"
