"""The normal equations of a few curves on a parabola, in one window.

Rows and columns stand for the residual, the background's terms, all heights, all positions and so on. So the
linear parameters come first, and the first column of the products is the way downhill.
"""

import math

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import lean_inner_kernel

from .profile import INV_SIGMA, MEAN, PARAMETERS, slopes_at

RESIDUAL = 0
BACKGROUND_TERMS = 3
FIRST_HEIGHT = 1 + BACKGROUND_TERMS
BLOCK = 4  # columns that are multiplied at once, as one sum alone would keep waiting for itself
RIDGE = 1e-9  # numerical: it keeps the normal matrix invertible


@lean_inner_kernel
def weigh(
    values: FloatArray, priors: FloatArray, first: int, y: FloatArray, weights: FloatArray, rows: FloatArray
) -> float:
    """Fill `rows` for the window that starts at point `first`. Returns chi-square with the priors' share."""
    count, step = (values.size - FIRST_HEIGHT) // PARAMETERS, 2 / max(y.size - 1, 1)
    for i in range(y.size):
        u, weight = i * step - 1, weights[i]
        rows[RESIDUAL, i] = (y[i] - values[1] - u * (values[2] + u * values[3])) * weight
        rows[1, i], rows[2, i], rows[3, i] = weight, weight * u, weight * u * u
    for j in range(FIRST_HEIGHT, FIRST_HEIGHT + count):
        height, position, width = values[j], values[j + count] - first, values[j + 2 * count]
        wings, skew = values[j + 3 * count], values[j + 4 * count]
        for i in range(y.size):
            slopes, weight = slopes_at(i - position, height, width, wings, skew), weights[i]
            rows[RESIDUAL, i] -= height * slopes[0] * weight
            for p in range(PARAMETERS):
                rows[j + p * count, i] = slopes[p] * weight
    chi2 = 0.0
    for i in range(y.size):
        chi2 += rows[RESIDUAL, i] * rows[RESIDUAL, i]
    for j in range(values.size):
        pull = (priors[MEAN, j] - values[j]) * priors[INV_SIGMA, j]
        chi2 += pull * pull
    return chi2


@lean_inner_kernel
def multiply_row(rows: FloatArray, j: int, points: int, products: FloatArray) -> None:
    """Fill row j of `products` up to its diagonal, and on to the end of that block."""
    for block in range(j // BLOCK + 1):
        column = BLOCK * block
        a = b = c = d = 0.0
        for i in range(points):
            own = rows[j, i]
            a, b = a + own * rows[column, i], b + own * rows[column + 1, i]
            c, d = c + own * rows[column + 2, i], d + own * rows[column + 3, i]
        products[j, column], products[j, column + 1] = a, b
        products[j, column + 2], products[j, column + 3] = c, d


@lean_inner_kernel
def factorise_row(products: FloatArray, j: int, damping: float, factor: FloatArray) -> float:
    """Add row j to Cholesky's factor. Returns what its parameter adds to the possible fall of chi-square.

    Infinite damping holds the parameter. The diagonal is stored inverted, and the first column gets the way
    downhill with the factor's inverse applied.
    """
    pivot, downhill = products[j, j] * (1 + damping) + RIDGE * RIDGE, products[j, RESIDUAL]
    for column in range(1, j):
        entry = products[j, column]
        for k in range(1, column):
            entry -= factor[j, k] * factor[column, k]
        factor[j, column] = entry = entry * factor[column, column]
        pivot, downhill = pivot - entry * entry, downhill - entry * factor[column, RESIDUAL]
    factor[j, j] = 1 / math.sqrt(pivot) if pivot > 0 else 0.0
    factor[j, RESIDUAL] = downhill = downhill * factor[j, j]
    return float(downhill * downhill)


@lean_inner_kernel
def fill_covariance(factor: FloatArray, count: int, k: int, room: FloatArray, covariance: FloatArray) -> None:
    """The covariance of the parameters of curve k, of `count`."""
    size = FIRST_HEIGHT + PARAMETERS * count
    for p in range(PARAMETERS):
        own = FIRST_HEIGHT + p * count + k
        for j in range(own, size):  # a column of the factor's inverse
            entry = 1.0 if j == own else 0.0
            for column in range(own, j):
                entry -= factor[j, column] * room[p, column]
            room[p, j] = entry * factor[j, j]
        for q in range(p + 1):
            total = 0.0
            for j in range(own, size):
                total += room[p, j] * room[q, j]
            covariance[p, q] = covariance[q, p] = total
