"""The points that the search works on, weighted for what a real spectrum may differ by from its model."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.noise import variance_by_level
from ramand.analysis.core.spectrum import Spectrum, estimate_noise
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.correlation import correlated_points

# Those without a derivation were chosen on simulated and real spectra.

# The shape error: the share of the signal by which a real band may differ from its profile. It grows with the
# strongest line's signal to noise, as a cleaner spectrum shows more of such harmless differences.
_SHAPE_ERRORS = (0.015, 0.04)  # the least and the most
_SHAPE_ERROR_PER_SIGMA = 1e-4
_SHAPE_ERROR_AT_TOP = 0.2  # the share of it that is left at a band's top, in the last fit
STRAY_LIGHT = 1e-3  # the share of a line that may turn up elsewhere
_STRAY_REACH = 1 / 16  # of the points

# A lone point, such as a hot pixel.
_LONE_SCORE = 3.5  # in sigma: how far it stands above its neighbours
_LONE_SHARE, _LONE_WINDOW = 0.75, 7  # that is this share of its height above the median of so many points
_LONE_ERROR = 3  # times that step: the error that it gets

# Binning.
_ENOUGH_POINTS = 1000  # it leaves at least so many
_POINTS_PER_WIDTH = 3.0  # and so many in the FWHM of a narrow curve
_NARROW_QUANTILE = 0.15  # of the curves' FWHMs, which stands for a narrow one

# Noise.
_MIN_WEIGHT_KEPT = 0.7  # after the shape error, for a point's residual to be mostly noise
_NOISE_ESTIMATE_MARGIN = 1.6  # the factor by which an estimate of correlated noise may be too small
_LAG_PER_CORRELATION = 0.7  # the lag of the differences that show shot noise, over `correlated_points`
_DOF_PER_DIFFERENCE = 0.4  # about 70^2 / 12870, as neighbouring fourth differences are correlated
_MEDIAN_SQUARE = 0.4549  # the median of the square of a standard normal variable
_MEDIAN_SQUARE_ERROR = 2.3  # the relative standard error of that, times the root of the sample's size
_THIRD_QUANTILE = 0.4307  # a third of the absolute values of such a variable lie below this


def shape_error(points: Points, signal: FloatArray) -> FloatArray:
    """The error of each point that allows for bands differing from their profiles, and for stray light."""
    share = np.clip(_SHAPE_ERROR_PER_SIGMA * (signal * points.weights).max(), *_SHAPE_ERRORS)
    nearby = ndimage.maximum_filter1d(signal, int(_STRAY_REACH * signal.size) + 1)
    return np.asarray(np.maximum(share * signal, STRAY_LIGHT * nearby))


def reduced_at_tops(error: FloatArray, points: Points, solution: Solution) -> FloatArray:
    """A shape error that shrinks at each band's top, lest the many points of its flanks set its height."""
    widths = [curve.fwhm / points.spacing(curve.position) for curve in solution.model.peaks]
    highest = ndimage.maximum_filter1d(solution.signal, 2 * int(np.median(widths or [1])) + 1)
    nearness = np.divide(solution.signal, highest, out=np.zeros(highest.size), where=highest > 0)
    return np.asarray(error * (1 - (1 - _SHAPE_ERROR_AT_TOP) * nearness**4))


def with_error(points: Points, error: FloatArray) -> Points:
    """The points with `error` added to their sigma in quadrature."""
    return points._replace(weights=points.weights / np.sqrt(1 + (error * points.weights) ** 2))


def lone_point_error(points: Points) -> FloatArray:
    """An error that takes the weight from what is one point wide, like a hot pixel: no profile fits that."""
    above_neighbours = points.y - ndimage.median_filter(points.y, 3, mode="mirror")
    above_ground = points.y - ndimage.median_filter(points.y, _LONE_WINDOW, mode="mirror")
    lone = (above_neighbours * points.weights > _LONE_SCORE) & (above_neighbours > _LONE_SHARE * above_ground)
    return np.asarray(_LONE_ERROR * lone * above_neighbours)


def binned(points: Points, curves: Sequence[Curve]) -> Points:
    """Fewer points, if there are many and even the narrow ones of these curves have some to spare."""
    if points.x.size < 2 * _ENOUGH_POINTS or not curves:
        return points
    narrow = np.quantile([curve.fwhm / points.spacing(curve.position) for curve in curves], _NARROW_QUANTILE)
    size = min(points.x.size // _ENOUGH_POINTS, int(narrow / _POINTS_PER_WIDTH))
    if size < 2:
        return points
    starts, squares = np.arange(0, points.x.size, size), points.weights**2
    total, x, y = (np.add.reduceat(squares * values, starts) for values in (1, points.x, points.y))
    return Points(x / total, y / total, np.sqrt(total), points.sigma_given)


def residual_noise_variance(solution: Solution, points: Points) -> float:
    """The variance of the noise over its stated size, from the residual of a fit that allows for shape.

    Where the shape error outweighs the noise of `points` the residual tells nothing, so others are preferred.
    """
    kept = solution.problem.points.weights / points.weights
    return noise_variance(solution.residual[kept >= min(_MIN_WEIGHT_KEPT, np.median(kept))])


def noise_variance(residual: FloatArray) -> float:
    """A robust variance of a weighted residual on the scale of a band, lowered by its standard error."""
    variance = float(np.median(residual**2)) / _MEDIAN_SQUARE * correlated_points(residual)
    return variance / (1 + _MEDIAN_SQUARE_ERROR / math.sqrt(residual.size))


def shot_noise(solution: Solution, points: Points, min_gain: float) -> FloatArray:
    """The variance of each point over its stated size, as far as the bands add to it. Its median is 1.

    One spectrum shows the shot noise of a few lines only once they are taken away. Misfit is smooth and noise
    is not, so it is judged by the residual's fine detail, if that gains `min_gain` in chi-square.
    """
    residual = solution.residual_on(points)
    lag = max(round(_LAG_PER_CORRELATION * correlated_points(residual)), 1)
    detail = residual
    for _ in range(4):
        detail = detail[lag:] - detail[:-lag]
    if not detail.any():
        return np.ones(residual.size)
    signal = np.maximum(solution.signal, 0) * points.weights**2
    floor, gain = variance_by_level(
        signal[2 * lag : -2 * lag], detail**2, _DOF_PER_DIFFERENCE / lag, min_gain
    )
    return np.asarray((floor + gain * signal) / (floor + gain * np.median(signal)))


def max_noise(points: Points) -> float:
    """A limit on the noise over its stated size. If that is correlated, a model's misfit can pass for it."""
    if correlated_points(points.y * np.median(points.weights)) == 1:
        return math.inf
    estimate = estimate_noise(Spectrum(points.x, points.y)) * points.weights if points.sigma_given else 1
    return _NOISE_ESTIMATE_MARGIN * float(np.fmax(np.median(estimate), 1))


def point_to_point_noise(points: Points) -> float:
    """The noise from point to point over its stated size, with the detector's fixed pattern."""
    y = points.y
    detail = (y[:-4] + y[4:] - 4 * (y[1:-3] + y[3:-1]) + 6 * y[2:-2]) * points.weights[2:-2]
    third = detail.size // 3  # lower than the median, as narrow bands may be everywhere
    return float(np.partition(np.abs(detail), third)[third] / (math.sqrt(70) * _THIRD_QUANTILE))
