"""From a solution to the peaks, errors and flags that the user sees."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..spectrum import Spectrum
from .bands import measure_band
from .flags import peak_flags
from .guesses import FitModel
from .kernels.covariance import AREA
from .kernels.points import misfit
from .points import Points
from .problem import Solution
from .result import FitResult, Peak
from .uncertainty import variance_factor
from .voigt import voigt_widths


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
    numbers, errors, profiles = _bands(solution, groups)
    shown = {k: numbers[k] for k in sorted(profiles, key=numbers.__getitem__)}
    notes = peak_flags(spectrum, points, solution, shown, scale)
    names = [request.peaks[k].name for k in request.fitting_order()] if request else [None] * len(numbers)
    peaks = []
    for k, measures in shown.items():
        peaks.append(_peak(profiles[k], measures, errors[k], scale, notes[k], names[k]))
        if profiles[k] not in ("lorentzian", "gaussian", "composite"):
            _add_parameters(peaks[-1], solution, k, scale)
    if not solution.converged:
        flags += ("not-converged",)
    if is_flat:
        flags += ("flat",)
    return FitResult(tuple(peaks), chi2, dof, solution.converged, solution.model, flags, rmse, request)


def _bands(
    solution: Solution, groups: Sequence[list[int]]
) -> tuple[list[list[float]], list[list[float]], dict[int, str]]:
    """Measures and errors by curve, and the profiles of those to report. A group's first stands for it."""
    measures, errors, area_slopes = solution.measures()
    profiles = {k: curve.profile for k, curve in enumerate(solution.problem.start.peaks)}
    for first, *others in groups:
        measures[first], errors[first] = _combine(solution, [first, *others], measures, area_slopes)
        profiles = {k: profile for k, profile in profiles.items() if k not in others} | {first: "composite"}
    return measures.tolist(), errors.tolist(), profiles


def _combine(
    solution: Solution, group: list[int], measures: FloatArray, area_slopes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The four measures of a band of several curves, and their errors."""
    offsets = solution.problem.offsets
    own = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in group])
    band, slopes = measure_band([solution.model.peaks[k] for k in group])
    spread = np.einsum("ij,jk->ik", np.vstack([slopes, area_slopes[own]]), solution.root[own])
    return np.append(band, measures[group, AREA].sum()), np.linalg.norm(spread, axis=1)


def _peak(
    profile: str,
    measures: list[float],
    errors: list[float],
    scale: float,
    flags: tuple[str, ...],
    name: str | None,
) -> Peak:
    position, height, fwhm, area = measures
    if profile == "composite" and "unresolved" not in flags:
        flags += ("unresolved",)
    scaled = scale * errors[0], scale * errors[1], scale * errors[2], scale * errors[3]
    known: Sequence[float | None] = scaled
    is_finite = math.isfinite(sum(scaled))
    if not is_finite or 0.0 in scaled:
        known = [_known(error) for error in scaled]
        flags += () if is_finite else ("undetermined",)
    return Peak(
        profile, position, known[0], height, known[1], fwhm, known[2], area, known[3], flags, {}, {}, name
    )


def _add_parameters(peak: Peak, solution: Solution, k: int, scale: float) -> None:
    found = solution.own_parameters(k)
    if peak.profile == "voigt":
        own = slice(*solution.problem.offsets[k : k + 2].tolist())
        found |= voigt_widths(solution.values[own], solution.root[own])
    for name, (value, error) in found.items():
        peak.parameters[name], peak.parameters_err[name] = value, _known(scale * error)


def _known(error: float) -> float | None:
    return error if 0 < error < math.inf else None
