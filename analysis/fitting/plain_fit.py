"""The commonest fit by a short route: free Lorentzians or Gaussians on a polynomial, with given errors.

Such a fit takes less time in its kernels than the general route takes in Python. This route calls the same
kernels and gives the same result. It leaves any other model, and so every faulty one, to the general route.
"""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import astuple

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .kernels.covariance import AREA, fill_estimates
from .kernels.flags import flag_curves
from .kernels.marquardt import minimise
from .kernels.normal import NO_TABLES, add_curves_address
from .kernels.plain import PARAMETERS, lay_out, tabulate
from .kernels.products import scratch_rows
from .kernels.profiles import GAUSSIAN, LORENTZIAN, POSITION
from .methods.cycles import is_settled, marquardt_stages
from .methods.problem import (
    FIRST_DAMPING,
    MAX_STEPS,
    NO_FACTORS,
    NO_RESTRAINTS,
    NOT_CURVED,
    check_size,
    wide_limits,
)
from .model.backgrounds import Polynomial
from .model.checks import MAX_DEGREE
from .model.curves import Curve, Model
from .model.fit_model import FitModel
from .model.guesses import PeakGuess
from .model.ties import NO_TIES
from .model.weights import usable_points
from .results.correlation import correlated_points
from .results.flags import flag_words
from .results.report import known_errors
from .results.result import FitResult, Peak

_KINDS = {"lorentzian": LORENTZIAN, "gaussian": GAUSSIAN}
_NUMBERS = {float, int, np.float64}
_MEASURES = AREA + 1


def plain_fit(spectrum: Spectrum, model: FitModel) -> FitResult | None:
    """The result of Marquardt's method, or None if this is no plain fit. The spectrum must be cropped."""
    degree, sigma = model.background, spectrum.given_sigma
    if type(degree) is not int or not 0 <= degree <= MAX_DEGREE or model.errors != "covariance":
        return None
    if sigma is None or not model.peaks or (plain := _plain_guesses(model.peaks)) is None:
        return None
    guesses, kinds, starts = plain
    count, size = kinds.size, starts.size + degree + 1
    try:
        check_size(size, sigma.size)
        x, y, weights, _ = points = usable_points(spectrum, size + 1)
    except InputError:  # the general route may find another fault first
        return None
    if weights.item(0) == 1:  # which may stand for equal weights
        return None
    values, lower, upper = np.empty(size), np.empty(size), np.empty(size)
    offsets, spans = np.empty(count + 1, np.intp), np.empty((degree + 1, 2), np.intp)
    basis, penalty = np.empty((degree + 1, x.size)), np.empty((0, degree + 1))
    if not lay_out(x, y, starts, *wide_limits(points), offsets, values, lower, upper, basis, spans):
        return None

    curves, constraints = (kinds, offsets, NO_TABLES), (NO_TIES, lower, upper)
    rows = scratch_rows(size, x.size)
    problem = x, y, weights, *curves, *NOT_CURVED, basis, spans, penalty, NO_RESTRAINTS, *constraints
    measures, errors = np.empty((count, _MEASURES)), np.empty((count, _MEASURES))
    estimates = np.empty((size, size)), measures, errors, np.empty(size)
    for tolerance, last_fall in marquardt_stages(size, x.size):
        values, _, residual, normal, objective, converged, _ = minimise(
            add_curves_address(), *problem, values, rows, tolerance, MAX_STEPS, last_fall, FIRST_DAMPING
        )
        if not math.isfinite(objective):
            return None
        _, worst_error = fill_estimates(
            *curves, penalty, *constraints, values, normal, NO_FACTORS, *estimates
        )
        if is_settled(converged, objective / x.size, worst_error):
            break

    dof, table = x.size - size, np.empty((count, 2 * _MEASURES + 1))
    chi2, rmse, is_flat, scale, are_known = tabulate(
        x, y, weights, residual, offsets, measures, errors, correlated_points(residual), dof, table
    )
    fitted = kinds, offsets, values, lower, upper, measures, errors
    bits = flag_curves(*fitted, spectrum.x, spectrum.flags, x, weights, 1.0, scale, max(degree, 1))
    found: list[list[Any]] = table.tolist()
    if not are_known:
        for row in found:
            row[1::2], row[-1:] = known_errors(row[1::2], 1), known_errors(row[-1:], 1)
    peaks, drawn = _peaks_and_curves(guesses, found, bits.tolist())
    background = Polynomial(x.item(0), x.item(-1), tuple(values[starts.size :].tolist()))
    flags = ("not-converged",) * (not converged) + ("flat",) * is_flat
    return FitResult(peaks, chi2, dof, converged, Model(drawn, (background,)), flags, rmse, model)


def _plain_guesses(peaks: tuple[PeakGuess, ...]) -> tuple[Sequence[PeakGuess], IndexArray, FloatArray] | None:
    """The guesses in order of position, their kinds and their start values. None unless all are plain."""
    kinds: list[int] = []
    starts: list[Any] = []
    is_sorted, last = True, -math.inf
    try:
        for guess in peaks:
            profile, position, height, fwhm, shape, _, fixed, bounds, ties, table = astuple(guess)
            if type(guess) is not PeakGuess or shape or fixed or bounds or ties or table is not None:
                return None
            if not (type(position) in _NUMBERS and type(height) in _NUMBERS and type(fwhm) in _NUMBERS):
                return None
            kinds.append(_KINDS[profile])
            starts += position, height, fwhm
            is_sorted, last = is_sorted and last <= position, position
        values = np.fromiter(starts, np.float64, len(starts))
    except (TypeError, ValueError, KeyError, OverflowError):
        return None
    if is_sorted:
        return peaks, np.fromiter(kinds, np.intp, len(kinds)), values
    order = values[POSITION::PARAMETERS].argsort(kind="stable")
    by_curve = values.reshape(-1, PARAMETERS)
    return [peaks[k] for k in order.tolist()], np.array(kinds, np.intp)[order], by_curve[order].ravel()


def _peaks_and_curves(
    guesses: Sequence[PeakGuess], table: list[list[Any]], bits: list[int]
) -> tuple[tuple[Peak, ...], tuple[Curve, ...]]:
    """The peaks in order of their fitted position, and the curves in that of the guesses."""
    peaks, curves, is_sorted, last = [], [], True, -math.inf
    for k, guess in enumerate(guesses):
        at, at_err, height, height_err, fwhm, fwhm_err, area, area_err, shape_err = table[k]
        profile, flags = guess.profile, flag_words(bits[k]) if bits[k] else ()
        peaks.append(
            Peak(
                profile,
                at,
                at_err,
                height,
                height_err,
                fwhm,
                fwhm_err,
                area,
                area_err,
                flags,
                {},
                {},
                guess.name,
                shape_err,
            )
        )
        curves.append(Curve(profile, at, height, fwhm))
        is_sorted, last = is_sorted and last <= at, at
    return tuple(peaks if is_sorted else sorted(peaks, key=attrgetter("position"))), tuple(curves)
