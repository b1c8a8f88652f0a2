"""From the user's model to the problem that the methods solve."""

import math
from collections.abc import Sequence

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.profiles import FWHM
from ramand.analysis.fitting.model.backgrounds import Background, starting_backgrounds
from ramand.analysis.fitting.model.checks import (
    BACKGROUNDS,
    background_terms,
    check_range,
    parameter_names,
    resolve_tie,
)
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.fit_model import FitModel, check_model, check_unit
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.model.start_values import start_curves
from ramand.analysis.fitting.model.weights import usable_points

from .problem import Limits, Problem, Tie, build_problem, check_size, marquardt, wide_limits

_CURVED = frozenset(BACKGROUNDS) - {"spline"}


def crop_to_range(spectrum: Spectrum, x_range: tuple[float, float] | None) -> Spectrum:
    """The part of a spectrum in a range of x, or all of it for None. Raises InputError if that is empty."""
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"a fit needs a Spectrum(x, y), not a {type(spectrum).__name__}")
    if x_range is None:
        return spectrum
    check_range(x_range)
    inside = (spectrum.x >= x_range[0]) & (spectrum.x <= x_range[1])
    if not inside.any():
        raise InputError(f"no point lies from {x_range[0]:g} to {x_range[1]:g}; this is {spectrum!r}")
    return spectrum.select(inside)


def problem_from_model(
    spectrum: Spectrum, model: FitModel, backgrounds: tuple[Background, ...] | None = None
) -> Problem:
    """Check a model and lay it out as a `Problem`. `backgrounds` replaces their usual start values."""
    check_size(3 * len(model.peaks), len(spectrum))
    check_model(model)
    check_unit(model, spectrum.unit)
    terms, order = background_terms(model.background), model.fitting_order()
    guesses = [model.peaks[k] for k in order]
    points = usable_points(spectrum, 2)
    curves = tuple(start_curves(guesses, points))
    limits = [wide_limits(points)] * len(curves)
    if backgrounds is None:
        floor = points if _CURVED.isdisjoint(terms) else _without_peaks(points, curves, limits)
        backgrounds = starting_backgrounds(terms, floor) if terms else ()
    problem = build_problem(points, Model(curves, backgrounds), limits)
    if [guess for guess in guesses if guess.fixed or guess.bounds or guess.ties]:
        problem = _constrained(problem, model.peaks, order)
    if points.x.size <= problem.values.size:
        _, lower, upper = problem.constraints
        usable_points(spectrum, int(np.count_nonzero(lower < upper)) + 1)  # raises if there are too few
    return problem


def _without_peaks(points: Points, curves: tuple[Curve, ...], limits: list[Limits]) -> Points:
    """The points less a rough fit of the peaks, whose wings would start a curved background the wrong way."""
    rough = marquardt(
        build_problem(points, Model(curves, starting_backgrounds([3], points)), limits), 0.1, 20
    )
    return points._replace(y=points.y - rough.signal)


def _constrained(problem: Problem, peaks: Sequence[PeakGuess], order: list[int]) -> Problem:
    """The problem, whose arrays are changed in place, with the guesses' bounds and ties."""
    firsts, ties = dict(zip(order, problem.offsets.tolist(), strict=False)), []
    for k, curve in zip(order, problem.start.peaks, strict=True):
        guess = peaks[k]
        for j, name in enumerate(parameter_names(guess.profile)):
            if name in guess.fixed or name in (guess.bounds or {}):
                _bound(problem, firsts[k] + j, guess, j, curve.parameters[j])
            if name in (guess.ties or {}):
                tie = resolve_tie(peaks, guess, name)
                source = firsts[int(tie.peak)] + parameter_names(peaks[int(tie.peak)].profile).index(name)
                ties.append(Tie(firsts[k] + j, source, tie.factor, tie.offset))
    return problem._replace(ties=tuple(ties))


def _bound(problem: Problem, index: int, guess: PeakGuess, j: int, value: float) -> None:
    """Put the user's limits on a peak's parameter j. They replace the wide ones, not the profile's own."""
    name, least, most = parameter_names(guess.profile)[j], problem.lower[index], problem.upper[index]
    low, high = (guess.bounds or {}).get(name, (None, None))
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if name in guess.fixed:
        low, high = max(low, value), min(high, value)
    if j > FWHM or least == most:
        low, high = max(low, least), min(high, most)
    elif j == FWHM and low <= 0:
        low = least
    if low > high:
        where = f"the {name} of the {guess.profile} at {guess.position:g}"
        raise InputError(f"no value is left for {where}; keep it within its bounds and {least:g} to {most:g}")
    problem.lower[index], problem.upper[index], problem.values[index] = low, high, min(max(value, low), high)
