"""The products of all pairs of weighted derivatives, which are most of a fit's work.

Each derivative is split into its means over groups of points and the detail that is left. The two parts are
orthogonal, so their products add. Means are few, and detail fades far sooner than a wing does, so little is
left to multiply once each part has lost its negligible ends. Only the normal matrix is made this way: the
gradient stays exact, so the minimum does not move.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import inlined, inner_kernel, lean_inner_kernel

from .simd import WIDTH, Vector, broadcast, load, store, sum_vector
from .vectors import between, dot_rows, squared

_MEANS_PER_DETAIL_CUT = 0.1
GROUP = 8 * WIDTH  # points
_BLOCK = 3  # rows that are multiplied at once, so that each number is loaded a third as often
_MAX_KEPT = 2**23  # numbers, or 64 MB, between fits
_MEANS, _DETAIL = range(2)
_OF_MEANS = 3  # the last row of the energies
_LINE = 8  # numbers in a line of the processor's cache
WEIGHT, SQUARED_WEIGHT, GRADIENT_FACTOR, AXIS = range(4)


class Jacobian(NamedTuple):
    """A row for each parameter. Zeros pad the rows to whole blocks, and the points to whole groups."""

    rows: FloatArray  # the derivatives, until `split_rows` leaves their detail
    means: FloatArray
    windows: IndexArray  # by part and row, the start and stop of what counts
    energies: FloatArray  # by group, the squares of up to three rows at hand, and then of one's means
    scales: FloatArray  # 1 / the norm of each group's weights
    factors: FloatArray  # by point: the weight, its square, weight * weighted residual, and x


class _Scratch(threading.local):
    numbers = np.empty(0)


_SCRATCH = _Scratch()


def scratch_rows(size: int, points: int) -> FloatArray:
    """Room for a Jacobian, until this thread asks again. Fresh pages would slow a fit by a quarter."""
    height = size + -size % _BLOCK
    width = points + -points % GROUP + _LINE  # the extra line spreads the rows over the cache
    if height * width > _MAX_KEPT:
        return np.empty((height, width))
    if height * width > _SCRATCH.numbers.size:
        numbers = np.empty(height * width + _LINE)
        aligned = -numbers.ctypes.data // numbers.itemsize % _LINE  # so that no vector straddles two lines
        _SCRATCH.numbers = numbers[aligned:]
    return np.ndarray((height, width), np.float64, _SCRATCH.numbers)


@inner_kernel
def new_jacobian(rows: FloatArray, x: FloatArray, weights: FloatArray) -> Jacobian:
    """A `Jacobian` on the scratch `rows`, with its padding zeroed and its points entered."""
    height, groups = len(rows), -(-weights.size // GROUP)
    factors, scales = np.zeros((4, rows.shape[1])), np.empty(groups)
    for j in range(height):
        for i in between(weights.size, groups * GROUP):
            rows[j, i] = 0.0
    for i in range(weights.size):
        factors[WEIGHT, i], factors[SQUARED_WEIGHT, i] = weights[i], weights[i] * weights[i]
        factors[AXIS, i] = x[i]
    for g in range(groups):
        squares = dot_rows(factors, WEIGHT, factors, WEIGHT, g * GROUP, (g + 1) * GROUP)
        scales[g] = 1.0 / math.sqrt(squares) if squares > 0.0 else 0.0
    means, windows = np.zeros((height, groups + -groups % WIDTH)), np.zeros((2, height, 2), np.intp)
    return Jacobian(rows, means, windows, np.empty((_OF_MEANS + 1, groups)), scales, factors)


@lean_inner_kernel
def _trim(energies: FloatArray, start: int, stop: int, spare: float) -> tuple[int, int]:
    """The groups that are left when each end loses up to `spare` of the energy."""
    left = right = spare
    while start < stop and (left := left - energies[np.uintp(start)]) >= 0.0:
        start += 1
    while start < stop and (right := right - energies[np.uintp(stop - 1)]) >= 0.0:
        stop -= 1
    return start, stop


@lean_inner_kernel
def choose_windows(
    jacobian: Jacobian, j: int, own: int, groups: tuple[int, int], cut: float
) -> tuple[int, int]:
    """Finish the means of row j, and set its windows. Returns the groups in which its detail counts.

    Its weighted sums must be in `means`, and its squares in row `own` of `energies`.
    """
    _, means, windows, energies, scales, _ = jacobian
    (low, high), in_means, in_detail = groups, 0.0, 0.0
    for g in between(low, high):
        means[j, g] = mean = means[j, g] * scales[g]
        energies[_OF_MEANS, g], energies[own, g] = mean * mean, abs(energies[own, g] - mean * mean)
        in_means, in_detail = in_means + mean * mean, in_detail + energies[own, g]
    start, stop = _trim(energies[_OF_MEANS], low, high, in_means * squared(cut * _MEANS_PER_DETAIL_CUT))
    windows[_MEANS, j, 0], windows[_MEANS, j, 1] = start - start % WIDTH, stop + -stop % WIDTH
    start, stop = _trim(energies[own], low, high, in_detail * cut * cut)
    windows[_DETAIL, j, 0], windows[_DETAIL, j, 1] = start * GROUP, stop * GROUP
    return start, stop


@lean_inner_kernel
def split_rows(
    jacobian: Jacobian, first: int, last: int, span: tuple[int, int], cut: float, gradient: FloatArray
) -> None:
    """Weight and split the derivatives from `first` up to `last`, and fill their part of `gradient`.

    `cut` is the share of its norm that the detail may lose at each end. Only the groups that hold the points
    in `span` are read.
    """
    rows, means, _, energies, scales, factors = jacobian
    low, high = span[0] // GROUP, -(-span[1] // GROUP)
    own = int(np.intp(0))  # a literal 0 would compile `choose_windows` anew
    for j in between(first, last):
        slopes = broadcast(0.0)
        for g in between(low, high):
            total = squares = slope = broadcast(0.0)
            for k in range(GROUP // WIDTH):
                i: int = np.intp(g) * GROUP + k * WIDTH  # type: ignore[assignment]
                value = load(rows, j, i)
                weighted = value * load(factors, SQUARED_WEIGHT, i)
                total, squares = total + weighted, squares + weighted * value
                slope = slope + value * load(factors, GRADIENT_FACTOR, i)
            means[j, g], energies[own, g], slopes = sum_vector(total), sum_vector(squares), slopes + slope
        gradient[j] = sum_vector(slopes)
        start, stop = choose_windows(jacobian, np.intp(j), own, (low, high), cut)  # type: ignore[arg-type]
        for g in range(start, stop):
            level = broadcast(means[j, g] * scales[g])
            for k in range(GROUP // WIDTH):
                i = np.intp(g) * GROUP + k * WIDTH  # type: ignore[assignment]
                store(rows, j, i, (load(rows, j, i) - level) * load(factors, WEIGHT, i))


@inner_kernel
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


@lean_inner_kernel
def _add_sums(normal: FloatArray, row: int, first: int, u: Vector, v: Vector, w: Vector) -> None:
    """Add to a block's entries in one row, as far as they lie in the lower triangle."""
    for column, total in ((first, sum_vector(u)), (first + 1, sum_vector(v)), (first + 2, sum_vector(w))):
        if column <= row < len(normal):
            normal[np.uintp(row), np.uintp(column)] += total


@lean_inner_kernel
def _add_products(
    means: FloatArray,
    means_windows: IndexArray,
    detail: FloatArray,
    detail_windows: IndexArray,
    normal: FloatArray,
) -> None:
    for i in range(0, len(means), _BLOCK):
        for j in range(0, i + 1, _BLOCK):
            au = av = aw = bu = bv = bw = cu = cv = cw = broadcast(0.0)
            overlap = False
            for part in range(2):
                rows, windows = (means, means_windows) if part == _MEANS else (detail, detail_windows)
                for n in range(max(windows[i, 0], windows[j, 0]), min(windows[i, 1], windows[j, 1]), WIDTH):
                    a, b, c = load(rows, i, n), load(rows, i + 1, n), load(rows, i + 2, n)
                    u, v, w = load(rows, j, n), load(rows, j + 1, n), load(rows, j + 2, n)
                    au, av, aw = au + a * u, av + a * v, aw + a * w
                    bu, bv, bw = bu + b * u, bv + b * v, bw + b * w
                    cu, cv, cw = cu + c * u, cv + c * v, cw + c * w
                    overlap = True
            if overlap:
                _add_sums(normal, i, j, au, av, aw)
                _add_sums(normal, i + 1, j, bu, bv, bw)
                _add_sums(normal, i + 2, j, cu, cv, cw)


@inlined
def multiply_rows(jacobian: Jacobian, normal: FloatArray) -> None:
    """Fill the lower triangle of `normal` from rows that have all been split."""
    for i in range(len(normal)):
        for j in range(i + 1):
            normal[i, j] = 0.0
    rows, means, windows = jacobian.rows, jacobian.means, jacobian.windows
    _add_products(
        means, _block_windows(means, windows[_MEANS]), rows, _block_windows(rows, windows[_DETAIL]), normal
    )
