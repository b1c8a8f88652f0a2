"""The fitted model: its curves and backgrounds, from which a fit can be redrawn."""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting import kernels
from ramand.analysis.fitting.kernels.profiles import HEIGHT, TABULATED, kind_of, shape_of

from .backgrounds import Background, evaluate_background
from .tabulated import Outline, Table, outline_of, table_of


class Curve(msgspec.Struct, frozen=True):
    """One profile with all its parameters.

    Attributes:
        profile: The name of the profile.
        position: Where it is highest, in the unit of the axis.
        height: How high it is there, in units of y.
        fwhm: Its full width at half of that height, in the unit of the axis.
        shape: The profile's fitted shape parameters, in the order in which `Peak.parameters` lists them.
        table: The points of a "tabulated" curve, and otherwise None.
    """

    profile: str
    position: float
    height: float
    fwhm: float
    shape: tuple[float, ...] = ()
    table: Table | None = None

    @property
    def parameters(self) -> tuple[float, ...]:
        """Position, height and FWHM, followed by the shape parameters."""
        return (self.position, self.height, self.fwhm, *self.shape)

    @property
    def outline(self) -> Outline:
        """The position, height and FWHM of the highest band in a tabulated curve's table.

        Raises:
            InputError: If the curve has no valid table.
        """
        if self.table is None:
            raise InputError("a tabulated curve needs its table; make it with tabulated_curve(x, y)")
        return outline_of(self.table)

    @property
    def scale(self) -> float:
        """How many times its table a tabulated curve is.

        Raises:
            InputError: If the curve has no valid table.
        """
        return self.height / self.outline.height

    def derivatives(self, x: ArrayLike) -> FloatArray:
        """Differentiate the curve by its parameters.

        Args:
            x: Points on the axis, in any order.

        Returns:
            A row for each of `parameters`, with a column for each x.

        Raises:
            InputError: If the profile is unknown, or the shape parameters or the table do not suit it.
        """
        names = shape_of(self.profile)
        if len(self.shape) != len(names):
            raise InputError(f"a {self.profile} curve needs {len(names)} shape parameters")
        ascending, places = _ascending(x)
        kind, parameters = kind_of(self.profile), np.array(self.parameters, np.float64)
        table = self.outline.packed if kind == TABULATED else kernels.normal.NO_TABLES[0]
        return kernels.normal.derivatives(kind, ascending, parameters, table)[:, places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """Evaluate the curve.

        Args:
            x: Points on the axis, in any order.

        Returns:
            Its value at each x, in units of y.

        Raises:
            InputError: If the profile is unknown, or the shape parameters or the table do not suit it.
        """
        return self.height * self.derivatives(x)[HEIGHT, :]


def tabulated_curve(x: ArrayLike, y: ArrayLike) -> Curve:
    """A measured band or whole spectrum as a curve. A fit changes its height and position only."""
    table = table_of(x, y)
    position, height, fwhm, _ = outline_of(table)
    return Curve("tabulated", position, height, fwhm, (), table)


class Model(msgspec.Struct, frozen=True):
    """A sum of peak curves and backgrounds. `msgspec.json` writes and reads it.

    Attributes:
        peaks: The curves of the peaks.
        backgrounds: The backgrounds, which are summed.
        unreported: Further curves of an automatic fit, which count as background: those that are too weak to
            report, too broad for a band, or dips.
    """

    peaks: tuple[Curve, ...] = ()
    backgrounds: tuple[Background, ...] = ()
    unreported: tuple[Curve, ...] = ()

    def background(self, x: ArrayLike) -> FloatArray:
        """Evaluate the backgrounds and the unreported curves.

        Args:
            x: Points on the axis, in any order.

        Returns:
            Their sum at each x, in units of y.
        """
        ascending, places = _ascending(x)
        total = np.zeros(ascending.size)
        for part in self.backgrounds:
            total += evaluate_background(part, ascending)
        return sum((curve.evaluate(ascending) for curve in self.unreported), total)[places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """Evaluate the whole model.

        Args:
            x: Points on the axis, in any order.

        Returns:
            The sum of the curves and the backgrounds at each x, in units of y.

        Raises:
            InputError: If a curve is invalid, as for `Curve.evaluate`.
        """
        return sum((curve.evaluate(x) for curve in self.peaks), self.background(x))


def _ascending(x: ArrayLike) -> tuple[FloatArray, IndexArray | slice]:
    """A copy of x in ascending order, and what puts results at those points back in the order of x."""
    x = np.array(x, np.float64)
    if x.ndim == 1 and (x[1:] > x[:-1]).all():
        return x, slice(None)
    return np.unique(x, return_inverse=True)
