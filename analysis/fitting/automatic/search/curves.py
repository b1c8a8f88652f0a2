"""The two kinds of curve that the search works with, what they cost, and their limits."""

import math
from collections.abc import Iterable

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Limits, Solution
from ramand.analysis.fitting.model.backgrounds import Spline
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

MAX_CURVES = 200

VOIGT_PROFILE = "voigt"
SKEWED_PROFILE = "skewed-pseudo-voigt"

# Each is a fall of chi-square.
REPORT_CHI2 = 26.0  # earns a curve its place in the report
KEEP_CHI2 = 14.0  # earns it a place in the model, where it keeps a doubtful band from biasing the others
SKEW_CHI2 = 12.0  # earns it the richer profile

ROUGH_DAMPING = 0.03  # Marquardt's first, where curves are new or overlap much: bolder steps mostly fail

_MIN_FWHM_POINTS = 1.2
_MAX_FWHM_SHARE = 1 / 3  # of the range


def voigt_curve(position: float, height: float, fwhm: float) -> Curve:
    return Curve(VOIGT_PROFILE, position, height, fwhm, (0.5,))


def is_skewed(curve: Curve) -> bool:
    return curve.profile == SKEWED_PROFILE


def as_skewed(curve: Curve) -> Curve:
    return Curve(SKEWED_PROFILE, curve.position, curve.height, curve.fwhm, (curve.shape[0], 0.0, 0.0))


def as_voigt(curve: Curve) -> Curve:
    return Curve(VOIGT_PROFILE, curve.position, curve.height, curve.fwhm, curve.shape[:1])


def split_in_two(curve: Curve) -> list[Curve]:
    """Two curves that together look much like this one."""
    return [
        voigt_curve(curve.position + side * curve.fwhm, 0.7 * curve.height, 0.7 * curve.fwhm)
        for side in (-0.22, 0.22)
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
    far_side = broad.position + math.copysign(0.4 * broad.fwhm, broad.position - narrow.position)
    return [line, voigt_curve(far_side, 0.4 * broad.height, broad.fwhm / 2)]


def in_order(curves: Iterable[Curve]) -> tuple[Curve, ...]:
    return tuple(sorted(curves, key=lambda curve: curve.position))


def measures_of(solution: Solution) -> FloatArray:
    """The curves' positions, heights and FWHMs, a row each."""
    places = solution.problem.offsets[:-1] + np.array([[POSITION], [HEIGHT], [FWHM]])
    return np.asarray(solution.values[places])


def separation(a: Curve, b: Curve) -> float:
    """In their mean FWHM."""
    return 2 * abs(a.position - b.position) / (a.fwhm + b.fwhm)


def are_similar(a: Curve, b: Curve) -> bool:
    return abs(a.position - b.position) < max(a.fwhm, b.fwhm) / 2 and 1 / 3 < a.fwhm / b.fwhm < 3


def curve_limit(points: Points, spline: Spline) -> int:
    """As many as a model of these points may have."""
    return min(MAX_CURVES, (points.x.size - len(spline.coefficients)) // 7)


def limits_of(curves: Iterable[Curve], points: Points) -> list[Limits]:
    """Positive curves inside the range, wider than a point."""
    low, high, broadest = float(points.x[0]), float(points.x[-1]), _MAX_FWHM_SHARE * points.span
    narrowest = [min(_MIN_FWHM_POINTS * points.spacing(curve.position), broadest / 2) for curve in curves]
    return [Limits((low, 0.0, fwhm), (high, math.inf, broadest)) for fwhm in narrowest]
