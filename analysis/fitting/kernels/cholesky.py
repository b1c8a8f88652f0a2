"""Cholesky's method on a skyline: the zeros that lead each row are skipped.

Only lower triangles are read. The factor is stored transposed, and its diagonal inverted.
"""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import inner_kernel, lean_inner_kernel

from .simd import WIDTH, broadcast, load, store
from .vectors import between

RIDGE = 1e-13  # the least pivot of a matrix with a unit diagonal
_BLOCK = 4 * WIDTH  # columns that are summed at once, as one sum alone would keep waiting for itself


@inner_kernel
def new_triangle(size: int) -> FloatArray:
    """Zeros for a factor or its inverse, in rows of whole blocks."""
    return np.zeros((size, size + -size % _BLOCK))


@lean_inner_kernel
def _eliminate(rows: FloatArray, j: int, i: int, start: int, factor: FloatArray) -> None:
    """rows[j] -= factor[start:j, j] @ rows[start:j], in the block of columns from i."""
    second, third, fourth = i + WIDTH, i + 2 * WIDTH, i + 3 * WIDTH
    a, b, c, d = load(rows, j, i), load(rows, j, second), load(rows, j, third), load(rows, j, fourth)
    for k in between(start, j):
        share = broadcast(factor[k, np.uintp(j)])
        a, b = a - share * load(rows, k, i), b - share * load(rows, k, second)
        c, d = c - share * load(rows, k, third), d - share * load(rows, k, fourth)
    for column, total in ((i, a), (second, b), (third, c), (fourth, d)):
        store(rows, j, column, total)


@inner_kernel
def factorise(normal: FloatArray, scale: FloatArray, dampings: FloatArray, factor: FloatArray) -> IndexArray:
    """Factorise `scale * normal * scale` with a unit diagonal; return where each row starts.

    The diagonal is raised by `dampings`. A scale of 0 takes a parameter out.
    """
    size = scale.size
    first, first_in_block = np.empty(size, np.intp), np.empty(size, np.intp)
    for i in range(size):
        start = 0 if scale[i] > 0.0 else i
        while start < i and normal[i, start] == 0.0:
            start += 1
        first[i], block = start, i - i % _BLOCK
        first_in_block[block] = min(start, first_in_block[block] if block < i else i)
    for j in range(size):
        row, block = factor[j], j - j % _BLOCK
        for i in between(block, size):
            row[i] = normal[i, j] * scale[i] * scale[j] if first[i] <= j else 0.0
        row[j] = 1.0 + dampings[j] + RIDGE
        for i in range(block, size, _BLOCK):
            _eliminate(factor, j, i, max(first[j], first_in_block[i]), factor)
        inverse = 1.0 / math.sqrt(max(row[j], RIDGE))
        for i in between(block, size):
            row[i] = row[i] * inverse if np.intp(i) > j else 0.0
        row[j] = inverse
    return first


@lean_inner_kernel
def solve_lower(factor: FloatArray, first: IndexArray, vector: FloatArray) -> None:
    """Apply the inverse of the factor in place."""
    for i in range(vector.size):
        rest = vector[i]
        for j in between(first[i], i):
            rest -= factor[j, i] * vector[j]
        vector[i] = rest * factor[i, i]


@lean_inner_kernel
def solve_upper(factor: FloatArray, first: IndexArray, vector: FloatArray) -> None:
    """Apply the inverse of the transposed factor in place."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] = value = vector[i] * factor[i, i]
        for j in between(first[i], i):
            vector[j] -= value * factor[j, i]


@lean_inner_kernel
def invert(factor: FloatArray, first: IndexArray, inverse: FloatArray) -> None:
    """Fill the lower half of a new triangle with the inverse of the factor."""
    for j in range(first.size):
        inverse[j, j] = 1.0
        for i in range(0, j, _BLOCK):
            _eliminate(inverse, j, i, max(first[j], i), factor)
        row, scale = inverse[j], factor[j, j]
        for i in range(j + 1):
            row[i] *= scale
