"""The position, height, width and area of fitted bands, with the errors from noise and from their shape."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION

from .layout import SKEW
from .measure import Fit

_IS_SIZE = np.arange(AREA + 1) != POSITION
_WIDTH_STEPS = np.linspace(0, 1, 33)


class Measures(NamedTuple):
    """A row for each band. The errors are not yet scaled for the size of the noise."""

    values: FloatArray  # position, height, FWHM and area
    errors: FloatArray
    shape_errors: FloatArray  # of the position


def measures_of(fit: Fit, bands: IndexArray) -> Measures:
    """The measures of some of a fit's bands.

    A position's error is the scatter of repeats, and so are all errors of a fixed shape. Those of a free shape
    also cover its misfit, and what the data leave open about it and about the background.
    """
    layout, problem, root = fit.layout, fit.solution.problem, fit.solution.estimates.root
    root = root if np.isfinite(root.trace()) else np.nan_to_num(root)
    values, spread = _of_curves(fit, bands, root)
    for row, k in enumerate(bands.tolist() if layout.feet else ()):
        if k in layout.feet:
            (foot,), (foot_spread,) = _of_curves(fit, np.array([layout.feet[k]]), root)
            values[row], slopes = _of_pair(values[row], foot)
            spread[row] = slopes @ np.vstack([spread[row], foot_spread])
    spread = spread.reshape(-1, len(root))
    covariances = spread @ root.T  # of each measure with each fitted value
    squares = np.square(covariances)
    from_background = np.square(covariances[:, problem.offsets[-1] :] @ problem.penalty.T).sum(axis=1)
    from_data = np.einsum("ij,ij->i", spread, spread) - from_background - squares @ problem.restraints[1]
    from_data, unknown = np.maximum([from_data, from_background + squares @ layout.shape_doubts], 0).reshape(
        2, -1, AREA + 1
    )
    noise = from_data * _noise_shares(fit)[bands, None]
    is_free = ~layout.is_fixed[bands, None]
    variances = noise + is_free * (unknown + (from_data - noise) * _IS_SIZE)
    variances[np.isnan(fit.solution.estimates.errors[bands, AREA])] = np.nan
    return Measures(
        values, np.sqrt(variances), np.sqrt((from_data - noise + ~is_free * unknown)[:, POSITION])
    )


def _of_curves(fit: Fit, curves: IndexArray, root: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The measures of single curves, and for each measure a row whose squares add up to its variance."""
    layout, estimates = fit.layout, fit.solution.estimates
    values, places, slopes = estimates.measures[curves], layout.places[curves], layout.slopes[curves]
    chords = slopes[:, POSITION, SKEW].copy()
    slopes[:, AREA] *= estimates.area_slopes[places]
    slopes[:, POSITION, FWHM] = chords * fit.solution.values[places[:, SKEW]]
    slopes[:, POSITION, SKEW] *= values[:, FWHM]
    values[:, POSITION] += slopes[:, POSITION, FWHM] * values[:, FWHM]
    return values, slopes @ root[places]


def _of_pair(a: FloatArray, b: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The measures of two curves at one place, and their derivatives by those of both."""
    (positions, heights, fwhms, areas), slopes = np.transpose([a, b]), np.zeros((AREA + 1, 2, AREA + 1))
    height, sharpness = heights.sum(), heights / fwhms
    position = sharpness @ positions / sharpness.sum()
    # The sum's FWHM lies between theirs. To find it, each is taken for half Gaussian and half Lorentzian.
    widths = fwhms.min() * (fwhms.max() / fwhms.min()) ** _WIDTH_STEPS
    squares = np.square(widths[:, None] / fwhms)
    shares = (1 / (1 + squares) + np.exp2(-squares)) / 2
    fwhm = np.interp(-height / 2, -shares @ heights, widths)
    squares = np.square(fwhm / fwhms)
    falls = heights * squares * (1 / (1 + squares) ** 2 + np.log(2) * np.exp2(-squares))
    slopes[POSITION, :, POSITION] = sharpness / sharpness.sum()
    slopes[POSITION, :, HEIGHT] = (positions - position) / fwhms / sharpness.sum()
    slopes[HEIGHT, :, HEIGHT] = slopes[AREA, :, AREA] = 1
    slopes[FWHM, :, HEIGHT] = fwhm * (1 / (1 + squares) + np.exp2(-squares) - 1) / 2 / falls.sum()
    slopes[FWHM, :, FWHM] = fwhm * falls / fwhms / falls.sum()
    return np.array([position, height, fwhm, areas.sum()]), slopes.reshape(AREA + 1, -1)


def _noise_shares(fit: Fit) -> FloatArray:
    """For each band, the share of noise in the variance of the points that decide it. The rest is allowance."""
    weights = np.square(fit.solution.problem.points.weights)
    near = fit.on_axis.nearness
    return np.minimum(near @ np.square(weights / fit.points.weights) / (near @ weights), 1)
