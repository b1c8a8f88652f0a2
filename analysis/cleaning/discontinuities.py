"""Spikes in spectra that are smooth from point to point, as after smoothing or on a fine grid.

There the high-order differences are small everywhere, even on the flank of a tall band. A spike is a stretch
of a few points that accounts for all that is large in them, as a click does in a sound recording.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.noise import rounding_variance

# Chosen on real spectra with planted rays, unless another origin is given.
_MOST_POINTS = 3  # the length of a spike
_ORDERS = (2, 4, 6)  # of the differences: the smoother the noise, the higher the best order
_FLANK_POINTS = 6  # on each side, which show the smooth curve under a spike
_SURROUNDING_POINTS = 61  # over which the usual size of the differences is taken
_LEAST_RATIO = 100.0  # the sum of squares that a spike explains, over what is left per difference around it
_LEAST_ERRORS = 5.0  # a spike's height, in the errors of interpolating across it
_LEAST_SIZE = 2.0  # its height over the second differences beside it
_MEAN_OVER_MEDIAN = 2.2  # of chi-square with one degree of freedom: 1 / 0.455


class Discontinuity(NamedTuple):
    """A few points above a smooth curve. `ratio` is the sum of squares explained over the variance left."""

    ratio: float
    points: slice
    heights: FloatArray
    noise: float  # from point to point, which smoothing makes far less than sigma

    @property
    def fwhm_points(self) -> float:
        """The width as area over height, which is close to the FWHM."""
        return float(self.heights.sum() / self.heights.max())


def find_discontinuities(y: FloatArray) -> list[Discontinuity]:
    """Find the stretches of a few points that stand above the smooth curve of y."""
    if y.size <= _SURROUNDING_POINTS:
        return []
    rounding = rounding_variance(y)
    candidates = [found for order in _ORDERS for found in _candidates(y, order, rounding)]
    taken, best = np.zeros(y.size, bool), []
    # Each further point must double the ratio, or the longest stretch would always win.
    for found in sorted(candidates, key=lambda found: -found.ratio / 2**found.heights.size):
        points = found.points
        if not taken[points.start - 2 : points.stop + 2].any():
            taken[points] = True
            if _is_high(y, found):
                best.append(found)
    return best


def _candidates(y: FloatArray, order: int, rounding: float) -> Iterator[Discontinuity]:
    """The stretches whose least-squares heights explain nearly all of the differences around them."""
    (kernel, inverses), differences = _filters(order), np.diff(y, order)
    projections, squares = np.convolve(differences, kernel), np.zeros(y.size + order)
    squares[order:-order] = differences**2
    usual = ndimage.median_filter(squares[order:-order], _SURROUNDING_POINTS, mode="reflect")
    usual = _MEAN_OVER_MEDIAN * usual.take(np.arange(y.size) - order // 2, mode="clip")
    usual += rounding * (kernel @ kernel)
    for width, inverse in enumerate(inverses, 1):
        windows = np.array([projections[k : y.size - width + 1 + k] for k in range(width)])
        heights = inverse @ windows
        gains = (heights * windows).sum(axis=0)
        is_possible = (gains > _LEAST_RATIO * usual[: gains.size]) & (heights.min(axis=0) > 0)
        is_possible[:_FLANK_POINTS] = is_possible[-_FLANK_POINTS:] = False
        for first in np.flatnonzero(is_possible).tolist():
            around, own = (
                squares[first - _FLANK_POINTS : first + width + order + _FLANK_POINTS],
                heights[:, first],
            )
            left = max((around.sum() - gains[first]) / (around.size - width), usual[first])
            if (
                gains[first] > _LEAST_RATIO * left
                and (own > _LEAST_ERRORS * np.sqrt(left * inverse.diagonal())).any()
            ):
                noise = float(np.sqrt(left / (kernel @ kernel)))
                yield Discontinuity(gains[first] / left, slice(first, first + width), own, noise)


@functools.cache
def _filters(order: int) -> tuple[FloatArray, list[FloatArray]]:
    """The kernel of the differences, and for each length of a spike the covariance of its heights."""
    kernel = np.diff(np.eye(order + 1), order, axis=0)[0]
    overlaps = np.correlate(np.pad(kernel, (0, _MOST_POINTS - 1)), kernel)
    return kernel, [linalg.inv(linalg.toeplitz(overlaps[:width])) for width in range(1, _MOST_POINTS + 1)]


def _is_high(y: FloatArray, found: Discontinuity) -> bool:
    """Whether it exceeds the bends beside it: those of a narrow line can mimic a spike."""
    start, stop = found.points.start, found.points.stop
    bends = np.abs([np.diff(y[start - _FLANK_POINTS : start], 2), np.diff(y[stop : stop + _FLANK_POINTS], 2)])
    return bool(found.heights.max() > _LEAST_SIZE * bends.max())
