"""Where the residual of a fit asks for another peak."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .kernels.matched_filter import match_peaks
from .model import Curve
from .points import Points

PLAIN_PROFILE = "voigt"
_LEAST_SCORE = 3.8  # standard errors of height; below what is kept, as the template fits no peak exactly
_NARROWEST_POINTS = 2.5
_WIDTH_RATIO = 1.6


def find_candidates(points: Points, residual: FloatArray, noise: float) -> list[Curve]:
    """Peaks that stand apart in a weighted residual whose scatter is `noise`, the clearest first."""
    scores, heights, widths = match_peaks(residual, points.weights, _widths(residual.size))
    found: list[Curve] = []
    scores[scores < _LEAST_SCORE * noise] = 0
    while scores[top := int(scores.argmax())] > 0:
        position, width = float(points.x[top]), float(widths[top])
        curve = Curve(PLAIN_PROFILE, position, float(heights[top]), width * points.spacing(position), (0.5,))
        found.append(curve)
        near = np.flatnonzero(scores)
        scores[near[np.abs(near - top) <= 0.75 * (width + widths[near])]] = 0
    return found


def host_of(candidate: Curve, curves: Sequence[Curve]) -> Curve | None:
    """The curve whose misfit a candidate may merely be: the one that is highest under it."""
    near = [
        curve
        for curve in curves
        if abs(curve.position - candidate.position) < 1.5 * curve.fwhm + 0.5 * candidate.fwhm
        and curve.height > candidate.height
    ]
    return max(
        near,
        key=lambda curve: curve.height / (1 + (2 * (curve.position - candidate.position) / curve.fwhm) ** 2),
        default=None,
    )


@functools.lru_cache(maxsize=64)
def _widths(points: int) -> FloatArray:
    count = 1 + int(math.log(max(points / 12 / _NARROWEST_POINTS, 1), _WIDTH_RATIO))
    return _NARROWEST_POINTS * _WIDTH_RATIO ** np.arange(count, dtype=np.float64)
