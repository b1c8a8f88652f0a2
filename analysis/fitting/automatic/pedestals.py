"""The pedestal under each band: a level that the fit has left within two FWHM of it.

A model knows only the backgrounds and broad bands that it has seen. When others grow, the bands on them take
up a part, long before that shows as a peak in the residual. Each band gives that part back, as it would if
it were integrated above its own baseline.
"""

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

_REACH_FWHM, _LEAST_REACH_POINTS = 2.0, 4.0  # to each side
_CHANCE_SIGMAS = 1.5  # a lower pedestal is left alone, as it would only add noise


class Pedestals:
    """Filters on an even grid that find them, and what each takes from its band's height, FWHM and area."""

    def __init__(
        self, grid: FloatArray, positions: FloatArray, fwhms: FloatArray, changes: FloatArray
    ) -> None:
        """`changes` has for each band, at a height of 1, its derivatives by the logarithms of both."""
        reaches = np.maximum(_REACH_FWHM * fwhms, _LEAST_REACH_POINTS * (grid[1] - grid[0]))
        is_near = np.abs(grid - positions[:, None]) < reaches[:, None]
        rows = changes * is_near[:, None]
        taken = np.linalg.pinv(rows @ rows.transpose(0, 2, 1)) @ rows.sum(axis=2, keepdims=True)
        left = is_near - (taken * rows).sum(axis=1)  # of a level of 1, once the band has taken what it can
        self._errors = 1 / np.sqrt(np.square(left).sum(axis=1) + 1e-9)
        self._filters = left * self._errors[:, None]
        self._taken = np.c_[taken[..., 0], taken.sum(axis=1)]

    def taken(self, bands: IndexArray, residual: FloatArray, sigmas: FloatArray) -> FloatArray:
        """For these bands the change of each measure's logarithm, times their heights, and its error.

        `residual` is on the grid, and `sigmas` is the noise at each band.
        """
        scores = (self._filters @ residual)[bands] / sigmas
        shares = 1 - 1 / np.maximum(np.square(scores / _CHANCE_SIGMAS), 1)
        sizes = np.array([shares * scores, np.sqrt(shares)]) * (sigmas * self._errors[bands])
        return np.asarray(sizes[:, :, None] * self._taken[bands])
