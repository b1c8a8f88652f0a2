"""The weights of a fit: the noise of the points, and an allowance where a band departs from its curve."""

import math
from collections.abc import Sequence

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.noise import MAD_TO_SIGMA, variance_by_level
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.model.weights import usable_points
from ramand.analysis.fitting.results.correlation import correlated_points
from ramand.analysis.fitting.results.uncertainty import variance_factor

from .curves import positions_and_widths

MIN_POINTS = 12  # room for the smallest spline's 4 coefficients and for one curve

_LEAST_NOISE = 1e-4  # of the range of y. A calculated spectrum has none, but no model is exact.
MOST_CLUTTER = 3.0  # more would hold a wrong shape so tightly that it stays wrong
_CHANCE_SIGMAS = 3.0  # by which a band's chi-square may exceed its points before it counts as misfit
_SHOT_NOISE_CHI2 = 0.5  # the gain from which it is allowed for; low, as nearly every detector has it
_DOF_PER_DIFFERENCE = 0.4  # about 70^2 / 12870, as neighbouring fourth differences are correlated


def points_of(spectrum: Spectrum) -> Points:
    """The points to fit. Raises InputError if they are too few."""
    points = usable_points(spectrum, MIN_POINTS)
    least = _LEAST_NOISE * (points.y.max() - points.y.min())
    return points._replace(weights=np.minimum(points.weights, 1 / least)) if least > 1e-100 else points


def detail_noise(points: Points) -> float:
    """The noise from point to point over its stated size. Narrow bands may be in half of the points."""
    y = points.y
    bends = np.abs(y[6:] + y[:-6] - 2 * y[3:-3]) * points.weights[3:-3]
    return MAD_TO_SIGMA / math.sqrt(6) * np.partition(bends, bends.size // 2).item(bends.size // 2)


def reaches(curves: Sequence[Curve], x: FloatArray) -> FloatArray:
    """For each curve a row: the variance that its misfit causes at each x, over that at its top."""
    positions, fwhms = positions_and_widths(curves)
    reach = np.subtract(x, positions[:, None])
    reach *= 1 / fwhms[:, None]
    np.square(reach, out=reach)
    reach += 1
    return np.asarray(np.reciprocal(np.square(reach, out=reach), out=reach))


def with_allowance(points: Points, variance: FloatArray) -> Points:
    """The points with a variance added to their own."""
    return points._replace(weights=points.weights / np.sqrt(1 + variance * points.weights**2))


def misfits(residual: FloatArray, points: Points, heights: FloatArray, reach: FloatArray) -> FloatArray:
    """For each band, the share of its height by which a weighted residual around it exceeds the noise."""
    total, correlated = np.square(heights) @ reach + 1e-100, correlated_points(residual)
    columns = np.array([np.ones(total.size), residual**2 - 1 / correlated, total * points.weights**2]) / total
    count, excess, expected = np.square(heights) * (columns @ (reach * (reach > 0.1)).T)
    excess -= _CHANCE_SIGMAS * np.sqrt(2 * count / correlated)
    return np.asarray(np.sqrt(excess.clip(min=0) / (expected + 1e-100)))


def noise_factor(solution: Solution, points: Points) -> float:
    """The noise over its stated size, from the residual where the allowance has left most of the weight."""
    kept = solution.problem.points.weights / points.weights
    residual = solution.residual_on(points)[kept >= min(0.7, np.median(kept))]
    limit = _CHANCE_SIGMAS * MAD_TO_SIGMA * np.median(np.abs(residual))
    variance = float(np.square(residual.clip(-limit, limit)).mean()) * correlated_points(residual)
    return math.sqrt(variance_factor(points, variance * points.x.size / solution.estimates.dof)) or 1.0


def with_shot_noise(solution: Solution, points: Points) -> Points:
    """The points with the noise that the bands add, which one spectrum shows only once they are taken away.

    Misfit is smooth and noise is not, so it is judged by the residual's fine detail.
    """
    detail = solution.residual_on(points)
    lag = max(round(0.7 * correlated_points(detail)), 1)
    for _ in range(4):
        detail = detail[lag:] - detail[:-lag]
    if not detail.any():
        return points
    signal = np.maximum(solution.signal, 0) * points.weights**2
    floor, gain = variance_by_level(
        signal[2 * lag : -2 * lag], detail**2, _DOF_PER_DIFFERENCE / lag, _SHOT_NOISE_CHI2
    )
    # A gain from few points is uncertain, and one that is too low would do more harm than one too high.
    freedom = _DOF_PER_DIFFERENCE / lag * np.square(gain * signal / (floor + gain * signal)).sum()
    gain *= 1 + 2 / max(freedom, 2)
    return points._replace(
        weights=points.weights * np.sqrt((floor + gain * np.median(signal)) / (floor + gain * signal))
    )


def clutter_around(curves: Sequence[Curve], points: Points, residual: FloatArray) -> FloatArray:
    """For each curve, the rms of a weighted residual's means over its FWHM nearby, over that of noise."""
    positions, fwhms = positions_and_widths(curves)
    borders = points.x.searchsorted(positions[:, None] + fwhms[:, None] * np.linspace(-4, 4, 17))
    sums = np.diff(np.concatenate(([0.0], np.cumsum(residual)))[borders])
    counts = np.diff(borders)
    variances = (sums**2 / np.maximum(counts, 1)).sum(axis=1) / np.maximum((counts > 0).sum(axis=1), 1)
    return np.asarray(np.sqrt((2 * variances - 2).clip(1, MOST_CLUTTER**2)))
