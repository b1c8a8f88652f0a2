"""From the bands of an automatic fit to the peaks, errors and flags that the user sees."""

import math
import operator

import numpy as np

from ...arrays import FloatArray
from ...spectrum import Spectrum
from ..correlation import correlated_points
from ..flags import flag_bits, flag_words
from ..kernels.points import misfit
from ..local_scatter import local_scatter
from ..points import Points
from ..problem import NO_RESTRAINTS, Solution, solution_at
from ..profiles import HEIGHT, POSITION
from ..report import known_errors
from ..result import FitResult, Peak
from ..uncertainty import variance_factor
from .bands import FittedBands
from .ripple import Ripple
from .weights import quiet_variance, shot_noise

_SHOT_NOISE_GAIN = 2.0  # of chi-square. Little proof is asked, as nearly every detector has it.
_POSITION = operator.attrgetter("position")


def report(
    spectrum: Spectrum,
    points: Points,
    fitted: FittedBands,
    repeat_variance: float | None,
    ripple: Ripple | None,
    flags: tuple[str, ...],
) -> FitResult:
    """Chi-square is stated on the weights of `points`.

    `repeat_variance` is that of the weighted points from spectrum to spectrum, if a stream has shown it.
    """
    solution, dof = fitted.solution, fitted.solution.appraisal.dof
    chi2, rmse, is_flat = misfit(points.y, points.weights, solution.residual_on(points))
    correlated = correlated_points(solution.residual_on(points))
    variance = variance_factor(points, correlated * float(solution.residual @ solution.residual) / dof)
    factors, shape_shares = local_scatter(
        solution, solution.residual, fitted.leads, fitted.measures, variance, correlated
    )
    errors = fitted.errors * (math.sqrt(variance) * factors[:, None])
    if repeat_variance is None:
        noise_errors = _noise_errors(fitted, _noise_alone(solution, points, correlated))
    else:
        noise_errors = _noise_errors(fitted, points) * math.sqrt(repeat_variance)
    if solution.problem.points is points:  # the model fits on the whole, so a local excess is noise
        noise_errors *= factors
    allowances = np.maximum(errors[:, POSITION] ** 2 - noise_errors**2, 0)
    shape_errors = np.sqrt(allowances + shape_shares * variance * fitted.errors[:, POSITION] ** 2)
    words = _flags(spectrum, points, fitted, errors, math.sqrt(variance), ripple)
    errors[:, POSITION] = np.where(np.isfinite(errors[:, POSITION]), noise_errors, np.nan)
    peaks = _peaks(fitted, np.column_stack([errors, shape_errors]), factors * math.sqrt(variance), words)
    flags += ("not-converged",) * (not solution.converged) + ("flat",) * is_flat + ("ripple",) * bool(ripple)
    peaks = sorted(_outside_masks(peaks, points), key=_POSITION)
    return FitResult(tuple(peaks), chi2, dof, solution.converged, fitted.model, flags, rmse)


def _noise_alone(solution: Solution, points: Points, correlated: float) -> Points:
    """The points, weighted for the noise that the residual of one spectrum shows."""
    shares = shot_noise(solution, points, _SHOT_NOISE_GAIN)
    if solution.problem.points is points:
        variance = correlated * float(np.sum(solution.residual**2 / shares)) / solution.appraisal.dof
    else:
        variance = quiet_variance(solution, points)
    return points._replace(
        weights=points.weights / np.sqrt(shares * variance_factor(points, variance) + 1e-30)
    )


def _noise_errors(fitted: FittedBands, true: Points) -> FloatArray:
    """How far each position is moved by the noise that the weights of `true` stand for.

    The covariance holds the restraints and the allowance for line shape too. What is left without them is
    Huber's sandwich estimate (Proc. 5th Berkeley Symp. 1 (1967) 221).
    """
    solution, rows = fitted.solution, fitted.position_rows
    problem, root = solution.problem, solution.appraisal.root
    if not math.isfinite(root.trace()):
        rows, root = np.nan_to_num(rows), np.nan_to_num(root)
    pulls = rows @ root.T
    if true is problem.points:
        restrained = np.square(pulls) @ problem.restraints[1] if problem.restraints.size else 0
        return np.sqrt(np.maximum(np.square(rows).sum(axis=1) - restrained, 0))
    noisy = true._replace(weights=problem.points.weights**2 / true.weights)
    lower = solution_at(
        problem._replace(points=noisy, restraints=NO_RESTRAINTS), solution.values, True
    ).normal
    return np.sqrt(
        np.abs(2 * np.einsum("ij,ij->i", pulls @ lower, pulls) - np.square(pulls) @ lower.diagonal())
    )


def _flags(
    spectrum: Spectrum,
    points: Points,
    fitted: FittedBands,
    errors: FloatArray,
    scale: float,
    ripple: Ripple | None,
) -> list[tuple[str, ...]]:
    by_curve = np.full((2, *fitted.solution.appraisal.measures.shape), np.nan)
    by_curve[0, fitted.leads], by_curve[1, fitted.leads] = fitted.measures, errors / (scale or 1)
    bits = flag_bits(spectrum, points, fitted.solution, *by_curve, scale)[fitted.leads].tolist()
    words = [
        tuple(dict.fromkeys(flag_words(own) + shape.flags)) if shape.flags else flag_words(own)
        for own, shape in zip(bits, fitted.shapes, strict=True)
    ]
    if ripple:
        depths = np.interp(fitted.measures[:, POSITION], ripple.x, ripple.depth)
        for k in np.flatnonzero(fitted.measures[:, HEIGHT] < depths):
            words[k] += ("ripple",)
    return words


def _peaks(
    fitted: FittedBands, errors: FloatArray, scales: FloatArray, flags: list[tuple[str, ...]]
) -> list[Peak]:
    """`errors` has those of the four measures, and then of the shape."""
    peaks, known = [], known_errors(errors.ravel().tolist(), 1)
    for k, (position, height, fwhm, area) in enumerate(fitted.measures.tolist()):
        position_err, height_err, fwhm_err, area_err, shape_err = known[5 * k : 5 * k + 5]
        profile, _, names, values, own_errors = fitted.shapes[k]
        measures = position, position_err, height, height_err, fwhm, fwhm_err, area, area_err
        parameters = dict(zip(names, values, strict=False))
        parameters_err = dict(zip(names, known_errors(own_errors, scales.item(k)), strict=False))
        peaks.append(Peak(profile, *measures, flags[k], parameters, parameters_err, None, shape_err))
    return peaks


def _outside_masks(peaks: list[Peak], points: Points) -> list[Peak]:
    """Without the peaks that are made of what spills out of a mask."""
    after = points.x[1:-1].searchsorted([peak.position for peak in peaks]) + 1
    gaps = (points.x[after] - points.x[after - 1]).tolist()
    return [
        peak
        for peak, gap in zip(peaks, gaps, strict=True)
        if gap <= peak.fwhm / (2 if "plasma" in peak.flags else 1) or "saturated" in peak.flags
    ]
