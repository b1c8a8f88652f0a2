"""From a fitted model to the peaks and flags that the user sees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.covariance import AREA, extra_parameters
from ramand.analysis.fitting.kernels.points import residual_statistics
from ramand.analysis.fitting.kernels.profiles import EXTRA_PARAMETERS, FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.results.flags import flag_bits, flag_words
from ramand.analysis.fitting.results.report import known_errors, measure_columns
from ramand.analysis.fitting.results.result import FitResult, Peak

from .curves import ONE_POINT, ONE_POINT_CHI2, VOIGT, may_be_band, voigt
from .errors import measures_of
from .lone import own_curves
from .maxima import fall_beside, plain_maxima
from .measure import Fit
from .strays import fit_stray, is_line
from .weights import detail_noise, noise_factor

_SMOOTHED = 0.5  # the noise from point to point, over sigma
_CLEAR, _TALL = 0.04, 0.1  # how far the spectrum falls beside a maximum, in the range of y
_WINGS = 0.03  # of its area: what the far wings of a band leave open, as those planted in real spectra show


class Measured(NamedTuple):
    """A result, and for each of its peaks the number of its band; 0 if the band is this spectrum's alone."""

    result: FitResult
    numbers: tuple[int, ...]


def report(spectrum: Spectrum, fit: Fit, strays: Sequence[Curve] = ()) -> Measured:
    """The result of a fit. Chi-square is stated on the weights of the noise."""
    model, points, solution = fit.model, fit.points, fit.solution
    is_masked, is_hidden = _gaps(spectrum, fit)
    bands = np.flatnonzero(fit.is_shown & ~is_hidden)
    values, errors, shape_errors = measures_of(fit, bands)
    order = np.argsort(values[:, POSITION], kind="stable")
    bands, values, errors, shape_errors = bands[order], values[order], errors[order], shape_errors[order]
    scale = model.noise.over_sigma if model.noise else noise_factor(solution, points)
    if not model.noise:  # real wings are in doubt, the more so where two accounts of them differ
        wings = np.hypot(_WINGS * fit.layout.misfits.any(), (1 / fit.layout.shares[bands, AREA] - 1) / 2)
        errors[:, AREA] = np.hypot(errors[:, AREA], wings * values[:, AREA] / scale)
    curves, chosen, feet = own_curves(fit), bands.tolist(), fit.layout.feet
    parts = [part for k in chosen for part in (k, feet.get(k)) if part is not None]
    columns = (
        ["composite" if k in feet else curves[k].profile for k in chosen],
        *measure_columns(values, errors, scale),
        _peak_flags(spectrum, fit, bands, values, errors, scale, is_masked),
        *_parameters(fit, curves, chosen, scale),
        [None] * bands.size,
        known_errors(shape_errors.tolist(), scale),
    )
    chi2, rmse, is_flat = residual_statistics(points.y, points.weights, solution.residual_on(points))
    found = list(zip(map(Peak, *columns), (model.bands[k].number for k in chosen), strict=True))
    drawn = [curves[k] for k in parts]
    for line in (fit_stray(fit, stray, spectrum) for stray in strays):
        if is_line(line, points):
            found = sorted([*found, (line.peaks[0], 0)], key=lambda each: each[0].position)
            drawn += line.model.peaks
    doubts = {
        "search-incomplete": not model.is_complete,
        "not-converged": not solution.converged,
        "flat": is_flat,
        "ripple": model.ripple,
        "unexplained": _is_unexplained(fit, found),
    }
    unreported = tuple(curve for k, curve in enumerate(curves) if curve.height and k not in parts)
    for own, whole in zip(curves, solution.model.peaks, strict=True):
        unreported += () if own is whole else (whole, replace(own, height=-own.height))
    result = FitResult(
        tuple(peak for peak, _ in found),
        chi2,
        solution.estimates.dof,
        solution.converged,
        Model(tuple(drawn), solution.model.backgrounds, unreported),
        tuple(flag for flag, holds in doubts.items() if holds),
        rmse,
    )
    return Measured(result, tuple(number for _, number in found))


def _is_unexplained(fit: Fit, found: Sequence[tuple[Peak, int]]) -> bool:
    """Whether a maximum has no peak, although the spectrum as it stands falls on both its sides.

    The noise of a single smoothed spectrum may be overrated, so its tall maxima are sought with the least.
    """
    points, model = fit.points, fit.model
    strays, peaks = [peak for peak, number in found if not number], [peak for peak, _ in found]
    suspects = [(top, _CLEAR, strays, 0.5) for top in fit.missed]
    if not model.noise and 0 < (noise := detail_noise(points)) < _SMOOTHED:
        tops = map(voigt, *plain_maxima(points._replace(weights=points.weights / noise), model.unit))
        edges = model.background.edges
        suspects += [(top, _TALL, peaks, 1.0) for top in tops if may_be_band(top, points, model.unit, edges)]
    return any(
        fall_beside(points, top.position, top.fwhm) > share * np.ptp(points.y)
        and not any(abs(peak.position - top.position) < reach_fwhm * top.fwhm for peak in known)
        for top, share, known, reach_fwhm in suspects
    )


def _gaps(spectrum: Spectrum, fit: Fit) -> tuple[BoolArray, BoolArray]:
    """Which bands have a top that was not measured, and which are only the wings of a masked plasma line."""
    x, measures = fit.points.x, fit.solution.estimates.measures
    positions = measures[:, POSITION]
    after = x[1:-1].searchsorted(positions) + 1
    is_masked = np.minimum(x[after] - positions, positions - x[after - 1]) > 0.6 * fit.on_axis.spacings
    is_hidden = np.zeros(is_masked.size, bool)
    for k in np.flatnonzero(is_masked).tolist():
        flags = spectrum.flags[np.abs(spectrum.x - positions[k]).argmin()]
        gap = (x[after[k]] - x[after[k] - 1]) / measures[k, FWHM]
        is_hidden[k] = flags & PointFlag.PLASMA and gap > 0.5
        is_masked[k] = gap > 0.2 and not flags & (PointFlag.PLASMA | PointFlag.SATURATED)
    return is_masked, is_hidden


def _peak_flags(
    spectrum: Spectrum,
    fit: Fit,
    bands: IndexArray,
    values: FloatArray,
    errors: FloatArray,
    scale: float,
    is_masked: BoolArray,
) -> list[tuple[str, ...]]:
    by_curve = np.full((2, *fit.solution.estimates.measures.shape), np.nan)  # the kernel takes every curve
    by_curve[0, bands], by_curve[1, bands] = values, errors
    bits = flag_bits(spectrum, fit.points, fit.solution, by_curve[0], by_curve[1], scale)
    words = [flag_words(own) for own in bits[bands].tolist()]
    is_rippled = np.zeros(bands.size, bool)
    if ripple := fit.model.ripple:
        light = np.interp(values[:, POSITION], fit.points.x, fit.points.y - fit.solution.signal)
        is_rippled = values[:, HEIGHT] < ripple.depth_at(values[:, POSITION]) * light
    is_one_point = values[:, FWHM] < 1.4 * ONE_POINT * fit.on_axis.spacings[bands]
    is_one_point &= fit.gains[bands] < 4 * ONE_POINT_CHI2  # too faint for the cleaning to be sure of noticing
    for word, holds in (
        ("masked", is_masked[bands]),
        ("asymmetric", fit.layout.is_uneven[bands]),
        ("unresolved", np.bincount(fit.layout.owners)[bands] > 1),
        ("on-edge", fit.layout.is_cut_off[bands]),
        ("ripple", is_rippled),
        ("doubtful-spike", is_one_point),
    ):
        for k in holds.nonzero()[0].tolist():
            words[k] += (word,) * (word not in words[k])
    return words


def _parameters(
    fit: Fit, curves: Sequence[Curve], bands: list[int], scale: float
) -> tuple[list[dict[str, float]], list[dict[str, float | None]]]:
    """Each band's further parameters and their errors. Any but a Voigt has its top among them."""
    solution, problem, kinds = fit.solution, fit.solution.problem, fit.solution.problem.kinds.tolist()
    own = solution.values.copy()
    for k in bands:
        if fit.model.bands[k].share:
            own[problem.offsets[k] : problem.offsets[k + 1]] = curves[k].parameters
    found, errors = extra_parameters(problem.kinds, problem.offsets, own, solution.estimates.root)
    rows, row_errors = found.tolist(), (scale * errors).tolist()
    parameters, parameters_err = [], []
    for k in bands:
        names, values, doubts = EXTRA_PARAMETERS[kinds[k]], rows[k], row_errors[k]
        if k in fit.layout.feet:
            names = ()
        elif fit.model.bands[k].curve.profile != VOIGT:
            names, values = ("top", *names), [solution.estimates.measures.item(k, POSITION), *values]
            doubts = [scale * solution.estimates.errors.item(k, POSITION), *doubts]
        parameters.append(dict(zip(names, values, strict=False)))
        parameters_err.append(dict(zip(names, known_errors(doubts[: len(names)], 1), strict=False)))
    return parameters, parameters_err
