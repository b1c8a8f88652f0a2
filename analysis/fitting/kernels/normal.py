"""The residual of a model and its normal equations.

The Jacobian has a row for each parameter, and spare ones up to a multiple of BLOCK.
"""

import numpy as np

from ...arrays import FloatArray, IndexArray
from ..profiles import HEIGHT, MAX_PARAMETERS
from .compiler import helper, inlined, kernel
from .shapes import fill_rows
from .vectors import add_scaled, between, dot

# A derivative counts in the normal matrix only where it exceeds this share of its usual size. The gradient
# stays exact, so the minimum does not move, and distant peaks drop out of each other's equations.
WING_CUT = 5e-4
BLOCK = 3  # rows that are multiplied at once, so that each number is loaded a third as often
NO_TABLES = np.zeros((1, 1))


@kernel
def add_curves(
    x: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    tables: FloatArray,
    jacobian: FloatArray,
    total: FloatArray,
) -> None:
    """Add the curves to `total`, and fill their rows of `jacobian`; if it is too small, its first rows."""
    for k in range(kinds.size):
        rows = jacobian[offsets[k] if len(jacobian) >= values.size else 0 :]
        fill_rows(kinds[k], x, values[offsets[k] :], tables[min(k, len(tables) - 1)], rows)
        add_scaled(total, values[offsets[k] + HEIGHT], rows[HEIGHT])


def sum_curves(
    x: FloatArray, kinds: IndexArray, offsets: IndexArray, values: FloatArray, tables: FloatArray = NO_TABLES
) -> FloatArray:
    """The sum of the curves at ascending `x`. `tables` has a row for each curve, if any curve needs one."""
    total = np.zeros(x.size)
    add_curves(x, kinds, offsets, values, tables, np.empty((MAX_PARAMETERS, x.size)), total)
    return total


def derivatives(
    kind: int, x: FloatArray, parameters: FloatArray, table: FloatArray = NO_TABLES[0]
) -> FloatArray:
    """One curve's derivative by each of its parameters, a row each, at ascending `x`."""
    rows, (kinds, offsets) = np.empty((parameters.size, x.size)), np.array([[kind], [0]], np.intp)
    add_curves(x, kinds, offsets, parameters, table[None], rows, np.zeros(x.size))
    return rows


@helper
def new_jacobian(size: int, weights: FloatArray, basis: FloatArray) -> FloatArray:
    """Room for the Jacobian, ending in the weighted rows of `basis`, which never change."""
    jacobian = np.empty((size + -size % BLOCK, weights.size + 8 + -weights.size % 8))
    for j in range(len(basis)):
        row, source = jacobian[size - len(basis) + j], basis[j]
        for i in range(weights.size):
            row[i] = source[i] * weights[i]
    for j in range(size, len(jacobian)):
        for i in range(weights.size):
            jacobian[j, i] = 0.0
    return jacobian


@helper
def _weigh(row: FloatArray, weights: FloatArray, residual: FloatArray) -> tuple[float, int, int]:
    """Weigh a derivative in place. Returns its entry in the gradient, and the points on which it counts."""
    gradient = squares = magnitudes = 0.0
    for i in range(weights.size):
        value = row[i] * weights[i]
        row[i] = value
        gradient += value * residual[i]
        squares += value * value
        magnitudes += abs(value)
    if not squares > 0.0:
        return 0.0, 0, 0
    floor = WING_CUT * squares / magnitudes
    start, stop = 0, weights.size
    while stop - start > 8 and _magnitude_of_eight(row, start) < 4.0 * floor:
        start += 8
    while stop - start > 8 and _magnitude_of_eight(row, stop - 8) < 4.0 * floor:
        stop -= 8
    return gradient, start, stop


@inlined
def _magnitude_of_eight(row: FloatArray, start: int) -> float:
    total = 0.0
    for i in range(8):
        total += abs(row[np.uintp(start) + np.uintp(i)])
    return total


@helper
def _block_windows(jacobian: FloatArray, windows: IndexArray) -> None:
    """Widen the window of each block's first row to hold them all. What a row gains by that is zeroed."""
    for first in range(0, len(windows), BLOCK):
        last, start, stop = min(first + BLOCK, len(windows)), jacobian.shape[1], 0
        for j in range(first, last):
            if windows[j, 0] < windows[j, 1]:
                start, stop = min(start, windows[j, 0]), max(stop, windows[j, 1])
        for j in range(first, last):
            row = jacobian[j]
            for i in between(start, min(windows[j, 0], stop)):
                row[i] = 0.0
            for i in between(max(windows[j, 1], start), stop):
                row[i] = 0.0
        windows[first, 0], windows[first, 1] = start, stop


@helper
def _multiply_rows(jacobian: FloatArray, windows: IndexArray, normal: FloatArray) -> None:
    for i in range(0, len(normal), BLOCK):
        a, b, c = jacobian[i], jacobian[i + 1], jacobian[i + 2]
        for j in range(0, i + 1, BLOCK):
            u, v, w = jacobian[j], jacobian[j + 1], jacobian[j + 2]
            au = av = aw = bu = bv = bw = cu = cv = cw = 0.0
            for n in between(max(windows[i, 0], windows[j, 0]), min(windows[i, 1], windows[j, 1])):
                au, av, aw = au + a[n] * u[n], av + a[n] * v[n], aw + a[n] * w[n]
                bu, bv, bw = bu + b[n] * u[n], bv + b[n] * v[n], bw + b[n] * w[n]
                cu, cv, cw = cu + c[n] * u[n], cv + c[n] * v[n], cw + c[n] * w[n]
            products = (au, av, aw, bu, bv, bw, cu, cv, cw)
            for row in range(i, min(i + BLOCK, len(normal))):
                for column in range(j, min(j + BLOCK, row + 1)):
                    normal[row, column] = products[BLOCK * (row - i) + column - j]


@helper
def linearise(
    jacobian: FloatArray,
    weights: FloatArray,
    residual: FloatArray,
    spans: IndexArray,
    penalty: FloatArray,
    coefficients: FloatArray,
    normal: FloatArray,
) -> FloatArray:
    """Fill the lower triangle of `normal` and return the right-hand side, using up the curves' rows."""
    gradient, windows = np.empty(len(normal)), np.empty((len(normal), 2), np.intp)
    linear = len(normal) - coefficients.size
    for i in range(len(normal)):
        if i >= linear and spans[i - linear, 0] < spans[i - linear, 1]:
            start, stop = spans[i - linear, 0], spans[i - linear, 1]
            gradient[i] = dot(residual[start:stop], jacobian[i, start:stop])
        else:
            gradient[i], start, stop = _weigh(jacobian[i], weights, residual)
        windows[i, 0], windows[i, 1] = start, stop
    _block_windows(jacobian, windows)
    _multiply_rows(jacobian, windows, normal)
    for k in range(len(penalty)):
        term = penalty[k]
        add_scaled(gradient[linear:], -dot(term, coefficients), term)
        for j in range(term.size):
            if term[j] != 0.0:
                add_scaled(normal[linear + j, linear : linear + j + 1], term[j], term)
    return gradient


@helper
def fold_ties(ties: FloatArray, gradient: FloatArray, normal: FloatArray) -> None:
    """Hand each tied parameter's share of the equations to its source, leaving it zeros."""
    for k in range(len(ties)):
        index, source, factor = int(ties[k, 0]), int(ties[k, 1]), ties[k, 2]
        shared = normal[max(index, source), min(index, source)]
        normal[source, source] += factor * (2.0 * shared + factor * normal[index, index])
        for j in range(gradient.size):
            if j != source and j != index:
                normal[max(source, j), min(source, j)] += factor * normal[max(index, j), min(index, j)]
            normal[max(index, j), min(index, j)] = 0.0
        gradient[source] += factor * gradient[index]
        gradient[index] = 0.0
