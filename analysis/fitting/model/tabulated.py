"""A measured band or whole spectrum as a profile."""

import functools
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

MAX_TABLE_POINTS = 100_000
_MIN_TABLE_POINTS = 4


class Table(msgspec.Struct, frozen=True):
    """The points of a tabulated curve, joined by a cubic spline that keeps its end values beyond them.

    Attributes:
        x: Ascending points on the axis.
        y: The value at each.
    """

    x: tuple[float, ...]
    y: tuple[float, ...]


class Outline(NamedTuple):
    """The highest band of a table, and the table's spline as the kernels take it.

    Attributes:
        position: Where the spline is highest, in the table's unit of x.
        height: How high it is there, in the table's unit of y.
        fwhm: The full width of that band at half of that height.
        packed: The number of knots, area / (height * FWHM), the knots in half widths from the top, and four
            coefficients for each interval, highest order first, of the curve of height 1.
    """

    position: float
    height: float
    fwhm: float
    packed: FloatArray


def table_of(x: ArrayLike, y: ArrayLike) -> Table:
    """A table of the finite points, given in any order. Those at the same x are averaged."""
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"a table needs x and y of one length, not of shapes {x.shape} and {y.shape}")
    finite = np.isfinite(x) & np.isfinite(y)
    ascending, places, counts = np.unique(x[finite], return_inverse=True, return_counts=True)
    return Table(tuple(ascending.tolist()), tuple((np.bincount(places, y[finite]) / counts).tolist()))


@functools.lru_cache(maxsize=64)
def outline_of(table: Table) -> Outline:
    """Lay a spline through a table and measure its highest band. Raises InputError for an invalid table."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    x, y = np.array(table.x), np.array(table.y)
    if not _MIN_TABLE_POINTS <= x.size <= MAX_TABLE_POINTS:
        raise InputError(f"a table needs {_MIN_TABLE_POINTS} to {MAX_TABLE_POINTS} points, not {x.size}")
    if x.size != y.size or not (np.isfinite(x + y).all() and (np.diff(x) > 0).all() and y.max() > 0):
        raise InputError("a table needs ascending x, a finite y for each, and some y above 0")
    spline = CubicSpline(x, y / y.max(), bc_type="clamped")
    turns = np.append(spline.derivative().roots(extrapolate=False), x[y.argmax()])
    position = float(turns[np.nanargmax(spline(turns))])
    top = float(spline(position))
    halves = spline.solve(top / 2, extrapolate=False)
    fwhm = float(halves[halves > position].min(initial=x[-1]) - halves[halves < position].max(initial=x[0]))
    coefficients = spline.c.T * (fwhm / 2) ** np.arange(3, -1, -1) / top
    head = [x.size, spline.integrate(x[0], x[-1]) / (top * fwhm)]
    packed = np.concatenate([head, (x - position) * (2 / fwhm), coefficients.ravel()])
    return Outline(position, top * float(y.max()), fwhm, packed)
