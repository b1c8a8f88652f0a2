"""Cholesky's method on a skyline: the zeros that lead each row are skipped.

Only lower triangles are read. The factor's diagonal is stored inverted.
"""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import inner_kernel, lean_inner_kernel

from .simd import WIDTH, broadcast, load, sum_vector
from .vectors import between

RIDGE = 1e-13  # the least pivot of a matrix with a unit diagonal


@inner_kernel
def new_triangle(size: int) -> FloatArray:
    """Zeros for a factor or its inverse, in rows of whole SIMD vectors."""
    return np.zeros((size, size + -size % WIDTH))


@lean_inner_kernel
def _dot_vectors(a: FloatArray, i: int, b: FloatArray, j: int, start: int, stop: int) -> float:
    """a[i, start:stop] @ b[j, start:stop], in whole vectors: outside the range, one of them must be 0."""
    total, k = broadcast(0.0), start & -WIDTH
    while k < stop:
        total, k = total + load(a, i, k) * load(b, j, k), k + WIDTH
    return sum_vector(total)


@inner_kernel
def factorise(
    normal: FloatArray, scale: FloatArray, damping: float, damped: int, factor: FloatArray
) -> IndexArray:
    """Factorise `scale * normal * scale` with a unit diagonal; return where each row starts.

    The first `damped` of the diagonal are raised by `damping`. A scale of 0 takes a parameter out.
    """
    first = np.empty(scale.size, np.intp)
    for i in range(scale.size):
        start = 0 if scale[i] > 0.0 else i
        while start < i and normal[i, start] == 0.0:
            start += 1
        first[i] = start
        for j in range(factor.shape[1]):
            factor[i, j] = 0.0
    for j in range(scale.size):  # by columns, whose entries do not wait for each other
        pivot = 1.0 + damping * (j < damped) + RIDGE - _dot_vectors(factor, j, factor, j, first[j], j)
        inverse = 1.0 / math.sqrt(max(pivot, RIDGE))
        for i in between(j + 1, scale.size):
            if first[i] <= j:
                known = _dot_vectors(factor, i, factor, j, max(first[i], first[j]), j)
                factor[i, j] = (normal[i, j] * scale[i] * scale[j] - known) * inverse
        factor[j, j] = inverse
    return first


@lean_inner_kernel
def solve_lower(factor: FloatArray, first: IndexArray, vector: FloatArray) -> None:
    """Apply the inverse of the factor in place."""
    for i in range(vector.size):
        rest = vector[i]
        for j in between(first[i], i):
            rest -= factor[i, j] * vector[j]
        vector[i] = rest * factor[i, i]


@lean_inner_kernel
def solve_upper(factor: FloatArray, first: IndexArray, vector: FloatArray) -> None:
    """Apply the inverse of the transposed factor in place."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] = value = vector[i] * factor[i, i]
        for j in between(first[i], i):
            vector[j] -= value * factor[i, j]


@lean_inner_kernel
def invert(factor: FloatArray, first: IndexArray, inverse: FloatArray) -> None:
    """Fill the upper half of a new triangle with the inverse of the transposed factor."""
    for i in range(first.size):
        inverse[i, i] = factor[i, i]
        for j in range(i):
            inverse[j, i] = -_dot_vectors(factor, i, inverse, j, max(first[i], j), i) * factor[i, i]
