"""The products of all pairs of weighted derivatives, which are most of a fit's work.

Each derivative is split into its means over groups of points and the detail that is left. The two parts are
orthogonal, so their products add. Means are few, and detail fades far sooner than a wing does, so little is
left to multiply once each part has lost its negligible ends. Only the normal matrix is made this way: the
gradient stays exact, so the minimum does not move.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IndexArray
from .compiler import helper, spliced
from .vectors import between

DETAIL_CUT = 5e-4  # the share of its norm that the detail may lose at each end
_MEANS_PER_DETAIL_CUT = 0.1
_BLOCK = 3  # rows that are multiplied at once, so that each number is loaded a third as often
_MEANS, _DETAIL = range(2)


class Jacobian(NamedTuple):
    """A row for each parameter, and rows of zeros up to a whole block."""

    rows: FloatArray  # the derivatives, until `split_row` leaves their detail
    means: FloatArray
    windows: IndexArray  # by part and row, the start and stop of what counts
    energies: FloatArray  # by part and group, the squares of the row at hand
    scales: FloatArray  # 1 / the norm of each group's weights
    group: int


@helper
def new_jacobian(size: int, weights: FloatArray) -> Jacobian:
    group, height = 16 if weights.size < 2000 else 32, size + -size % _BLOCK
    groups = -(-weights.size // group)
    rows = np.empty((height, groups * group + 8))  # the 8 spreads the rows over the cache
    scales = np.empty(groups)
    for g in range(groups):
        squares = 0.0
        for i in between(g * group, min(g * group + group, weights.size)):
            squares += weights[i] * weights[i]
        scales[g] = 1.0 / math.sqrt(squares) if squares > 0.0 else 0.0
    windows = np.zeros((2, height, 2), np.intp)
    return Jacobian(rows, np.empty((height, groups)), windows, np.empty((2, groups)), scales, group)


@helper
def _trim(energies: FloatArray, cut: float) -> tuple[int, int]:
    """The groups that are left when each end loses a share `cut` of the norm."""
    start, stop, spare = 0, energies.size, 0.0
    for g in range(stop):
        spare += cut * cut * energies[g]
    left = right = spare
    while start < stop and (left := left - energies[np.uintp(start)]) >= 0.0:
        start += 1
    while start < stop and (right := right - energies[np.uintp(stop - 1)]) >= 0.0:
        stop -= 1
    return start, stop


@helper
def split_row(jacobian: Jacobian, j: int, weights: FloatArray, residual: FloatArray, cut: float) -> float:
    """Weigh and split a derivative. Returns its product with the weighted residual."""
    rows, means, windows, energies, scales, group = jacobian
    gradient = 0.0
    for g in range(scales.size):
        total = squares = 0.0
        for i in between(g * group, min(g * group + group, weights.size)):
            value = rows[j, i] * weights[i]
            total += value * weights[i]
            squares += value * value
            gradient += value * residual[i]
        means[j, g] = mean = total * scales[g]
        energies[_MEANS, g], energies[_DETAIL, g] = mean * mean, abs(squares - mean * mean)
    windows[_MEANS, j, 0], windows[_MEANS, j, 1] = _trim(energies[_MEANS], cut * _MEANS_PER_DETAIL_CUT)
    start, stop = _trim(energies[_DETAIL], cut)
    for g in range(start, stop):
        level = means[j, g] * scales[g]
        for i in between(g * group, min(g * group + group, weights.size)):
            rows[j, i] = (rows[j, i] - level) * weights[i]
    windows[_DETAIL, j, 0], windows[_DETAIL, j, 1] = start * group, min(stop * group, weights.size)
    return gradient


@helper
def _block_windows(rows: FloatArray, windows: IndexArray) -> IndexArray:
    """At each block's first row, the window that holds all of its rows. What they gain by that is zeroed."""
    joint = np.empty(windows.shape, np.intp)
    for first in range(0, len(rows), _BLOCK):
        start, stop = rows.shape[1], 0
        for j in range(first, first + _BLOCK):
            if windows[j, 0] < windows[j, 1]:
                start, stop = min(start, windows[j, 0]), max(stop, windows[j, 1])
        for j in range(first, first + _BLOCK):
            for i in between(start, min(windows[j, 0], stop)):
                rows[j, i] = 0.0
            for i in between(max(windows[j, 1], start), stop):
                rows[j, i] = 0.0
        joint[first, 0], joint[first, 1] = start, stop
    return joint


@helper
def _add_products(rows: FloatArray, own_windows: IndexArray, normal: FloatArray) -> None:
    windows = _block_windows(rows, own_windows)
    for i in range(0, len(rows), _BLOCK):
        for j in range(0, i + 1, _BLOCK):
            start, stop = max(windows[i, 0], windows[j, 0]), min(windows[i, 1], windows[j, 1])
            if start >= stop:
                continue
            au = av = aw = bu = bv = bw = cu = cv = cw = 0.0
            for n in between(start, stop):
                a, b, c = rows[i, n], rows[i + 1, n], rows[i + 2, n]
                u, v, w = rows[j, n], rows[j + 1, n], rows[j + 2, n]
                au, av, aw = au + a * u, av + a * v, aw + a * w
                bu, bv, bw = bu + b * u, bv + b * v, bw + b * w
                cu, cv, cw = cu + c * u, cv + c * v, cw + c * w
            products = (au, av, aw, bu, bv, bw, cu, cv, cw)
            for row in range(_BLOCK):
                for column in range(_BLOCK):
                    if j + column <= i + row < len(normal):
                        normal[np.uintp(i + row), np.uintp(j + column)] += products[_BLOCK * row + column]


@spliced
def multiply_rows(jacobian: Jacobian, normal: FloatArray) -> None:
    """Fill the lower triangle of `normal` from rows that have all been split."""
    for i in range(len(normal)):
        for j in range(i + 1):
            normal[i, j] = 0.0
    _add_products(jacobian.means, jacobian.windows[_MEANS], normal)
    _add_products(jacobian.rows, jacobian.windows[_DETAIL], normal)
