"""From a solution to the peaks, errors and flags that the user sees."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.points import residual_statistics
from ramand.analysis.fitting.kernels.profiles import EXTRA_PARAMETERS, POSITION
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.model.points import Points

from .correlation import correlated_points
from .flags import flag_bits, flag_words
from .local_scatter import local_scatter, with_wider_errors
from .result import FitResult, Peak
from .uncertainty import variance_factor

_NAME, _POSITION, _PROFILE = map(operator.attrgetter, ("name", "position", "profile"))
_WITHOUT_PARAMETERS = frozenset(("lorentzian", "gaussian"))


def report(spectrum: Spectrum, points: Points, solution: Solution, request: FitModel | None) -> FitResult:
    """The result of a fit of named peaks. Chi-square is stated on the weights of `points`."""
    estimates, correlated = solution.estimates, correlated_points(solution.residual)
    chi2, rmse, is_flat = residual_statistics(points.y, points.weights, solution.residual)
    variance = variance_factor(points, correlated * chi2 / estimates.dof)
    local = local_scatter(solution, solution.residual, slice(None), estimates.measures, variance, correlated)
    shape_errors = estimates.errors[:, POSITION] * np.sqrt(local[1])
    if request is None or spectrum.given_sigma is None:
        solution = with_wider_errors(solution, local[0])
    peaks = _peaks(spectrum, points, solution, shape_errors, math.sqrt(variance), request)
    flags = ("not-converged",) * (not solution.converged) + ("flat",) * is_flat
    return FitResult(peaks, chi2, estimates.dof, solution.converged, solution.model, flags, rmse, request)


def _peaks(
    spectrum: Spectrum,
    points: Points,
    solution: Solution,
    shape_errors: FloatArray,
    scale: float,
    request: FitModel | None,
) -> tuple[Peak, ...]:
    """In order of position. They are built from columns: a loop would take a tenth of a small fit's time."""
    estimates, profiles = solution.estimates, list(map(_PROFILE, solution.problem.start.peaks))
    bits = flag_bits(spectrum, points, solution, estimates.measures, estimates.errors, scale).tolist()
    names = map(_NAME, sorted(request.peaks, key=_POSITION)) if request else itertools.repeat(None)
    blanks: Iterator[dict[str, Any]] = iter(dict, None)  # a new one each time
    rest = map(flag_words, bits), blanks, blanks, names, known_errors(shape_errors.tolist(), scale)
    peaks = list(map(Peak, profiles, *measure_columns(estimates.measures, estimates.errors, scale), *rest))
    if not _WITHOUT_PARAMETERS.issuperset(profiles):
        _add_parameters(peaks, solution, scale)
    return tuple(sorted(peaks, key=_POSITION))


def measure_columns(measures: FloatArray, errors: FloatArray, scale: float) -> tuple[Sequence[Any], ...]:
    """Position, height, FWHM and area, each followed by its scaled error, as a `Peak` takes them."""
    values, known = measures.ravel().tolist(), known_errors(errors.ravel().tolist(), scale)
    position, height = (values[0::4], known[0::4]), (values[1::4], known[1::4])
    return *position, *height, values[2::4], known[2::4], values[3::4], known[3::4]


def _add_parameters(peaks: list[Peak], solution: Solution, scale: float) -> None:
    found, errors = solution.extra_parameters()
    kinds = solution.problem.kinds.tolist()
    for peak, kind, values, own_errors in zip(peaks, kinds, found.tolist(), errors.tolist(), strict=True):
        if peak.profile not in _WITHOUT_PARAMETERS:
            names = EXTRA_PARAMETERS[kind]
            peak.parameters.update(zip(names, values, strict=False))
            peak.parameters_err.update(zip(names, known_errors(own_errors, scale), strict=False))


def known_errors(errors: Sequence[float], scale: float) -> Sequence[float | None]:
    """The errors, scaled, with None for one that is 0 or not finite."""
    if scale != 1:
        errors = [error * scale for error in errors]
    if all(errors) and sum(errors) < math.inf:
        return errors
    return [error if 0 < error < math.inf else None for error in errors]
