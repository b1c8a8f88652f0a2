"""What a fit has left: peaks in its residual, and the unevenness against which they are judged."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_kernel
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import NEW_SCORE, voigt

_WIDTHS = np.unique((2 * 1.5 ** np.arange(32)).astype(np.intp))  # of the filters, in points
_BROADEST, _BROADEST_CLUTTER = 1 / 12, 1 / 50  # of the points. Clutter needs many samples of its scale.
_SURROUND = 3  # how much broader the filter's negative part is
_CLIP = 2.5  # times the rms: what a peak in the residual may add to the clutter
_CLIPPED_RMS = 0.9887  # of a normal variable that is clipped there


class Leftover(NamedTuple):
    """The best match of a peak to a weighted residual at each point, and the clutter on each scale.

    Clutter is the rms of the matches in sigma, and at least 1. It is the noise as a band of that width meets
    it, with the detector's fixed pattern, the correlation of neighbours and the bands too weak to model.
    """

    scores: FloatArray  # the height in its standard errors, clutter included
    heights: FloatArray  # in sigma
    widths: FloatArray  # FWHM in points
    clutter: FloatArray

    @classmethod
    def of(cls, residual: FloatArray, tallest: float = np.inf) -> "Leftover":
        """Match a triangle less a broader one of equal area, which is blind to a straight background.

        What is more than `tallest` sigma high counts as a peak, however many such there are.
        """
        widths = _WIDTHS[: max(_WIDTHS.searchsorted(_BROADEST * residual.size), 1)]
        sums = np.zeros(residual.size + 2 * _SURROUND * widths[-1] + 1)
        best, clutter = np.zeros((4, residual.size)), np.sqrt(widths / 2)
        clutter *= tallest / NEW_SCORE
        match_triangles(residual, widths, sums, best, clutter)
        return cls(best[0], best[1], best[2], clutter)

    def clutter_at(self, fwhm_points: FloatArray | float) -> FloatArray:
        """The clutter for bands of these widths."""
        return np.asarray(np.interp(fwhm_points, _WIDTHS[: self.clutter.size], self.clutter))

    def variances_at(self, fwhm_points: FloatArray, allowance_sigmas: FloatArray) -> FloatArray:
        """The factor on the variance at each band. Clutter raises the noise, but not the allowance."""
        return (self.clutter_at(fwhm_points) ** 2 + allowance_sigmas**2) / (1 + allowance_sigmas**2)

    def broad_score(self, segments: int) -> float:
        """That of the clearest peak that is half of one of so many segments wide, or more."""
        return float(self.scores[2 * self.widths * segments > self.scores.size].max(initial=0))

    def peaks(self, points: Points, least_score: float) -> list[tuple[Curve, float]]:
        """The peaks that stand apart, with their scores, the clearest first."""
        tops = np.flatnonzero(self.scores > least_score)
        tops, found = tops[np.argsort(-self.scores[tops])], []
        while tops.size:
            top, position = tops[0], points.x.item(tops[0])
            height, fwhm = (
                self.heights[top] / points.weights[top],
                self.widths[top] * points.spacing(position),
            )
            found.append((voigt(position, height, fwhm), self.scores.item(top)))
            tops = tops[np.abs(tops - top) > 0.6 * (self.widths[top] + self.widths[tops])]
        return found


@lean_kernel
def match_triangles(
    residual: FloatArray,
    widths: IndexArray,
    sums: FloatArray,
    best: FloatArray,
    clutter: FloatArray,
) -> None:
    """Fill the arrays of a `Leftover`. A triangle is the second difference of a double running sum."""
    size, margin, running = residual.size, _SURROUND * widths[-1], 0.0
    scores, heights, best_widths, matches = best[0], best[1], best[2], best[3]
    for i in range(size + margin):
        running += residual[i] if i < size else 0.0
        sums[margin + i + 1] = sums[margin + i] + running
    for k in range(widths.size):
        width, wide, share, squares = widths[k], _SURROUND * widths[k], 1 / (_SURROUND * _SURROUND), 0.0
        for i in range(1 - wide, wide):
            weight = max(width - abs(i), 0) - share * (wide - abs(i))
            squares += weight * weight
        left, right, middle = sums[margin - width :], sums[margin + width :], sums[margin:]
        far_left, far_right, norm = sums[margin - wide :], sums[margin + wide :], 1 / np.sqrt(squares)
        for i in range(size):
            match = left[i] + right[i] - share * (far_left[i] + far_right[i]) - 2 * (1 - share) * middle[i]
            matches[i] = norm * match
        if k == 0 or width <= _BROADEST_CLUTTER * size:
            rms = 1.0
            for _ in range(8):  # from below, so that peaks count for little
                total, limit, before = 0.0, _CLIP * _CLIP * rms * rms, rms
                for i in range(size):
                    total += min(matches[i] * matches[i], limit)
                rms = np.sqrt(total / size) / _CLIPPED_RMS
                if rms < 1.05 * before:
                    break
            rms /= 1 + (k > 0) * np.sqrt(width / size)  # less its own standard error
            clutter[k] = max(min(rms, max(clutter[k], 2.0)), clutter[0] if k else 1.0)
        else:
            clutter[k] = clutter[k - 1]
        to_score, to_height = 1 / clutter[k], width * norm
        # A loop for each row, without a branch: noise would make it unpredictable.
        for i in range(size):
            heights[i] += (matches[i] * to_score > scores[i]) * (matches[i] * to_height - heights[i])
        for i in range(size):
            best_widths[i] = max(best_widths[i], (matches[i] * to_score > scores[i]) * float(width))
        for i in range(size):
            scores[i] = max(scores[i], matches[i] * to_score)
