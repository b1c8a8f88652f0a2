"""The fit of peaks that the user names."""

import math
import numbers
from collections.abc import Iterable

from ..errors import InputError
from ..spectrum import Spectrum
from .backgrounds import Background, Polynomial
from .model import Model, PeakGuess
from .points import Points, usable_points
from .problem import Limits, check_size, marquardt, pose
from .profiles import shape_of
from .report import report
from .result import FitResult
from .starts import floor_level, start_curve

MAX_DEGREE = 30


def fit(spectrum: Spectrum, peaks: Iterable[PeakGuess], background: int | None = 2) -> FitResult:
    """Fit peaks together with a polynomial background of the given degree, or with none.

    Errors come from the covariance. They are scaled by the root of reduced chi-square if that is above 1,
    and always if the spectrum's sigma is only an estimate.
    """
    guesses = list(peaks)
    if not all(isinstance(guess, PeakGuess) for guess in guesses):
        raise InputError("peaks must be a list of PeakGuess")
    terms = _polynomial_terms(background)
    parameters = terms + sum(3 + len(shape_of(guess.profile)) for guess in guesses)
    if not parameters:
        raise InputError("there is nothing to fit; give a peak or a background")
    check_size(parameters, len(spectrum))
    points = usable_points(spectrum, parameters + 1)
    floor = floor_level(points)
    curves = sorted((start_curve(guess, points, floor) for guess in guesses), key=lambda c: c.position)
    backgrounds: tuple[Background, ...] = ()
    if terms:
        backgrounds = (Polynomial(float(points.x[0]), float(points.x[-1]), (floor,) + (0.0,) * (terms - 1)),)
    problem = pose(points, Model(tuple(curves), backgrounds), [_wide_limits(points)] * len(curves))
    return report(spectrum, points, marquardt(problem))


def _polynomial_terms(degree: int | None) -> int:
    if degree is None:
        return 0
    if not isinstance(degree, numbers.Integral) or not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"background must be a degree from 0 to {MAX_DEGREE} or None, not {degree!r}")
    return int(degree) + 1


def _wide_limits(points: Points) -> Limits:
    """Limits that only keep a lost peak from running away."""
    low, high, span = float(points.x[0]), float(points.x[-1]), points.span
    return Limits((low - span, -math.inf, 1e-3 * span / points.x.size), (high + span, math.inf, 10 * span))
