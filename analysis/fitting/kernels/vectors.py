"""Vector operations as plain loops, which compile far sooner than NumPy's and need no BLAS threads.

numba vectorises only loops whose index cannot be negative: hence slices, or `between`.
"""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import lean_inner_kernel


@lean_inner_kernel
def squared(value: float) -> float:
    """In place of `**`, which numba compiles once for all kernels, with the rounding rules of the first."""
    return value * value


@lean_inner_kernel
def cubed(value: float) -> float:
    """As `squared`, for the third power."""
    return value * value * value


@lean_inner_kernel
def dot(a: FloatArray, b: FloatArray) -> float:
    """The scalar product over the length of `a`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@lean_inner_kernel
def dot_rows(a: FloatArray, i: int, b: FloatArray, j: int, start: int, stop: int) -> float:
    """a[i, start:stop] @ b[j, start:stop], without the cost of making slices."""
    total = 0.0
    for k in between(start, stop):
        total += a[i, k] * b[j, k]
    return total


@lean_inner_kernel
def add_scaled(target: FloatArray, factor: float, source: FloatArray) -> None:
    """Add `factor` times `source` to `target`, over the length of `target`."""
    for i in range(target.size):
        target[i] += factor * source[i]


@lean_inner_kernel
def between(start: int, stop: int) -> range:
    """A range whose indices are known not to be negative."""
    return range(np.uintp(start), np.uintp(stop))


@lean_inner_kernel
def count_below(ascending: FloatArray, limit: float) -> int:
    """How many of the ascending values are below `limit`, by bisection."""
    low, high = 0, ascending.size
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low
