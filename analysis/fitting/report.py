"""From a solution to the peaks, errors and flags that the user sees."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..spectrum import Spectrum
from .bands import measure_band
from .flags import point_flags
from .kernels.covariance import AREA, measure_curves
from .points import Points
from .problem import Solution
from .profiles import FWHM, POSITION
from .result import FitResult, Peak


def report(
    spectrum: Spectrum,
    points: Points,
    solution: Solution,
    groups: Sequence[list[int]] = (),
    flags: tuple[str, ...] = (),
) -> FitResult:
    """The result of a fit. Each of `groups` lists curves to be reported as one band.

    Chi-square is stated on the weights of `points`; the errors follow the weights that were fitted with.
    """
    problem, dof = solution.problem, solution.dof
    chi2 = float(np.square(solution.residual_on(points)).sum())
    variance = float(np.square(solution.residual).sum()) / dof
    scale = math.sqrt(max(variance, 1.0) if points.sigma_given else variance)
    measures, errors, area_slopes = measure_curves(
        problem.kinds, problem.offsets, solution.values, solution.root
    )
    profiles = [curve.profile for curve in problem.start.peaks]
    notes = _bound_flags(solution)
    for group in groups:
        measures[group[0]], errors[group[0]] = _combine(solution, group, measures, area_slopes)
        profiles[group[0]], notes[group[0]] = "composite", ("unresolved",)
    absorbed = {k for group in groups for k in group[1:]}
    under = point_flags(spectrum, measures[:, POSITION], measures[:, FWHM])
    peaks = [
        _peak(profiles[k], numbers, spreads, under[k] + notes[k])
        for k, (numbers, spreads) in enumerate(zip(measures.tolist(), (scale * errors).tolist(), strict=True))
        if k not in absorbed
    ]
    peaks.sort(key=lambda peak: peak.position)
    if not solution.converged:
        flags += ("not-converged",)
    if points.y.min() == points.y.max():
        flags += ("flat",)
    return FitResult(tuple(peaks), chi2, dof, solution.converged, solution.model, flags)


def _bound_flags(solution: Solution) -> list[tuple[str, ...]]:
    problem = solution.problem
    bound = ((solution.values <= problem.lower) != (solution.values >= problem.upper)).tolist()
    return [("at-bound",) if True in bound[i : i + 3] else () for i in problem.offsets[:-1].tolist()]


def _combine(
    solution: Solution, group: list[int], measures: FloatArray, area_slopes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The four measures of a band of several curves, and their errors."""
    offsets = solution.problem.offsets
    own = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in group])
    band, slopes = measure_band([solution.model.peaks[k] for k in group])
    spread = np.einsum("ij,jk->ik", np.vstack([slopes, area_slopes[own]]), solution.root[own])
    return np.append(band, measures[group, AREA].sum()), np.linalg.norm(spread, axis=1)


def _peak(profile: str, measures: list[float], errors: list[float], flags: tuple[str, ...]) -> Peak:
    position, height, fwhm, area = measures
    known = [error if 0 < error < math.inf else None for error in errors]
    if not math.isfinite(sum(errors)):
        flags += ("undetermined",)
    return Peak(profile, position, known[0], height, known[1], fwhm, known[2], area, known[3], flags)
