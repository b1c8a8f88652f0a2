"""Cholesky's method on a skyline: the zeros that lead each row are skipped.

Only lower triangles are read or written.
"""

import math

import numpy as np

from ...arrays import FloatArray, IndexArray
from .compiler import helper
from .vectors import add_scaled, dot

RIDGE = 1e-13  # the least pivot of a matrix with a unit diagonal


@helper
def factorise(normal: FloatArray, scale: FloatArray, damping: float, factor: FloatArray) -> IndexArray:
    """Factorise `scale * normal * scale` with 1 + damping on its diagonal; return where each row starts.

    A scale of 0 takes a parameter out of the system.
    """
    first = np.empty(scale.size, np.intp)
    for i in range(scale.size):
        start = 0 if scale[i] > 0.0 else i
        while start < i and normal[i, start] == 0.0:
            start += 1
        first[i] = start
        pivot = 1.0 + damping + RIDGE
        for j in range(start, i):
            shared = max(start, first[j])
            value = normal[i, j] * scale[i] * scale[j] - dot(factor[i, shared:j], factor[j, shared:j])
            factor[i, j] = value / factor[j, j]
            pivot -= factor[i, j] * factor[i, j]
        factor[i, i] = math.sqrt(max(pivot, RIDGE))
    return first


@helper
def solve_lower(factor: FloatArray, first: IndexArray, vector: FloatArray, zeros: int) -> None:
    """Apply the inverse of the factor in place, to a vector that begins with so many zeros."""
    for i in range(zeros, vector.size):
        start = max(first[i], zeros)
        vector[i] = (vector[i] - dot(factor[i, start:i], vector[start:i])) / factor[i, i]


@helper
def solve_upper(factor: FloatArray, first: IndexArray, vector: FloatArray) -> None:
    """Apply the inverse of the transposed factor in place."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_scaled(vector[first[i] : i], -vector[i], factor[i, first[i] : i])
