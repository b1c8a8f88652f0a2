"""The spectrum: values, their standard errors and their flags on one axis."""

import enum
from collections.abc import Mapping
from typing import Any, Literal, TypeGuard, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .arrays import BoolArray, FlagArray, FloatArray, IndexArray
from .errors import InputError, unknown_name

Unit = Literal["cm-1", "nm", "pixel"]
UNITS: tuple[Unit, ...] = get_args(Unit)


class PointFlag(enum.IntEnum):
    """The bits of `Spectrum.flags`. They are stored in databases, so their values never change."""

    SATURATED = 1
    BAD_PIXEL = 2  # hot or dead; y is interpolated
    SPIKE = 4  # a cosmic ray; y is interpolated
    PLASMA = 8  # under a plasma or room-light line
    MASKED = 16  # left out by the user, or not measured
    RUN_REJECTED = 32  # a cosmic ray was left out of the average here; the other runs give a sound value
    PLASMA_FITTED = 64  # a plasma line was subtracted, with its error added to sigma, or may hide in a band


UNUSABLE = PointFlag.SATURATED | PointFlag.BAD_PIXEL | PointFlag.SPIKE | PointFlag.PLASMA | PointFlag.MASKED


class Spectrum:
    """An immutable spectrum. The points keep the order in which they were given.

    `sigma` is the standard error of `y`, one number or one per point; it is estimated from the spectrum
    itself when None. NaN stands for an error that is not known.
    """

    __slots__ = ("_estimated_sigma", "_given_sigma", "flags", "metadata", "unit", "x", "y")

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        sigma: ArrayLike | None = None,
        unit: str = "cm-1",
        *,
        flags: ArrayLike | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if unit not in UNITS:
            raise unknown_name("unit", unit, UNITS)
        self.unit: Unit = unit
        self.x: FloatArray = _frozen("x", x, np.float64)
        if self.x.size == 0:
            raise InputError("a spectrum needs at least one point")
        if np.count_nonzero(np.isfinite(self.x)) < self.x.size:
            raise InputError("x holds NaN or infinity; drop those points")
        self.y: FloatArray = _frozen("y", y, np.float64, self.x.size)
        self.flags: FlagArray = _per_point("flags", 0 if flags is None else flags, np.uint8, self.x.size)
        self.metadata: dict[str, Any] = dict(metadata or {})
        self._given_sigma = None if sigma is None else _per_point("sigma", sigma, np.float64, self.x.size)
        self._estimated_sigma: FloatArray | None = None
        if self._given_sigma is not None and np.count_nonzero(self._given_sigma < 0):
            raise InputError("sigma holds negative values; it is the standard error of y")

    @property
    def sigma(self) -> FloatArray:
        """The standard error of each point."""
        if self._given_sigma is not None:
            return self._given_sigma
        if self._estimated_sigma is None:
            from .noise import estimate_noise  # only those who need it pay for its imports

            self._estimated_sigma = _frozen("sigma", estimate_noise(self), np.float64)
        return self._estimated_sigma

    @property
    def given_sigma(self) -> FloatArray | None:
        """The errors that came with the data, or None if `sigma` is only an estimate."""
        return self._given_sigma

    @property
    def usable(self) -> BoolArray:
        """Which points are sound measurements. The others carry no weight in a fit."""
        usable: BoolArray = np.logical_and(np.isfinite(self.y), self.flags & UNUSABLE == 0)
        return usable

    def replace(self, **changes: Any) -> "Spectrum":
        """A copy with some of the constructor's arguments changed."""
        kept: dict[str, Any] = {"x": self.x, "y": self.y, "sigma": self._given_sigma, "unit": self.unit}
        kept.update(flags=self.flags, metadata=self.metadata)
        return Spectrum(**(kept | changes))

    def select(self, points: slice | BoolArray | IndexArray) -> "Spectrum":
        """The chosen points, in the chosen order."""
        sigma = None if self._given_sigma is None else self._given_sigma[points]
        return self.replace(x=self.x[points], y=self.y[points], sigma=sigma, flags=self.flags[points])

    def ascending(self, fewest: int = 1) -> "Spectrum":
        """The usable points by rising x, the first of each x only. Raises InputError if they are too few."""
        usable = np.flatnonzero(self.usable)
        chosen = usable[np.unique(self.x[usable], return_index=True)[1]]
        if chosen.size < fewest:
            raise InputError(f"this needs {fewest} usable points, but the spectrum has {chosen.size}")
        return self.select(chosen)

    def __add__(self, other: "Spectrum | float") -> "Spectrum":
        return self._calculate("add", other)

    def __sub__(self, other: "Spectrum | float") -> "Spectrum":
        return self._calculate("subtract", other)

    def __rsub__(self, other: float) -> "Spectrum":
        return self._calculate("subtract", other, reflected=True)

    def __mul__(self, other: "Spectrum | float") -> "Spectrum":
        return self._calculate("multiply", other)

    def __truediv__(self, other: "Spectrum | float") -> "Spectrum":
        return self._calculate("divide", other)

    def __rtruediv__(self, other: float) -> "Spectrum":
        return self._calculate("divide", other, reflected=True)

    def __neg__(self) -> "Spectrum":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__
    __array_ufunc__ = None  # a NumPy number on the left then leaves the operation to us

    def _calculate(self, op: str, other: "Spectrum | float", *, reflected: bool = False) -> "Spectrum":
        from ramand.analysis.tools.arithmetic import calculate  # only those who need it pay for its imports

        return calculate(op, self, other, reflected=reflected)

    def __len__(self) -> int:
        return self.x.size

    def __repr__(self) -> str:
        return f"<Spectrum of {len(self)} points, {self.x[0]:g} to {self.x[-1]:g} {self.unit}>"


def _frozen(name: str, values: ArrayLike, dtype: DTypeLike, size: int | None = None) -> NDArray[Any]:
    if _is_ours(values, dtype) and size in (None, values.size):
        return values
    try:
        array = np.array(values, dtype=dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} points but x has {size}")
    array.flags.writeable = False
    return array


def _is_ours(values: Any, dtype: DTypeLike) -> TypeGuard[NDArray[Any]]:
    """Whether nobody can change this array, such as another spectrum's, so that it need not be copied."""
    is_frozen = type(values) is np.ndarray and values.base is None and not values.flags.writeable
    return is_frozen and values.ndim == 1 and values.dtype == dtype


def _per_point(name: str, values: ArrayLike, dtype: DTypeLike, size: int) -> NDArray[Any]:
    return _frozen(name, values if np.ndim(values) else np.full(size, values), dtype, size)
