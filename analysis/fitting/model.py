"""What is fitted: guesses going in, and a model coming out from which the curves can be redrawn."""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from .backgrounds import Background
from .profiles import HEIGHT, kind_of, shape_of


class PeakGuess(msgspec.Struct, frozen=True):
    """Where a peak's fit starts. A height or FWHM that is not given is read off the spectrum.

    `shape` gives start values to the profile's further parameters, by name.
    """

    profile: str
    position: float
    height: float | None = None
    fwhm: float | None = None
    shape: dict[str, float] | None = None


class Curve(msgspec.Struct, frozen=True):
    """One profile with all its parameters. `shape` is in the order of `profiles.shape_of`."""

    profile: str
    position: float
    height: float
    fwhm: float
    shape: tuple[float, ...] = ()

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.position, self.height, self.fwhm, *self.shape)

    def derivatives(self, x: ArrayLike) -> FloatArray:
        """The derivative by each parameter, a row each, at `x` in any order."""
        from .kernels.normal import derivatives  # storing or sending a model must not load numba

        if len(self.shape) != len(shape_of(self.profile)):
            raise InputError(f"a {self.profile} curve needs {len(shape_of(self.profile))} shape parameters")
        ascending, places = np.unique(np.asarray(x, np.float64), return_inverse=True)
        return derivatives(kind_of(self.profile), ascending, np.array(self.parameters, np.float64))[:, places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """The curve at `x`."""
        return self.height * self.derivatives(x)[HEIGHT, :]


class Model(msgspec.Struct, frozen=True):
    """A sum of peak curves and backgrounds. `msgspec.json` writes and reads it.

    A result may have fewer peaks than its model: unresolved curves form one, and masked curves none.
    """

    peaks: tuple[Curve, ...] = ()
    backgrounds: tuple[Background, ...] = ()

    def background(self, x: ArrayLike) -> FloatArray:
        """The sum of the backgrounds at `x`."""
        ascending, places = np.unique(np.asarray(x, np.float64), return_inverse=True)
        total = np.zeros(ascending.size)
        for part in self.backgrounds:
            total += np.array(part.coefficients) @ part.basis(ascending).rows
        return total[places]

    def evaluate(self, x: ArrayLike) -> FloatArray:
        """The whole model at `x`."""
        return sum((curve.evaluate(x) for curve in self.peaks), self.background(x))
