"""The loops over the cells of a comparison. Arrays of two dimensions have one row for each cell."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import lean_kernel


@lean_kernel
def resample(rows: FloatArray, places: FloatArray, response: FloatArray, result: FloatArray) -> None:
    """Interpolate each of `rows`, which lie along their second axis, into the first columns of `result`."""
    for cell in range(places.size):
        below = int(places[cell])
        share = places[cell] - below
        for k in range(rows.shape[0]):
            result[cell, k] = response[cell] * (
                rows[k, below] + share * (rows[k, below + 1] - rows[k, below])
            )


@lean_kernel
def add_changes(design: FloatArray, amounts: FloatArray, reduced: FloatArray, sizes: FloatArray) -> None:
    """Fill the last six columns with what each term of the distortion does to the sum of the first ones."""
    count, last = amounts.size, reduced.size - 1
    for cell in range(last + 1):
        before = here = after = 0.0
        for k in range(count):
            before += amounts[k] * design[max(cell - 1, 0), k]
            here += amounts[k] * design[cell, k]
            after += amounts[k] * design[min(cell + 1, last), k]
        slope, u = (before - after) / 2, reduced[cell]
        design[cell, count] = sizes[0] * slope
        design[cell, count + 1] = sizes[1] * slope * u
        design[cell, count + 2] = sizes[2] * slope * u * u
        design[cell, count + 3] = sizes[3] * (before - 2 * here + after)
        design[cell, count + 4] = sizes[4] * here * u
        design[cell, count + 5] = sizes[5] * here * u * u


@lean_kernel
def remove_smooth(factor: FloatArray, is_used: FloatArray, values: FloatArray, smooth: FloatArray) -> None:
    """Take a smoothing spline out of each column. `factor` is its banded upper Cholesky factor."""
    size, columns = values.shape
    for i in range(size):
        one, two = max(i - 1, 0), max(i - 2, 0)
        near, far, own = factor[1, i] * (i > 0), factor[0, i] * (i > 1), 1 / factor[2, i]
        for k in range(columns):
            smooth[i, k] = 0.0
            smooth[i, k] = (is_used[i] * values[i, k] - near * smooth[one, k] - far * smooth[two, k]) * own
    for i in range(size - 1, -1, -1):
        one, two = min(i + 1, size - 1), min(i + 2, size - 1)
        near, far, own = factor[1, one] * (i < size - 1), factor[0, two] * (i < size - 2), 1 / factor[2, i]
        for k in range(columns):
            smooth[i, k] = (smooth[i, k] - near * smooth[one, k] - far * smooth[two, k]) * own
            values[i, k] = is_used[i] * (values[i, k] - smooth[i, k])


@lean_kernel
def tallest_near(first: FloatArray, second: FloatArray, reach: int, result: FloatArray) -> None:
    """The largest size that either has within reach of each cell."""
    for cell in range(result.size):
        result[cell] = 0.0
    for offset in range(-reach, reach + 1):
        start, stop = max(-offset, 0), min(result.size - offset, result.size)
        a, b, tallest = (
            first[start + offset : stop + offset],
            second[start + offset : stop + offset],
            result[start:stop],
        )
        for k in range(tallest.size):
            here = abs(a[k]) if abs(a[k]) > abs(b[k]) else abs(b[k])
            tallest[k] = here if here > tallest[k] else tallest[k]


@lean_kernel
def solve_non_negative(
    normal: FloatArray, right: FloatArray, bound: int, work: FloatArray, solution: FloatArray
) -> None:
    """Solve the normal equations, leaving out in turn those of the first `bound` that come out negative."""
    size, left_out = right.size, 0
    for _ in range(bound + 1):
        for i in range(size):
            for j in range(size):
                work[i, j] = 0.0 if (left_out >> i | left_out >> j) & 1 else normal[i, j]
            work[i, i] = work[i, i] * (1 + 1e-10) + 1e-200
            solution[i] = 0.0 if left_out >> i & 1 else right[i]
        for i in range(size):
            for j in range(i + 1, size):
                ratio = work[j, i] / work[i, i]
                solution[j] -= ratio * solution[i]
                for k in range(i, size):
                    work[j, k] -= ratio * work[i, k]
        worst = 0
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                solution[i] -= work[i, k] * solution[k]
            solution[i] /= work[i, i]
        for i in range(bound):
            worst = i if solution[i] < solution[worst] else worst
        if not np.isfinite(solution[worst]) or solution[worst] >= 0:
            return
        left_out |= 1 << worst
