"""From a solution to the peaks, errors and flags that the user sees."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..spectrum import Spectrum
from .bands import measure_band
from .flags import flag_bits, flag_words
from .guesses import FitModel
from .kernels.covariance import AREA
from .kernels.flags import UNRESOLVED
from .kernels.points import misfit
from .points import Points
from .problem import Solution
from .profiles import OWN_PARAMETERS
from .result import FitResult, Peak
from .uncertainty import variance_factor

_POSITION = operator.attrgetter("position")
_WITHOUT_PARAMETERS = frozenset(("lorentzian", "gaussian", "composite"))


def report(
    spectrum: Spectrum,
    points: Points,
    solution: Solution,
    groups: Sequence[list[int]] = (),
    flags: tuple[str, ...] = (),
    request: FitModel | None = None,
) -> FitResult:
    """The result of a fit. Each of `groups` lists curves to be reported as one band.

    Chi-square is stated on the weights of `points`; the errors follow the weights that were fitted with.
    """
    residual, dof = solution.residual_on(points), solution.dof
    chi2, rmse, is_flat = misfit(points.y, points.weights, residual)
    fitted_chi2 = chi2 if residual is solution.residual else float(solution.residual.dot(solution.residual))
    scale = math.sqrt(variance_factor(points, fitted_chi2 / dof))
    peaks = _peaks(spectrum, points, solution, groups, scale, request)
    if not solution.converged:
        flags += ("not-converged",)
    if is_flat:
        flags += ("flat",)
    return FitResult(peaks, chi2, dof, solution.converged, solution.model, flags, rmse, request)


def _peaks(
    spectrum: Spectrum,
    points: Points,
    solution: Solution,
    groups: Sequence[list[int]],
    scale: float,
    request: FitModel | None,
) -> tuple[Peak, ...]:
    """In order of position. A group's first curve stands for it, and its others get measures of NaN."""
    measures, errors, area_slopes = solution.measures
    if groups:
        measures, errors = measures.copy(), errors.copy()
    profiles = {k: curve.profile for k, curve in enumerate(solution.problem.start.peaks)}
    for first, *others in groups:
        measures[first], errors[first] = _combine(solution, [first, *others], measures, area_slopes)
        measures[others] = math.nan
        profiles = {k: profile for k, profile in profiles.items() if k not in others} | {first: "composite"}
    bits = flag_bits(spectrum, points, solution, measures, errors, scale).tolist()
    for first, *_ in groups:
        bits[first] |= UNRESOLVED
    names = [guess.name for guess in sorted(request.peaks, key=_POSITION)] if request else [None] * len(bits)
    numbers, known, peaks = measures.tolist(), _known(errors, scale), {}
    for k in sorted(profiles, key=numbers.__getitem__):
        (position, height, fwhm, area), error, flags = numbers[k], known[k], flag_words(bits[k])
        peaks[k] = Peak(
            profiles[k],
            position,
            error[0],
            height,
            error[1],
            fwhm,
            error[2],
            area,
            error[3],
            flags,
            {},
            {},
            names[k],
        )
    if not _WITHOUT_PARAMETERS.issuperset(profiles.values()):
        _add_parameters(peaks, solution, scale)
    return tuple(peaks.values())


def _combine(
    solution: Solution, group: list[int], measures: FloatArray, area_slopes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The four measures of a band of several curves, and their errors."""
    offsets = solution.problem.offsets
    own = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in group])
    band, slopes = measure_band([solution.model.peaks[k] for k in group])
    spread = np.einsum("ij,jk->ik", np.vstack([slopes, area_slopes[own]]), solution.root[own])
    return np.append(band, measures[group, AREA].sum()), np.linalg.norm(spread, axis=1)


def _add_parameters(peaks: dict[int, Peak], solution: Solution, scale: float) -> None:
    found, errors = solution.own_parameters()
    numbers, known, kinds = found.tolist(), _known(errors, scale), solution.problem.kinds.tolist()
    for k, peak in peaks.items():
        if peak.profile not in _WITHOUT_PARAMETERS:
            for j, name in enumerate(OWN_PARAMETERS[kinds[k]]):
                peak.parameters[name], peak.parameters_err[name] = numbers[k][j], known[k][j]


def _known(errors: FloatArray, scale: float) -> list[list[float | None]]:
    """The rows as lists, scaled, with None for an error that is 0 or not finite."""
    inf = math.inf
    return [[error * scale or None if error < inf else None for error in row] for row in errors.tolist()]
