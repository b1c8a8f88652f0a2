"""The position, height, width and area of fitted bands, with the errors from noise and from their shape."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION

from .layout import SKEW
from .measure import Fit

_SMALL = 0.1  # of a variance: what may be left of an effect that is too small to show
_RELEASE = 0.97  # of the hold. The rest holds what the data leave all but open.
_IS_SIZE = np.arange(AREA + 1) != POSITION
_GRID_FWHM = np.linspace(-1, 1, 101)  # around each curve of a pair, on which their sum is measured


class Measures(NamedTuple):
    """A row for each band. The errors are not yet scaled for the size of the noise."""

    values: FloatArray  # position, height, FWHM and area
    errors: FloatArray
    shape_errors: FloatArray  # of the position


def measures_of(fit: Fit, bands: IndexArray) -> Measures:
    """The measures of some of a fit's bands.

    A position's error is the scatter of repeats, and so are all errors of a fixed shape. Those of a free
    shape also cover its misfit, and what the data leave open about it and about the background.
    """
    layout, problem, root = fit.layout, fit.solution.problem, fit.solution.estimates.root
    root = root if np.isfinite(root.trace()) else np.nan_to_num(root)
    values, spread = _of_curves(fit, bands, root)
    if layout.released.size:
        _release(fit, bands, root, values, spread)
    for row, k in enumerate(bands.tolist() if layout.feet else ()):
        if k in layout.feet:
            (foot,), (foot_spread,) = _of_curves(fit, np.array([layout.feet[k]]), root)
            values[row], slopes = _of_pair(values[row], foot)
            spread[row] = slopes @ np.vstack([spread[row], foot_spread])
    spread = spread.reshape(-1, len(root))
    covariances = spread @ root.T  # of each measure with each fitted value
    squares = np.square(covariances)
    from_background = np.square(covariances[:, problem.offsets[-1] :] @ problem.penalty.T).sum(axis=1)
    held = squares @ problem.restraints[1]
    from_data = np.einsum("ij,ij->i", spread, spread) - from_background - held
    parts = np.maximum([from_data, from_background + squares @ layout.shape_doubts, held], 0)
    from_data, unknown, held = parts.reshape(3, -1, AREA + 1)
    noise, misfit = from_data * _variance_shares(fit)[:, bands, None]
    is_free = ~layout.is_fixed[bands, None]
    is_exact = is_free & (layout.misfits[bands, None] == 0)
    # A misfit pulls on the background in much the same way each time, so little of its doubt is scatter.
    variances = noise + is_free * (unknown * np.where(is_exact | _IS_SIZE, 1, _SMALL) + misfit * _IS_SIZE)
    variances[np.isnan(fit.solution.estimates.errors[bands, AREA])] = np.nan
    variances[:, HEIGHT:] += _lower_pedestals(fit, bands, values)
    shape_variances = misfit + _SMALL * noise + ~is_exact * (unknown + held)
    return Measures(values, np.sqrt(variances), np.sqrt(shape_variances[:, POSITION]))


def _release(fit: Fit, bands: IndexArray, root: FloatArray, values: FloatArray, spread: FloatArray) -> None:
    """Give merged and faint bands the moves and widenings from which they were held, with their noise.

    A pair stays as it is, as the ridge has hardly held its sum.
    """
    layout, expected = fit.layout, fit.solution.problem.restraints
    held, count = layout.held[layout.released], layout.heights.size
    pulls = root[held] @ root[held].T * (_RELEASE * (expected[1, held] - layout.kept_holds[layout.released]))
    rows = np.full(count, -1)
    rows[bands] = np.arange(bands.size)
    rows[list(layout.feet)] = -1
    is_wanted = (rows := rows[layout.released % count]) >= 0
    undo = np.linalg.solve(np.eye(held.size) - pulls, pulls)[is_wanted]
    rows, columns = rows[is_wanted], np.where(layout.released[is_wanted] < count, POSITION, FWHM)
    most = values[rows, FWHM] / 4  # so far the fit is linear
    values[rows, columns] += (undo @ (fit.solution.values[held] - expected[0, held])).clip(-most, most)
    spread[rows, columns] += undo @ root[held]


def _lower_pedestals(fit: Fit, bands: IndexArray, values: FloatArray) -> FloatArray:
    """Take from each band's height, FWHM and area what its pedestal gave. Returns the variances of that."""
    layout, (x, residual, weights, _) = fit.layout, fit.residual
    sigmas = fit.own_noise / weights[fit.on_axis.tops[bands]]
    taken = layout.pedestals.taken(bands, np.interp(layout.grid, x, residual), sigmas)
    changes, errors = (taken * (layout.shares[bands, HEIGHT] / values[:, HEIGHT])[:, None]).clip(-0.5, 0.5)
    values[:, HEIGHT:] *= 1 - changes
    return np.asarray(np.square(errors * values[:, HEIGHT:] / fit.own_noise))


def _of_curves(fit: Fit, curves: IndexArray, root: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The measures of single curves, and for each measure a row whose squares add up to its variance."""
    layout, estimates = fit.layout, fit.solution.estimates
    values = (estimates.measures * layout.shares)[curves]
    places, slopes = layout.places[curves], layout.slopes[curves]
    chords = slopes[:, POSITION, SKEW].copy()
    slopes[:, AREA] *= estimates.area_slopes[places]
    slopes[:, POSITION, FWHM] = chords * fit.solution.values[places[:, SKEW]]
    slopes[:, POSITION, SKEW] *= values[:, FWHM]
    values[:, POSITION] += slopes[:, POSITION, FWHM] * values[:, FWHM]
    return values, slopes @ root[places]


def _of_pair(a: FloatArray, b: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The measures of the sum of two curves, and their derivatives by the measures of both.

    For this each curve is taken to be half Gaussian and half Lorentzian.
    """
    positions, heights, fwhms, areas = np.transpose([a, b])[:, :, None]
    x = np.sort((positions + fwhms * _GRID_FWHM).ravel())
    u = 2 * (x - positions) / fwhms
    wings, core = 1 / (1 + u * u), np.exp2(-u * u)
    by_position = 2 * heights / fwhms * u * (wings * wings + np.log(2) * core)
    rises = np.stack([by_position, (wings + core) / 2, by_position * u / 2, 0 * u], axis=1).reshape(
        -1, x.size
    )
    y, falls = (heights * (wings + core) / 2).sum(axis=0), by_position.sum(axis=0)
    top, crossings, moves = y.argmax(), [], []
    for level in 0.75, 0.5:
        above = np.flatnonzero(y >= level * y[top])
        for i in above[0], above[-1]:  # a crossing is a root, so it moves by implicit differentiation
            crossings.append(x[i] + (y[i] - level * y[top]) / falls[i])
            moves.append((rises[:, i] - level * rises[:, top]) / falls[i])
    values = [(crossings[0] + crossings[1]) / 2, y[top], crossings[3] - crossings[2], areas.sum()]
    slopes = [
        (moves[0] + moves[1]) / 2,
        rises[:, top],
        moves[3] - moves[2],
        np.tile(np.arange(AREA + 1) == AREA, 2),
    ]
    return np.array(values), np.array(slopes)


def _variance_shares(fit: Fit) -> FloatArray:
    """For each band, the noise and the allowance of its points, as shares of their variance in the fit."""
    weights = np.square(fit.solution.problem.points.weights)
    noise = np.square(weights / fit.points.weights)
    sums = np.array([weights, noise, weights - fit.own_noise**2 * noise]) @ fit.on_axis.nearness.T
    return np.asarray(np.maximum(sums[1:] / sums[0], 0))
