"""The prominent maxima of a curve. `scipy.signal` finds the same, but is slow to import."""

from typing import NamedTuple

import numpy as np

from .arrays import FloatArray, IndexArray
from .compiler import strict_lean_kernel


class Maxima(NamedTuple):
    """Each maximum's index, its rise, and where it has fallen by half of that on either side."""

    tops: IndexArray
    rises: FloatArray
    lefts: FloatArray
    rights: FloatArray


def find_maxima(y: FloatArray, least_prominence: FloatArray, ground: float = -np.inf) -> Maxima:
    """The maxima with the prominence asked at their point. A rise is that, but ends at `ground`."""
    found = np.empty((4, y.size // 2))
    count = fill_maxima(np.array(y, float), np.full(y.size, least_prominence, float), ground, found)
    tops, rises, lefts, rights = found[:, :count]
    return Maxima(tops.astype(np.intp), rises, lefts, rights)


@strict_lean_kernel
def fill_maxima(y: FloatArray, least_prominence: FloatArray, ground: float, found: FloatArray) -> int:
    """Fill a column of `found` for each maximum, and return their number. A flat top counts at its middle."""
    count = start = 0
    for i in range(1, y.size):
        if y[i] == y[i - 1]:
            continue
        if start > 0 and y[i] < y[start]:
            top, rise = (start + i - 1) // 2, np.inf
            for step in range(-1, 2, 2):
                j, lowest = top, y[top]
                while 0 <= j < y.size and y[j] <= y[top]:
                    lowest = y[j] if y[j] < lowest else lowest
                    j += step
                rise = y[top] - lowest if y[top] - lowest < rise else rise
                if rise < least_prominence[top]:
                    break
            if rise >= least_prominence[top]:
                rise = y[top] - ground if y[top] - ground < rise else rise
                found[0, count], found[1, count], half = top, rise, y[top] - 0.5 * rise
                for side in range(2):
                    j, step = top, 2 * side - 1
                    while 0 < j < y.size - 1 and y[j] > half:
                        j += step
                    back = (half - y[j]) / (y[j - step] - y[j]) if y[j] < half else 0.0
                    found[2 + side, count] = j - step * back
                count += 1
        start = i if y[i] > y[i - 1] else 0
    return count
