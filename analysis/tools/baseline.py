"""Estimates of the background that need no model of the peaks.

They serve display and start values. Subtracting one before a fit biases the peaks and hides its own error, so
`fit` and `auto_fit` fit their background with the peaks instead.
"""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.polynomial import Chebyshev

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum

BaselineMethod = Literal["arpls", "snip", "pearson", "polynomial", "segments"]

_MAX_DEGREE = 30
_MAX_ROUNDS = 100
# Pearson's u and v, a little below his 4 and 2 to 3 for NMR, as RAMPAC advises for Raman's broader bands.
_SCATTER_REACH, _BASELINE_REACH = 3.0, 2.0
_ANCHOR_POINTS = 5


def estimate_baseline(
    spectrum: Spectrum,
    method: BaselineMethod = "arpls",
    *,
    degree: int = 3,
    through: Sequence[float] = (),
    width_points: int | None = None,
) -> FloatArray:
    """The background under each point, in the spectrum's order.

    `arpls` (Baek et al. 2015) and `snip` (Ryan et al. 1988) pass under bands up to `width_points` wide, by
    default a twentieth of the spectrum. `pearson` is his iteration for a polynomial of `degree`. `polynomial`
    and `segments` go through the spectrum at the x values `through`.
    """
    if method not in get_args(BaselineMethod):
        raise unknown_name("baseline method", method, get_args(BaselineMethod))
    if not 0 <= degree <= _MAX_DEGREE:
        raise InputError(f"degree must be from 0 to {_MAX_DEGREE}, not {degree}")
    points = spectrum.ascending(max(degree + 2, _ANCHOR_POINTS))
    if method == "pearson":
        return np.asarray(_pearson(points.x, points.y, degree)(spectrum.x))
    if method == "polynomial":
        return np.asarray(Chebyshev.fit(*_anchors(points, through, degree + 1), degree)(spectrum.x))
    if method == "segments":
        return np.asarray(np.interp(spectrum.x, *_anchors(points, through, 2)))
    width = max(len(points) // 20, 2) if width_points is None else width_points
    if not 1 <= width <= (len(points) - 1) // 2:
        raise InputError(f"width_points must be from 1 to half the {len(points)} usable points, not {width}")
    return np.interp(spectrum.x, points.x, _under_bands(points.y, method, width))


def _under_bands(y: FloatArray, method: str, width: int) -> FloatArray:
    from pybaselines import Baseline  # slow to import

    if y.min() == y.max():
        return y
    if method == "snip":
        return np.asarray(Baseline().snip(y, width, decreasing=True, smooth_half_window=2, filter_order=4)[0])
    # A penalty on second differences smooths over about lam ** (1 / 4) points.
    return np.asarray(Baseline().arpls(y, lam=min(float(width) ** 4 / 4, 1e13))[0])


def _pearson(x: FloatArray, y: FloatArray, degree: int) -> Chebyshev:
    """Refit to the points within the noise band, whose width is the scatter of the points near it."""
    in_band = np.ones(y.size, dtype=bool)
    scatter = np.inf
    for _ in range(_MAX_ROUNDS):
        curve: Chebyshev = Chebyshev.fit(x[in_band], y[in_band], degree)
        distance = np.abs(y - curve(x))
        previous_scatter, previous_band = scatter, in_band
        near = distance <= _SCATTER_REACH * scatter
        scatter = np.sqrt(np.sum(distance[near] ** 2) / (1 + near.sum()))
        in_band = distance <= _BASELINE_REACH * scatter
        if in_band.sum() <= 2 * degree + 1 or (
            scatter == previous_scatter and (in_band == previous_band).all()
        ):
            break
    return curve


def _anchors(points: Spectrum, through: Sequence[float], fewest: int) -> tuple[FloatArray, FloatArray]:
    """The chosen x values, each read off a line through the points around it, to lessen the noise."""
    x = np.unique(np.asarray(through, dtype=np.float64))
    if x.size < fewest or not (points.x[0] <= x.min() and x.max() <= points.x[-1]):
        raise InputError(
            f"`through` needs {fewest} different x values from {points.x[0]:g} to {points.x[-1]:g}"
        )
    around = np.argsort(np.abs(points.x - x[:, None]), axis=1)[:, :_ANCHOR_POINTS]
    lines = [Chebyshev.fit(points.x[near], points.y[near], 1) for near in around]
    return x, np.array([line(at) for line, at in zip(lines, x, strict=True)])
