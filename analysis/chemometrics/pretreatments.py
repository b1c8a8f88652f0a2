"""The ways of preparing spectra that training tries.

Every filter is a matrix and every divisor a weighted sum. So any average of the models on them folds into
one row of weights for each divisor, and a prediction costs a few dot products.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray

from .quantity import DIVISORS

# As shares of the axis. The outer tenths often hold only a filter's edge or a dim detector's noise.
_RANGES = ((0, 1), (0.1, 0.9), (0, 0.5), (0.25, 0.75), (0.5, 1), (0.1, 0.4), (0.35, 0.65), (0.6, 0.9))
_POLYNOMIAL_DEGREE = 5


class Pretreatment(NamedTuple):
    """The features are `(rows @ matrix) * scales / divisor`."""

    filter: str
    divisor: int  # its place in DIVISORS
    cells: slice
    matrix: FloatArray
    scales: FloatArray


def filters(count: int) -> dict[str, FloatArray]:
    """Each takes the background from rows of so many cells, when they are multiplied by it."""
    thousandth = max(count / 1000, 0.4)
    level = {width: _local_line(count, width * thousandth)[0] for width in (1.5, 10, 30)}
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, count), _POLYNOMIAL_DEGREE + 1))[0]
    return {
        "less a polynomial": level[1.5] - level[1.5] @ polynomials @ polynomials.T,
        "all bands": level[1.5] - level[30],
        "narrow bands": level[1.5] - level[10],
        "first derivative": _local_line(count, 5 * thousandth)[1],
    }


def pretreated(
    rows: FloatArray, matrices: dict[str, FloatArray], divisors: FloatArray
) -> Iterator[tuple[Pretreatment, FloatArray]]:
    """Each pretreatment with its features. `divisors` has a column for each of DIVISORS."""
    count = rows.shape[1]
    for name, matrix in matrices.items():
        filtered = rows @ matrix
        for number in np.flatnonzero(divisors.min(0) > 0).tolist():
            features = filtered / divisors[:, [number]]
            variance = ndimage.gaussian_filter1d(features.var(0), 5)
            for scales in (np.ones(count), (variance + 1e-6 * variance.mean() + 1e-300) ** -0.5):
                for low, high in _RANGES:
                    cells = slice(int(low * count), int(high * count))
                    treatment = Pretreatment(name, number, cells, matrix[:, cells], scales[cells])
                    yield treatment, features[:, cells] * scales[cells]


def count_of(matrices: dict[str, FloatArray]) -> int:
    """The most that `pretreated` gives."""
    return len(matrices) * len(DIVISORS) * 2 * len(_RANGES)


def _local_line(count: int, sigma_cells: float) -> tuple[FloatArray, FloatArray]:
    """The level and slope of a line fitted under a Gaussian, which unlike a blur stays true at the ends."""
    offsets = np.subtract.outer(np.arange(count), np.arange(count)) / sigma_cells
    weights = np.exp(-0.5 * np.minimum(offsets**2, 100))  # smaller numbers are slow to multiply
    weights /= weights.sum(0)
    centre = (weights * offsets).sum(0)
    offsets -= centre
    slope = weights * offsets / (weights * offsets**2).sum(0)
    return weights - centre * slope, slope
