"""The loops over the cells of a comparison. Arrays of two dimensions have one row for each cell."""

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
