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

from .options import MAX_DEGREE

BaselineMethod = Literal["arpls", "snip", "pearson", "polynomial", "segments"]

# Pearson's u and v, a little below his 4 and 2 to 3 for NMR, as RAMPAC advises for Raman's broader bands.
_SCATTER_REACH, _BASELINE_REACH = 3.0, 2.0
_MAX_ROUNDS = 100  # only a guard, should his iteration not settle
_ANCHOR_POINTS = 5  # by judgement: the points from which the level at a chosen x is read
_WIDTHS_PER_SPECTRUM = 20  # by judgement: the spectrum's length over the default width of a band
_MAX_PENALTY = 1e13  # numerical: with more, arPLS's equations lose their precision


def estimate_baseline(
    spectrum: Spectrum,
    method: BaselineMethod = "arpls",
    *,
    degree: int = 3,
    through: Sequence[float] = (),
    width_points: int | None = None,
) -> FloatArray:
    """Estimate the background of a spectrum without a model of its peaks.

    Use it for display. Subtracting it before a fit biases the peaks and hides its own error.

    Args:
        spectrum: The spectrum. Only its usable points count.
        method: "arpls" or "snip", which pass under the bands; "pearson", a polynomial refitted to the points
            within its noise; or "polynomial" or "segments" through chosen points.
        degree: The degree for "pearson" and "polynomial", from 0 to 30.
        through: For "polynomial" and "segments", x values without bands, in the spectrum's unit.
        width_points: For "arpls" and "snip", the width of the widest band in points; by default a twentieth
            of the spectrum.

    Returns:
        The background under each point, in the units of y and the spectrum's order.

    Raises:
        InputError: If the method is unknown, an argument is out of range, or there are too few usable points
            or values in `through`.

    References:
        - arPLS: S.-J. Baek et al., Analyst 140, 250 (2015).
        - SNIP: C. G. Ryan et al., Nucl. Instrum. Methods Phys. Res. B 34, 396 (1988).
        - G. A. Pearson, J. Magn. Reson. 27, 265 (1977), as used by F. F. M. de Mul and J. Greve, "RAMPAC: a
            Program for Analysis of Complicated Raman Spectra".
    """
    if method not in get_args(BaselineMethod):
        raise unknown_name("baseline method", method, get_args(BaselineMethod))
    if not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"degree must be from 0 to {MAX_DEGREE}, not {degree}")
    points = spectrum.ascending(max(degree + 2, _ANCHOR_POINTS))
    if method == "pearson":
        return np.asarray(_pearson(points.x, points.y, degree)(spectrum.x))
    if method == "polynomial":
        return np.asarray(Chebyshev.fit(*_anchors(points, through, degree + 1), degree)(spectrum.x))
    if method == "segments":
        return np.asarray(np.interp(spectrum.x, *_anchors(points, through, 2)))
    width = max(len(points) // _WIDTHS_PER_SPECTRUM, 2) if width_points is None else width_points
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
    return np.asarray(Baseline().arpls(y, lam=min(float(width) ** 4 / 4, _MAX_PENALTY))[0])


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
