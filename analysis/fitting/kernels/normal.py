"""The residual of a model and its normal equations.

`values` holds the parameters of each curve, those of curve k from `offsets[k]`, and then the coefficients
of the rows of `basis`. Row j of the basis is zero outside the points `spans[j, 0]` to `spans[j, 1]`.
"""

import numpy as np

from ...arrays import FloatArray, IndexArray
from ..profiles import HEIGHT, MAX_PARAMETERS
from .compiler import helper, kernel
from .shapes import fill_rows
from .vectors import add_scaled, dot, multiply

# The normal matrix leaves out the wings of a derivative below this share of its typical size. The gradient
# is exact, so the minimum does not move, and distant peaks drop out of each other's equations.
WING_CUT = 5e-4


@kernel
def sum_curves(x: FloatArray, kinds: IndexArray, offsets: IndexArray, values: FloatArray) -> FloatArray:
    """The sum of the curves at ascending `x`."""
    total, rows = np.zeros(x.size), np.empty((MAX_PARAMETERS, x.size))
    for k in range(kinds.size):
        fill_rows(kinds[k], x, values[offsets[k] : offsets[k + 1]], rows)
        add_scaled(total, values[offsets[k] + HEIGHT], rows[HEIGHT])
    return total


@kernel
def derivatives(kind: int, x: FloatArray, parameters: FloatArray) -> FloatArray:
    """One curve's derivative by each of its parameters, a row each, at ascending `x`."""
    rows = np.empty((parameters.size, x.size))
    fill_rows(kind, x, parameters, rows)
    return rows


@helper
def weighted_residual(
    y: FloatArray,
    weights: FloatArray,
    signal: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
    coefficients: FloatArray,
) -> FloatArray:
    residual = np.empty(y.size)
    for i in range(y.size):
        residual[i] = y[i] - signal[i]
    for j in range(coefficients.size):
        start, stop = spans[j, 0], spans[j, 1]
        add_scaled(residual[start:stop], -coefficients[j], basis[j, start:stop])
    for i in range(y.size):
        residual[i] *= weights[i]
    return residual


@helper
def _weigh(row: FloatArray, weights: FloatArray, residual: FloatArray) -> tuple[float, int, int]:
    """A derivative's entry in the gradient, and the points on which it counts in the normal matrix."""
    gradient = squares = magnitudes = 0.0
    for i in range(row.size):
        value = row[i] * weights[i]
        gradient += value * residual[i]
        squares += value * value
        magnitudes += abs(value)
    if not squares > 0.0:
        return 0.0, 0, 0
    floor = WING_CUT * squares / magnitudes
    start, stop = 0, row.size
    while start < stop and abs(row[start] * weights[start]) < floor:
        start += 1
    while start < stop and abs(row[stop - 1] * weights[stop - 1]) < floor:
        stop -= 1
    return gradient, start, stop


@helper
def _multiply_rows(jacobian: FloatArray, windows: IndexArray, normal: FloatArray) -> None:
    for i in range(normal.shape[0]):
        for j in range(i + 1):
            start, stop = max(windows[i, 0], windows[j, 0]), min(windows[i, 1], windows[j, 1])
            normal[i, j] = dot(jacobian[i, start:stop], jacobian[j, start:stop]) if start < stop else 0.0


@helper
def linearise(
    x: FloatArray,
    weights: FloatArray,
    residual: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
    penalty: FloatArray,
    jacobian: FloatArray,
    normal: FloatArray,
) -> FloatArray:
    """Fill the lower triangle of `normal` and return the right-hand side. `jacobian` is working space."""
    gradient, windows = np.empty(values.size), np.empty((values.size, 2), np.intp)
    rows = np.empty((MAX_PARAMETERS, x.size))
    for k in range(kinds.size):
        fill_rows(kinds[k], x, values[offsets[k] : offsets[k + 1]], rows)
        for i in range(offsets[k], offsets[k + 1]):
            row = rows[i - offsets[k]]
            gradient[i], start, stop = _weigh(row, weights, residual)
            windows[i, 0], windows[i, 1] = start, stop
            multiply(jacobian[i, start:stop], row[start:stop], weights[start:stop])
    linear = offsets[-1]
    for j in range(basis.shape[0]):
        start, stop = spans[j, 0], spans[j, 1]
        windows[linear + j, 0], windows[linear + j, 1] = start, stop
        row = jacobian[linear + j, start:stop]
        multiply(row, basis[j, start:stop], weights[start:stop])
        gradient[linear + j] = dot(row, residual[start:stop])
    _multiply_rows(jacobian, windows, normal)
    for term in penalty:
        add_scaled(gradient[linear:], -dot(term, values[linear:]), term)
        for j in range(term.size):
            if term[j] != 0.0:
                add_scaled(normal[linear + j, linear : linear + j + 1], term[j], term)
    return gradient
