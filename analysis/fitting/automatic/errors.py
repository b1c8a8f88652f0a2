"""The position, height, width and area of fitted bands, with the errors from noise and from their shape."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import FWHM, MAX_PARAMETERS, POSITION, SKEWED
from ramand.analysis.fitting.methods.problem import NO_RESTRAINTS, solution_at

from .curves import SHAPE_SPREAD
from .measure import Fit

_SKEW = FWHM + 2  # its place among a skewed curve's parameters
_CHORD = 0.31  # in FWHM: how far a skew of 1 moves the middle of the chord at three quarters of the height


class Measures(NamedTuple):
    """A row for each band. The errors are not yet scaled for the size of the noise."""

    values: FloatArray  # position, height, FWHM and area
    errors: FloatArray
    shape_errors: FloatArray  # of the position


def measures_of(fit: Fit, bands: IndexArray) -> Measures:
    """The measures of some of a fit's bands.

    A position's error is the scatter of repeats, and so are all errors of a fixed shape. Those of a free shape
    also cover what the data leave open about it and about the background.
    """
    solution, problem, estimates = fit.solution, fit.solution.problem, fit.solution.estimates
    values, starts = estimates.measures[bands], problem.offsets[bands]
    places = np.minimum(starts[:, None] + np.arange(MAX_PARAMETERS), solution.values.size - 1)
    slopes = np.zeros((bands.size, AREA + 1, MAX_PARAMETERS))
    slopes[:, :AREA, :AREA] = np.eye(AREA)
    slopes[:, AREA] = estimates.area_slopes[places]
    slopes[:, AREA][places >= problem.offsets[bands + 1, None]] = 0
    chords = _CHORD * (problem.kinds[bands] == SKEWED)
    slopes[:, POSITION, FWHM] = chords * solution.values[places[:, _SKEW]]
    slopes[:, POSITION, _SKEW] = chords * values[:, FWHM]
    values[:, POSITION] += slopes[:, POSITION, FWHM] * values[:, FWHM]

    is_determined = np.isfinite(estimates.errors[bands]).all(axis=1)
    root = estimates.root if np.isfinite(estimates.root.trace()) else np.nan_to_num(estimates.root)
    spread = (slopes @ root[places]).reshape(-1, len(root))
    covariances = spread @ root.T  # of each measure with each fitted value
    squares, restraints = np.square(covariances), problem.restraints[1]
    from_background = np.square(covariances[:, problem.offsets[-1] :] @ problem.penalty.T).sum(axis=1)
    from_data = np.einsum("ij,ij->i", spread, spread) - from_background - squares @ restraints
    from_noise = from_data if problem.points is fit.points else _from_noise(fit, covariances, squares)
    # A shape may be held more tightly than real shapes vary, and the error must cover those.
    from_shape = squares @ (
        np.square(SHAPE_SPREAD * restraints) * fit.layout.is_free_shape / fit.layout.clutter**2
    )
    noise, misfit, unknown = np.maximum(
        [from_noise, from_data - from_noise, from_background + from_shape], 0
    ).reshape(3, -1, AREA + 1)
    is_free = ~fit.layout.is_fixed[bands, None]
    variances = noise + is_free * (unknown + misfit * (np.arange(AREA + 1) != POSITION))
    shape_variances = misfit[:, POSITION] + ~is_free[:, 0] * unknown[:, POSITION]
    variances[~is_determined] = np.nan
    return Measures(values, np.sqrt(variances), np.sqrt(shape_variances))


def _from_noise(fit: Fit, covariances: FloatArray, squares: FloatArray) -> FloatArray:
    """How far noise moves each measure in a fit on other weights than its own: the sandwich estimate."""
    problem = fit.solution.problem
    noisy = problem.points._replace(weights=problem.points.weights**2 / fit.points.weights)
    problem = problem._replace(points=noisy, restraints=NO_RESTRAINTS, penalty=problem.penalty[:0])
    lower = solution_at(problem, fit.solution.values, True).normal
    return np.asarray(
        2 * np.einsum("ij,ij->i", covariances @ lower, covariances) - squares @ lower.diagonal()
    )
