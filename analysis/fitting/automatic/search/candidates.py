"""Where the data, or the residual of a fit, ask for another peak."""

import numpy as np
from scipy import ndimage, signal

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import kernel
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import voigt_curve

_MIN_PROMINENCE = 4.5  # sigmas; smoothed noise reaches about 3.5
_WIDTH_RATIO = 1.5
_MAX_WIDTH_SHARE = 1 / 12  # of the points
_SURROUND = 3  # how much broader the template's negative part is


def curves_at_maxima(points: Points, excess: FloatArray) -> list[Curve]:
    """A curve for each clear maximum of what stands above the background, the clearest first."""
    smooth = ndimage.gaussian_filter1d(excess, 1.0)
    tops, found = signal.find_peaks(
        smooth, height=3 / points.weights, prominence=_MIN_PROMINENCE / points.weights
    )
    # A maximum is measured down to the background at most, however deep the valleys are.
    rises = np.minimum(found["prominences"], smooth[tops])
    bases = (rises, found["left_bases"], found["right_bases"])
    _, _, lefts, rights = signal.peak_widths(smooth, tops, prominence_data=bases)
    widths = 2 * np.minimum(np.minimum(tops - lefts, rights - tops) * 1.3, (rights - lefts) / 2)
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
        tops = tops[np.abs(tops - top) > 0.6 * (widths[top] + widths[tops])]
    return found


def _curve_at(points: Points, index: int, height: float, width_points: float) -> Curve:
    position = float(points.x[index])
    return voigt_curve(position, float(height), max(float(width_points), 2.0) * points.spacing(position))


@kernel
def matched_filter(residual: FloatArray) -> FloatArray:
    """Match a triangle less a broader one of equal area, at each point of a weighted residual and each width.

    Returns three rows for the best width at each point: height over its error, height, and FWHM in points.
    A triangle is the second difference of a double running sum, so its width costs nothing.
    """
    size = residual.size
    broadest = max(int(_MAX_WIDTH_SHARE * size), 2)
    margin = _SURROUND * broadest
    sums, running = np.zeros(size + 2 * margin + 1), 0.0
    for i in range(size + margin):
        running += residual[i] if i < size else 0.0
        sums[margin + i + 1] = sums[margin + i] + running
    best, overlaps, width = np.zeros((3, size)), np.empty(size), 2
    scores, heights, widths, middle = best[0], best[1], best[2], sums[margin:]
    while width <= broadest:
        wide, squares, share = _SURROUND * width, 0.0, 1 / _SURROUND**2
        for i in range(1 - wide, wide):
            squares += (max(width - abs(i), 0) - share * (wide - abs(i))) ** 2
        to_score, to_height = squares**-0.5, width / squares
        left, right = sums[margin - width :], sums[margin + width :]
        far_left, far_right = sums[margin - wide :], sums[margin + wide :]
        for i in range(size):
            overlaps[i] = (
                left[i] + right[i] - share * (far_left[i] + far_right[i]) - 2 * (1 - share) * middle[i]
            )
        # A loop for each row, without a branch: noise would make that a toss of a coin.
        for i in range(size):
            heights[i] += (overlaps[i] * to_score > scores[i]) * (overlaps[i] * to_height - heights[i])
        for i in range(size):
            widths[i] = max(widths[i], (overlaps[i] * to_score > scores[i]) * float(width))
        for i in range(size):
            scores[i] = max(scores[i], overlaps[i] * to_score)
        width = int(width * _WIDTH_RATIO)
    return best
