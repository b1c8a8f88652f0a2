"""Vector operations as plain loops, which compile far sooner than NumPy's and need no BLAS threads.

They take slices, because numba vectorises only loops whose index counts from 0.
"""

from ...arrays import FloatArray
from .compiler import helper, inlined


@inlined
def dot(a: FloatArray, b: FloatArray) -> float:
    """The scalar product over the length of `a`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@helper
def add_scaled(target: FloatArray, factor: float, source: FloatArray) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@helper
def multiply(target: FloatArray, a: FloatArray, b: FloatArray) -> None:
    for i in range(target.size):
        target[i] = a[i] * b[i]


@helper
def count_below(ascending: FloatArray, limit: float) -> int:
    low, high = 0, ascending.size
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low
