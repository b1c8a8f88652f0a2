"""Start values for further curves, from the maxima of the data or of the residual of a fit."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import kernel
from ramand.analysis.core.maxima import Maxima, find_maxima
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import voigt_curve
from .triangle_filter import apply_filter, double_sums

# Chosen on simulated spectra and real standards.

# Maxima of the data.
_SMOOTHING_POINTS = 1.0  # the standard deviation of the Gaussian that smooths them first
_MIN_HEIGHT = 3  # in sigma
_MIN_PROMINENCE = 4.5  # in sigma; smoothed noise reaches about 3.5
_MAX_LOPSIDEDNESS = 1.3  # half the FWHM over its shorter side, as the longer may run into a neighbour
_MIN_START_POINTS = 2.0  # the least FWHM that a curve starts with

# The matched filter.
_WIDTH_RATIO = 1.5  # from one width to the next
_MAX_WIDTH_SHARE = 1 / 12  # of the points
_SURROUND = 3  # how much broader the filter's negative part is
_MIN_DISTANCE = 0.6  # between two candidates, in the sum of their FWHMs


def curves_at_maxima(points: Points, excess: FloatArray) -> list[Curve]:
    """A curve for each clear maximum of what stands above the background, the clearest first."""
    smooth = ndimage.gaussian_filter1d(excess, _SMOOTHING_POINTS)
    # A maximum is measured down to the background at most, however deep the valleys are.
    found = find_maxima(smooth, _MIN_PROMINENCE / points.weights, ground=0.0)
    is_high = smooth[found.tops] >= _MIN_HEIGHT / points.weights[found.tops]
    tops, rises, lefts, rights = Maxima._make(column[is_high] for column in found)
    widths = 2 * np.minimum(np.minimum(tops - lefts, rights - tops) * _MAX_LOPSIDEDNESS, (rights - lefts) / 2)
    heights = (rises + smooth[tops]) / 2
    return [
        _curve_at(points, tops[k], heights[k], widths[k]) for k in np.argsort(-rises * points.weights[tops])
    ]


def find_candidates(points: Points, residual: FloatArray, min_score: float) -> list[Curve]:
    """Peaks that stand apart in a weighted residual, the clearest first."""
    scores, heights, widths = matched_filter(residual)
    tops = np.flatnonzero(scores > min_score)
    tops = tops[np.argsort(-scores[tops])]
    found = []
    while tops.size:
        top = tops[0]
        found.append(_curve_at(points, top, heights[top] / points.weights[top], widths[top]))
        tops = tops[np.abs(tops - top) > _MIN_DISTANCE * (widths[top] + widths[tops])]
    return found


def _curve_at(points: Points, index: int, height: float, width_points: float) -> Curve:
    position = float(points.x[index])
    return voigt_curve(
        position, float(height), max(float(width_points), _MIN_START_POINTS) * points.spacing(position)
    )


@kernel
def matched_filter(residual: FloatArray) -> FloatArray:
    """Apply the triangle filter to a weighted residual, at each point and each width.

    Returns three rows for the best width at each point: height over its error, height, and FWHM in points.
    """
    size = residual.size
    broadest = max(int(_MAX_WIDTH_SHARE * size), 2)
    margin = _SURROUND * broadest
    sums = double_sums(residual, margin, False)
    best, overlaps, width = np.zeros((3, size)), np.empty(size), 2
    scores, heights, widths = best[0], best[1], best[2]
    while width <= broadest:
        squares = apply_filter(sums, margin, width, _SURROUND, overlaps)
        to_score, to_height = squares**-0.5, width / squares
        # A loop for each row, without a branch: noise would make it unpredictable.
        for i in range(size):
            heights[i] += (overlaps[i] * to_score > scores[i]) * (overlaps[i] * to_height - heights[i])
        for i in range(size):
            widths[i] = max(widths[i], (overlaps[i] * to_score > scores[i]) * float(width))
        for i in range(size):
            scores[i] = max(scores[i], overlaps[i] * to_score)
        width = int(width * _WIDTH_RATIO)
    return best
