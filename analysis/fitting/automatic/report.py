"""From the bands of an automatic fit to the peaks, errors and flags that the user sees."""

import math
import operator

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.points import residual_statistics
from ramand.analysis.fitting.kernels.profiles import HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import NO_RESTRAINTS, Solution, solution_at
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.correlation import correlated_points
from ramand.analysis.fitting.results.flags import flag_bits, flag_words
from ramand.analysis.fitting.results.local_scatter import local_scatter
from ramand.analysis.fitting.results.report import known_errors, measure_columns
from ramand.analysis.fitting.results.result import FitResult, Peak
from ramand.analysis.fitting.results.uncertainty import variance_factor

from .bands.measures import FittedBands
from .ripple import Ripple
from .search.weights import residual_noise_variance, shot_noise

# The fall of chi-square from which errors include shot noise. Set low, as nearly every detector has it.
_SHOT_NOISE_CHI2 = 2.0
_POSITION = operator.attrgetter("position")


def report(
    spectrum: Spectrum,
    points: Points,
    fitted: FittedBands,
    repeat_variance: float | None,
    ripple: Ripple | None,
    flags: tuple[str, ...],
) -> FitResult:
    """Turn fitted bands into a result, whose chi-square is stated on the weights of `points`.

    `repeat_variance` is that of the weighted points from spectrum to spectrum, if a series has shown it.
    """
    solution, dof = fitted.solution, fitted.solution.estimates.dof
    residual = solution.residual_on(points)
    chi2, rmse, is_flat = residual_statistics(points.y, points.weights, residual)
    correlated = correlated_points(residual)
    variance = variance_factor(points, correlated * float(solution.residual @ solution.residual) / dof)
    factors, shape_shares = local_scatter(
        solution, solution.residual, fitted.main_curves, fitted.measures, variance, correlated
    )
    scale, unscaled = math.sqrt(variance), fitted.errors * factors[:, None]
    errors = scale * unscaled
    if fitted.allows_for_shape:
        noise_errors = _sandwich_errors(fitted, _true_weights(solution, points, repeat_variance))
    else:  # the model fits on the whole, so a local excess is noise
        noise_errors = _unrestrained_errors(fitted) * factors * math.sqrt(repeat_variance or variance)
        if repeat_variance is None:
            shares = shot_noise(solution, points, _SHOT_NOISE_CHI2)
            at_flanks = (1 + np.interp(fitted.measures[:, POSITION], points.x, shares)) / 2
            noise_errors *= np.maximum(np.sqrt(at_flanks) / factors, 1)
    allowances = np.maximum(errors[:, POSITION] ** 2 - noise_errors**2, 0)
    shape_errors = np.sqrt(allowances + shape_shares * variance * fitted.errors[:, POSITION] ** 2)
    errors[:, POSITION] = noise_errors
    words = _flags(spectrum, points, fitted, unscaled, scale, ripple)
    peaks = _peaks(fitted, errors, shape_errors, scale * factors, words)
    flags += ("not-converged",) * (not solution.converged) + ("flat",) * is_flat + ("ripple",) * bool(ripple)
    peaks = sorted(_outside_masks(peaks, points), key=_POSITION)
    return FitResult(tuple(peaks), chi2, dof, solution.converged, fitted.model, flags, rmse)


def _true_weights(solution: Solution, points: Points, repeat_variance: float | None) -> FloatArray:
    """The weights of the noise alone, from repeats or else from the residual of this one spectrum."""
    if repeat_variance:
        return points.weights / math.sqrt(repeat_variance)
    variance = variance_factor(points, residual_noise_variance(solution, points))
    return points.weights / np.sqrt(variance * shot_noise(solution, points, _SHOT_NOISE_CHI2) + 1e-30)


def _position_covariances(fitted: FittedBands) -> FloatArray:
    """The covariance of each band's position with each value, a row for each band."""
    rows, root = fitted.position_rows, fitted.solution.estimates.root
    return rows @ (root if math.isfinite(root.trace()) else np.nan_to_num(root)).T


def _unrestrained_errors(fitted: FittedBands) -> FloatArray:
    """The errors of position without the share of the restraints, which does not scatter."""
    errors, restraints = fitted.errors[:, POSITION], fitted.solution.problem.restraints
    if not restraints.size:
        return errors
    restrained: FloatArray = np.square(_position_covariances(fitted)) @ restraints[1]
    return np.sqrt(np.maximum(errors * errors - restrained, 0))


def _sandwich_errors(fitted: FittedBands, true_weights: FloatArray) -> FloatArray:
    """How far noise moves each position, in a fit on other weights than its own: the sandwich estimate."""
    problem, covariances = fitted.solution.problem, _position_covariances(fitted)
    noisy = problem.points._replace(weights=problem.points.weights**2 / true_weights)
    lower = solution_at(
        problem._replace(points=noisy, restraints=NO_RESTRAINTS), fitted.solution.values, True
    ).normal
    variances: FloatArray = (
        2 * np.einsum("ij,ij->i", covariances @ lower, covariances)
        - np.square(covariances) @ lower.diagonal()
    )
    return np.sqrt(np.abs(variances))


def _flags(
    spectrum: Spectrum,
    points: Points,
    fitted: FittedBands,
    errors: FloatArray,
    scale: float,
    ripple: Ripple | None,
) -> list[tuple[str, ...]]:
    solution, main_curves, measures = fitted.solution, fitted.main_curves, fitted.measures
    if main_curves != list(range(solution.problem.kinds.size)):  # the kernel takes a row for each curve
        by_curve = np.full((2, *solution.estimates.measures.shape), np.nan)
        by_curve[0, main_curves], by_curve[1, main_curves] = measures, errors
        bits = flag_bits(spectrum, points, solution, by_curve[0], by_curve[1], scale)[main_curves].tolist()
    else:
        bits = flag_bits(spectrum, points, solution, measures, errors, scale).tolist()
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
    fitted: FittedBands,
    errors: FloatArray,
    shape_errors: FloatArray,
    scales: FloatArray,
    flags: list[tuple[str, ...]],
) -> list[Peak]:
    """A `Peak` for each band. `scales` are the factors on the errors of its extra parameters."""
    profiles, parameters, parameters_err = [], [], []
    for (profile, _, names, values, own_errors), scale in zip(fitted.shapes, scales.tolist(), strict=True):
        profiles.append(profile)
        parameters.append(dict(zip(names, values, strict=False)))
        parameters_err.append(dict(zip(names, known_errors(own_errors, scale), strict=False)))
    rest = flags, parameters, parameters_err, [None] * len(flags), known_errors(shape_errors.tolist(), 1)
    return list(map(Peak, profiles, *measure_columns(fitted.measures, errors, 1), *rest))


def _outside_masks(peaks: list[Peak], points: Points) -> list[Peak]:
    """Drop the peaks that lie in a masked gap, and so only fit the wings of what was masked."""
    after = points.x[1:-1].searchsorted([peak.position for peak in peaks]) + 1
    gaps = (points.x[after] - points.x[after - 1]).tolist()
    return [
        peak
        for peak, gap in zip(peaks, gaps, strict=True)
        if gap <= peak.fwhm / (2 if "plasma" in peak.flags else 1) or "saturated" in peak.flags
    ]
