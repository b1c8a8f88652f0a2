"""The spectrum: values, their standard errors and their flags on one axis."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal, TypeGuard, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .arrays import BoolArray, FlagArray, FloatArray, IndexArray
from .errors import InputError, unknown_name
from .point_arrays import PointArrays, PointFlag, is_usable

Unit = Literal["cm-1", "nm", "pixel"]
UNITS: tuple[Unit, ...] = get_args(Unit)


# Each with the size of its derivative by the left and by the right side.
_OPERATORS: dict[str, tuple[np.ufunc, Callable[..., tuple[FloatArray | int, FloatArray | int]]]] = {
    "add": (np.add, lambda _a, _b: (1, 1)),
    "subtract": (np.subtract, lambda _a, _b: (1, 1)),
    "multiply": (np.multiply, lambda a, b: (b, a)),
    "divide": (np.divide, lambda a, b: (1 / b, a / b / b)),
}


class Spectrum:
    """An immutable spectrum: intensities with their errors and flags, in the order in which they were given.

    `+`, `-`, `*` and `/` work with a number or another spectrum, and propagate the errors. Numbers count as
    exact and spectra as independent; the right-hand spectrum is interpolated onto the left-hand one. `len`
    gives the number of points.

    Args:
        x: The position of each point, in `unit`. It may be uneven and in any order.
        y: The intensity of each point; NaN where there is none.
        sigma: The standard error of `y`, one number or one per point, with NaN where it is unknown. If None,
            it is estimated from the spectrum when first needed.
        unit: "cm-1" for Raman shift, "nm" for wavelength in air, or "pixel".
        flags: The `PointFlag` bits, one value or one per point.
        metadata: Facts about the measurement, such as `laser_nm`.

    Attributes:
        x: The positions, as a read-only array.
        y: The intensities, as a read-only array.
        unit: The unit of `x`.
        flags: The `PointFlag` bits of each point, as a read-only array.
        metadata: A copy of the given facts.

    Raises:
        InputError: If the unit is unknown, there are no points, the arrays are not numeric, one-dimensional
            and equally long, `x` is not finite, or `sigma` is negative.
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
        if not -np.inf < self.x.item(self.x.argmin()) <= self.x.item(self.x.argmax()) < np.inf:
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
        """The standard error of each point in the units of y, as given or else from `estimate_noise`."""
        if self._given_sigma is not None:
            return self._given_sigma
        if self._estimated_sigma is None:
            self._estimated_sigma = _frozen("sigma", estimate_noise(self), np.float64)
        return self._estimated_sigma

    @property
    def given_sigma(self) -> FloatArray | None:
        """The errors that came with the data, or None if `sigma` is only an estimate."""
        return self._given_sigma

    @property
    def usable(self) -> BoolArray:
        """Which points are finite and have no flag that takes their weight in a fit."""
        return is_usable(self.y, self.flags)

    def replace(self, **changes: Any) -> "Spectrum":
        """Make a copy with some of the constructor's arguments changed.

        Args:
            **changes: New values for `x`, `y`, `sigma`, `unit`, `flags` or `metadata`.

        Returns:
            The copy. A `sigma` that was only estimated is estimated anew.

        Raises:
            InputError: As the constructor does.
        """
        kept: dict[str, Any] = {"x": self.x, "y": self.y, "sigma": self._given_sigma, "unit": self.unit}
        kept.update(flags=self.flags, metadata=self.metadata)
        return Spectrum(**(kept | changes))

    def select(self, points: slice | BoolArray | IndexArray) -> "Spectrum":
        """Take some of the points, or reorder them.

        Args:
            points: A slice, a boolean mask or an array of indices.

        Returns:
            A spectrum of the chosen points, in the chosen order.

        Raises:
            InputError: If no point is chosen.
        """
        sigma = None if self._given_sigma is None else self._given_sigma[points]
        return self.replace(x=self.x[points], y=self.y[points], sigma=sigma, flags=self.flags[points])

    def ascending(self, fewest: int = 1) -> "Spectrum":
        """Take the usable points, sorted by x.

        Args:
            fewest: The least number of points that the caller needs.

        Returns:
            A spectrum with strictly rising x. Of points with the same x, the first is kept.

        Raises:
            InputError: If fewer than `fewest` points remain.
        """
        usable = np.flatnonzero(self.usable)
        chosen = usable[np.unique(self.x[usable], return_index=True)[1]]
        if chosen.size < fewest:
            raise InputError(f"this needs {fewest} usable points, but the spectrum has {chosen.size}")
        return self.select(chosen)

    def __add__(self, other: "Spectrum | float") -> "Spectrum":
        return calculate("add", self, other)

    def __sub__(self, other: "Spectrum | float") -> "Spectrum":
        return calculate("subtract", self, other)

    def __rsub__(self, other: float) -> "Spectrum":
        return calculate("subtract", self, other, reflected=True)

    def __mul__(self, other: "Spectrum | float") -> "Spectrum":
        return calculate("multiply", self, other)

    def __truediv__(self, other: "Spectrum | float") -> "Spectrum":
        return calculate("divide", self, other)

    def __rtruediv__(self, other: float) -> "Spectrum":
        return calculate("divide", self, other, reflected=True)

    def __neg__(self) -> "Spectrum":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__
    __array_ufunc__ = None

    def __len__(self) -> int:
        return self.x.size

    def __repr__(self) -> str:
        return f"<Spectrum of {len(self)} points, {self.x[0]:g} to {self.x[-1]:g} {self.unit}>"


def estimate_noise(spectrum: Spectrum) -> FloatArray:
    """Estimate the noise of each point from the spectrum itself.

    Read and shot noise are fitted to high-order differences of y. If the data were smoothed or resampled, the
    result is raised to the noise on the scale of a band.

    Args:
        spectrum: The spectrum. Any `sigma` that it was given is ignored.

    Returns:
        The standard error of each point, in the units of y and the spectrum's order. All are NaN for a flat
            spectrum, or one of fewer than eight usable points.
    """
    from .noise import estimate_sigma  # only those who need it pay for SciPy

    return estimate_sigma(spectrum.x, spectrum.y, spectrum.usable)


def arrays_of(spectrum: Spectrum) -> PointArrays:
    """The points with their given or estimated errors, and with NaN for an infinite y."""
    return PointArrays(
        spectrum.x, np.where(np.isinf(spectrum.y), np.nan, spectrum.y), spectrum.sigma, spectrum.flags
    )


def with_values(spectrum: Spectrum, y: FloatArray, sigma: FloatArray) -> Spectrum:
    """The spectrum with new values. Where there is none, y is NaN; a point that had one is then masked."""
    is_finite = np.isfinite(y)
    lost = np.isfinite(spectrum.y) & ~is_finite
    sigma = np.where(is_finite & np.isfinite(sigma), sigma, np.nan)
    return spectrum.replace(
        y=np.where(is_finite, y, np.nan),
        sigma=None if np.isnan(sigma).all() else sigma,
        flags=spectrum.flags | lost * np.uint8(PointFlag.MASKED),
    )


def on_axis(spectrum: Spectrum, x: FloatArray) -> Spectrum:
    """The spectrum interpolated at rising `x`, with NaN beyond its ends."""
    from .interpolation import interpolate  # only those who need it pay for SciPy

    points = interpolate(arrays_of(spectrum), x)
    return with_values(spectrum.replace(**points._asdict()), points.y, points.sigma)


def aligned(other: Spectrum, spectrum: Spectrum) -> Spectrum:
    """`other` on the points of `spectrum`."""
    if other.unit != spectrum.unit:
        raise InputError(f"one spectrum is in {spectrum.unit} and the other in {other.unit}; convert one")
    if np.array_equal(other.x, spectrum.x):
        return other
    if other.x.min() > spectrum.x.max() or other.x.max() < spectrum.x.min():
        raise InputError(f"the other spectrum does not overlap this one; {extent(spectrum)}")
    x, place = np.unique(spectrum.x, return_inverse=True)
    result = on_axis(other, x)
    return with_values(
        result.select(place), result.y[place], result.sigma[place] * np.sqrt(np.bincount(place))[place]
    )


def calculate(op: str, spectrum: Spectrum, other: Spectrum | float, *, reflected: bool = False) -> Spectrum:
    """The spectrum `op` an exact number or an independent spectrum, or the other way round if `reflected`."""
    if isinstance(other, Spectrum):
        other = aligned(other, spectrum)
        spectrum = spectrum.replace(flags=spectrum.flags | other.flags)
        # An operand without any noise to estimate, such as a computed curve, is exact.
        is_exact = other.given_sigma is None and np.isnan(other.sigma).all()
        values, errors = other.y, np.zeros(len(other)) if is_exact else other.sigma
    elif isinstance(other, Real):
        values, errors = np.full(len(spectrum), float(other)), np.zeros(len(spectrum))
    else:
        raise InputError(f"cannot {op} with a {type(other).__name__}; give a number or a Spectrum")
    sides = [(spectrum.y, spectrum.sigma), (values, errors)]
    (a, a_err), (b, b_err) = reversed(sides) if reflected else sides
    operator, slopes = _OPERATORS[op]
    with np.errstate(all="ignore"):
        by_a, by_b = slopes(a, b)
        return with_values(spectrum, operator(a, b), np.hypot(by_a * a_err, by_b * b_err))


def extent(spectrum: Spectrum) -> str:
    """The spectrum's range in words, for error messages."""
    return f"the spectrum runs from {spectrum.x.min():g} to {spectrum.x.max():g} {spectrum.unit}"


def _frozen(name: str, values: ArrayLike, dtype: DTypeLike, size: int | None = None) -> NDArray[Any]:
    if _is_immutable(values, dtype) and size in (None, values.size):
        return values
    try:
        array = np.array(values, dtype=dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} points but x has {size}")
    array.setflags(write=False)
    return array


def _is_immutable(values: Any, dtype: DTypeLike) -> TypeGuard[NDArray[Any]]:
    """Whether nobody can change this array, such as another spectrum's, so that it need not be copied."""
    is_frozen = type(values) is np.ndarray and values.base is None and not values.flags.writeable
    return is_frozen and values.ndim == 1 and values.dtype == dtype


def _per_point(name: str, values: ArrayLike, dtype: DTypeLike, size: int) -> NDArray[Any]:
    is_per_point = values.ndim if isinstance(values, np.ndarray) else np.ndim(values)
    return _frozen(name, values if is_per_point else np.full(size, values), dtype, size)
