"""From a solution to the peaks, errors and flags that the user sees."""

import math
import operator
from collections.abc import Sequence

import msgspec
import numpy as np

from ..arrays import FloatArray
from ..spectrum import Spectrum
from .bands import measure_band
from .flags import flag_bits, flag_words
from .guesses import FitModel
from .kernels.covariance import AREA
from .kernels.flags import UNRESOLVED
from .kernels.points import misfit
from .local_scatter import with_local_scatter
from .points import Points
from .problem import Solution
from .profiles import OWN_PARAMETERS
from .result import FitResult, Peak
from .uncertainty import variance_factor

_NAME, _POSITION, _PROFILE = map(operator.attrgetter, ("name", "position", "profile"))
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
    A fit without a `request` is automatic, and cannot know whether the spectrum's sigma was measured.
    """
    residual, dof = solution.residual_on(points), solution.appraisal.dof
    chi2, rmse, is_flat = misfit(points.y, points.weights, residual)
    fitted_chi2 = chi2 if residual is solution.residual else float(solution.residual.dot(solution.residual))
    scale = math.sqrt(variance_factor(points, fitted_chi2 / dof))
    if request is None or spectrum.given_sigma is None:
        solution = with_local_scatter(solution, scale**2, groups)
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
    measures, errors = solution.appraisal.measures, solution.appraisal.errors
    profiles, hidden = list(map(_PROFILE, solution.problem.start.peaks)), set()
    if groups:
        measures, errors = measures.copy(), errors.copy()
    for first, *others in groups:
        measures[first], errors[first] = _combine(solution, [first, *others])
        measures[others], profiles[first] = math.nan, "composite"
        hidden.update(others)
    bits = flag_bits(spectrum, points, solution, measures, errors, scale).tolist()
    for first, *_ in groups:
        bits[first] |= UNRESOLVED
    peaks = _plain_peaks(profiles, measures.ravel().tolist(), _known(errors.ravel().tolist(), scale), bits)
    if request and set(map(_NAME, request.peaks)) != {None}:
        names = map(_NAME, sorted(request.peaks, key=_POSITION))
        peaks = [msgspec.structs.replace(peak, name=name) for peak, name in zip(peaks, names, strict=True)]
    if not _WITHOUT_PARAMETERS.issuperset(profiles):
        _add_parameters(peaks, solution, scale)
    if hidden:
        peaks = [peak for k, peak in enumerate(peaks) if k not in hidden]
    return tuple(sorted(peaks, key=_POSITION))


def _plain_peaks(
    profiles: list[str], measures: list[float], errors: Sequence[float | None], bits: list[int]
) -> list[Peak]:
    """From four measures and errors in a row for each. A loop would take a tenth of a small fit's time."""
    position, height = (measures[0::4], errors[0::4]), (measures[1::4], errors[1::4])
    fwhm, area = (measures[2::4], errors[2::4]), (measures[3::4], errors[3::4])
    return list(map(Peak, profiles, *position, *height, *fwhm, *area, map(flag_words, bits)))


def _combine(solution: Solution, group: list[int]) -> tuple[FloatArray, FloatArray]:
    """The four measures of a band of several curves, and their errors."""
    offsets, appraisal = solution.problem.offsets, solution.appraisal
    own = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in group])
    band, slopes = measure_band([solution.model.peaks[k] for k in group])
    spread = np.einsum("ij,jk->ik", np.vstack([slopes, appraisal.area_slopes[own]]), appraisal.root[own])
    return np.append(band, appraisal.measures[group, AREA].sum()), np.linalg.norm(spread, axis=1)


def _add_parameters(peaks: list[Peak], solution: Solution, scale: float) -> None:
    found, errors = solution.own_parameters()
    kinds = solution.problem.kinds.tolist()
    for peak, kind, values, own_errors in zip(peaks, kinds, found.tolist(), errors.tolist(), strict=True):
        if peak.profile not in _WITHOUT_PARAMETERS:
            names = OWN_PARAMETERS[kind]
            peak.parameters.update(zip(names, values, strict=False))
            peak.parameters_err.update(zip(names, _known(own_errors, scale), strict=False))


def _known(errors: list[float], scale: float) -> Sequence[float | None]:
    """The errors, scaled, with None for one that is 0 or not finite."""
    if scale != 1:
        errors = [error * scale for error in errors]
    if all(errors) and sum(errors) < math.inf:
        return errors
    return [error if 0 < error < math.inf else None for error in errors]
