"""What is fitted: guesses going in, and a model coming out from which the curves can be redrawn."""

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
    """One profile with all its parameters. `shape` is in the order of `profiles.shape_of`."""

    profile: str
    position: float
    height: float
    fwhm: float
    shape: tuple[float, ...] = ()
    table: Table | None = None  # of a tabulated curve

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.position, self.height, self.fwhm, *self.shape)

    @property
    def outline(self) -> Outline:
        """The measures of a tabulated curve's table."""
        if self.table is None:
            raise InputError("a tabulated curve needs its table; make it with tabulated_curve(x, y)")
        return outline_of(self.table)

    @property
    def scale(self) -> float:
        """How many times its table a tabulated curve is."""
        return self.height / self.outline.height

    def derivatives(self, x: ArrayLike) -> FloatArray:
        """The derivative by each parameter, a row each, at `x` in any order."""
        names = shape_of(self.profile)
        if len(self.shape) != len(names):
            raise InputError(f"a {self.profile} curve needs {len(names)} shape parameters")
        ascending, places = _ascending(x)
        kind, parameters = kind_of(self.profile), np.array(self.parameters, np.float64)
        table = self.outline.packed if kind == TABULATED else kernels.normal.NO_TABLES[0]
        return kernels.normal.derivatives(kind, ascending, parameters, table)[:, places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """The curve at `x`."""
        return self.height * self.derivatives(x)[HEIGHT, :]


def tabulated_curve(x: ArrayLike, y: ArrayLike) -> Curve:
    """A measured band or whole spectrum as a curve. A fit changes its height and position only."""
    table = table_of(x, y)
    position, height, fwhm, _ = outline_of(table)
    return Curve("tabulated", position, height, fwhm, (), table)


class Model(msgspec.Struct, frozen=True):
    """A sum of peak curves and backgrounds. `msgspec.json` writes and reads it.

    A result may have fewer peaks than its model: unresolved curves form one, and masked curves none.
    """

    peaks: tuple[Curve, ...] = ()
    backgrounds: tuple[Background, ...] = ()

    def background(self, x: ArrayLike) -> FloatArray:
        """The sum of the backgrounds at `x`."""
        ascending, places = _ascending(x)
        total = np.zeros(ascending.size)
        for part in self.backgrounds:
            total += evaluate_background(part, ascending)
        return total[places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """The whole model at `x`."""
        return sum((curve.evaluate(x) for curve in self.peaks), self.background(x))


def _ascending(x: ArrayLike) -> tuple[FloatArray, IndexArray | slice]:
    """A copy of x in ascending order, and what puts results at those points back in the order of x."""
    x = np.array(x, np.float64)
    if x.ndim == 1 and (x[1:] > x[:-1]).all():
        return x, slice(None)
    return np.unique(x, return_inverse=True)
