"""The two profiles that the search uses, the chi-square that each must gain, and their limits."""

import math
from collections.abc import Iterable

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Limits, Solution
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

VOIGT_PROFILE = "voigt"
SKEWED_PROFILE = "skewed-pseudo-voigt"

# The numbers were chosen on simulated spectra and real standards.

# The fall of chi-square that a curve must bring.
REPORT_CHI2 = 26.0  # to be reported: about 5 standard errors of height
KEEP_CHI2 = 14.0  # to stay in the model, where it keeps a doubtful band from biasing the others
SKEW_CHI2 = 12.0  # by its skew and flatness, to get the skewed profile

ROUGH_DAMPING = 0.03  # Marquardt's first, where curves are new or overlap much: bolder steps mostly fail

# Limits.
_MAX_CURVES = 200  # bounds the time of a fit
_POINTS_PER_CURVE = 7  # one more than a skewed curve has parameters
_MIN_FWHM_POINTS = 1.2  # anything narrower would fit a single point
_MAX_FWHM_SHARE = 1 / 3  # of the range
_SIMILAR_WIDTH_RATIO = 3  # curves at one place are the same attempt if their FWHMs differ by less

# Start values. Shifts are in the FWHM of the curve that is replaced, and scales are factors on its measures.
_START_FRACTION = 0.5  # Lorentzian
_SPLIT_SHIFT, _SPLIT_SCALE = 0.22, 0.7  # of each half of a curve that is split
_NEIGHBOUR_SHIFT, _NEIGHBOUR_SCALE = 0.4, 0.4  # of the small neighbour that replaces a broad curve


def voigt_curve(position: float, height: float, fwhm: float) -> Curve:
    """A Voigt curve to start a fit from."""
    return Curve(VOIGT_PROFILE, position, height, fwhm, (_START_FRACTION,))


def is_skewed(curve: Curve) -> bool:
    """Whether a curve has the skewed profile."""
    return curve.profile == SKEWED_PROFILE


def as_skewed(curve: Curve) -> Curve:
    """The curve with the skewed profile, as yet symmetric."""
    return Curve(SKEWED_PROFILE, curve.position, curve.height, curve.fwhm, (curve.shape[0], 0.0, 0.0))


def as_voigt(curve: Curve) -> Curve:
    """The curve as a Voigt, without any skew or flatness."""
    return Curve(VOIGT_PROFILE, curve.position, curve.height, curve.fwhm, curve.shape[:1])


def split_in_two(curve: Curve) -> list[Curve]:
    """Two curves that together look much like this one."""
    return [
        voigt_curve(
            curve.position + side * curve.fwhm, _SPLIT_SCALE * curve.height, _SPLIT_SCALE * curve.fwhm
        )
        for side in (-_SPLIT_SHIFT, _SPLIT_SHIFT)
    ]


def merged(a: Curve, b: Curve) -> Curve:
    """One curve that looks much like these two, if they nearly coincide."""
    height = a.height + b.height
    position = (a.height * a.position + b.height * b.position) / height
    return voigt_curve(position, height, (a.height * a.fwhm + b.height * b.fwhm) / height)


def line_with_neighbour(a: Curve, b: Curve) -> list[Curve]:
    """One line and a small neighbour, for which a narrow curve on a broad one may have been standing in."""
    narrow, broad = sorted((a, b), key=lambda curve: curve.fwhm)
    under = float(broad.evaluate(np.array([narrow.position]))[0])
    line = merged(narrow, voigt_curve(narrow.position, under, math.sqrt(narrow.fwhm * broad.fwhm)))
    far_side = broad.position + math.copysign(_NEIGHBOUR_SHIFT * broad.fwhm, broad.position - narrow.position)
    return [line, voigt_curve(far_side, _NEIGHBOUR_SCALE * broad.height, broad.fwhm / 2)]


def in_order(curves: Iterable[Curve]) -> tuple[Curve, ...]:
    """The curves by position, which keeps the normal matrix banded."""
    return tuple(sorted(curves, key=lambda curve: curve.position))


def measures_of(solution: Solution) -> FloatArray:
    """The curves' positions, heights and FWHMs, a row each."""
    places = solution.problem.offsets[:-1] + np.array([[POSITION], [HEIGHT], [FWHM]])
    return np.asarray(solution.values[places])


def separation(a: Curve, b: Curve) -> float:
    """The distance between two curves, in their mean FWHM."""
    return 2 * abs(a.position - b.position) / (a.fwhm + b.fwhm)


def are_similar(a: Curve, b: Curve) -> bool:
    """Whether two curves have roughly the same position and width."""
    is_near = abs(a.position - b.position) < max(a.fwhm, b.fwhm) / 2
    return is_near and 1 / _SIMILAR_WIDTH_RATIO < a.fwhm / b.fwhm < _SIMILAR_WIDTH_RATIO


def curve_limit(free_points: int) -> int:
    """The most curves that a model may have, given the number of points left to determine them."""
    return min(_MAX_CURVES, free_points // _POINTS_PER_CURVE)


def limits_of(curves: Iterable[Curve], points: Points) -> list[Limits]:
    """Limits that keep each curve positive, inside the range and wider than a point."""
    low, high, broadest = float(points.x[0]), float(points.x[-1]), _MAX_FWHM_SHARE * points.span
    narrowest = [min(_MIN_FWHM_POINTS * points.spacing(curve.position), broadest / 2) for curve in curves]
    return [Limits((low, 0.0, fwhm), (high, math.inf, broadest)) for fwhm in narrowest]
