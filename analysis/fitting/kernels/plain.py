"""What a plain fit does before and after its minimum is found. Each call stands for a dozen of Python's."""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import kernel, lean_kernel

from .bands import fill_local_scatter
from .points import chebyshev, floor_level, residual_statistics
from .profiles import FWHM, POSITION

PARAMETERS = 3  # of each curve


@lean_kernel
def lay_out(
    x: FloatArray,
    y: FloatArray,
    starts: FloatArray,
    least: tuple[float, float, float],
    most: tuple[float, float, float],
    offsets: IndexArray,
    values: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
) -> bool:
    """Fill these arrays of a `Problem` from the curves' start values. Returns whether those are valid."""
    count, is_valid = offsets.size - 1, True
    for k in range(count):
        offsets[k], total = PARAMETERS * k, 0.0
        for j in range(PARAMETERS):
            i = PARAMETERS * k + j
            values[i], lower[i], upper[i] = min(max(starts[i], least[j]), most[j]), least[j], most[j]
            total += abs(starts[i])
        is_valid &= total < math.inf and starts[PARAMETERS * k + FWHM] > 0.0
    offsets[count] = PARAMETERS * count
    for i in range(offsets[count], values.size):
        values[i], lower[i], upper[i] = 0.0, -math.inf, math.inf
    values[offsets[count]] = floor_level(y)
    chebyshev(x, x[0], x[-1], basis, spans)
    return is_valid


@kernel
def tabulate(
    x: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    residual: FloatArray,
    offsets: IndexArray,
    measures: FloatArray,
    errors: FloatArray,
    correlated: float,
    dof: int,
    table: FloatArray,
) -> tuple[float, float, bool, float, bool]:
    """Fill a row of `table` for each curve: each measure and its scaled error, and then the shape error.

    Returns the `residual_statistics`, the factor on the errors, and whether all are finite and above 0.
    """
    chi2, rmse, is_flat = residual_statistics(y, weights, residual)
    variance = max(correlated * chi2 / dof, 1.0)
    local = np.empty((2, len(measures)))
    fill_local_scatter(x, residual, offsets, offsets[1:], measures, variance, correlated, local)
    scale, are_known = math.sqrt(variance), True
    for k in range(len(measures)):
        table[k, -1] = scale * errors[k, POSITION] * math.sqrt(local[1, k])
        are_known &= 0.0 < table[k, -1] < math.inf
        for j in range(measures.shape[1]):
            table[k, 2 * j], table[k, 2 * j + 1] = measures[k, j], scale * errors[k, j]
            are_known &= 0.0 < table[k, 2 * j + 1] < math.inf
    return chi2, rmse, is_flat, scale, are_known
