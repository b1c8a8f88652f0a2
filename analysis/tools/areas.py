"""Areas under a spectrum, and scaling it to one."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, calculate, extent, on_axis

from .points import usable_points, within


class Measure(NamedTuple):
    """A value with its error.

    Attributes:
        value: The value.
        error: Its standard error, or None if that is unknown.
    """

    value: float
    error: float | None


def integrate(spectrum: Spectrum, low: float | None = None, high: float | None = None) -> Measure:
    """Integrate a spectrum by the trapezium rule through its usable points.

    Args:
        spectrum: The spectrum. No background is subtracted.
        low: The lower limit, in the spectrum's unit; by default the lowest usable x. It need not be a point.
        high: The upper limit; by default the highest usable x.

    Returns:
        The area and its standard error, in the units of y times those of x.

    Raises:
        InputError: If fewer than two points are usable, or the limits do not rise or lie outside those
            points.
    """
    points = usable_points(spectrum, 2)
    first, last = points.x[[0, -1]]
    low, high = first if low is None else low, last if high is None else high
    if not first <= low < high <= last:
        raise InputError(f"the limits must rise and lie within the usable points, {first:g} to {last:g}")
    ends = np.clip(points.x, low, high)
    widths = np.diff(ends)
    to_right = widths * ((ends[1:] + ends[:-1]) / 2 - points.x[:-1]) / np.diff(points.x)
    weights = np.append(widths - to_right, 0) + np.append(0, to_right)
    used = weights > 0
    return _measure(weights @ points.y, np.linalg.norm(weights[used] * points.sigma[used]))


def normalise(spectrum: Spectrum, by: str | float, low: float | None, high: float | None) -> Spectrum:
    """The spectrum over its "max", its "area" or its value at an x.

    The divisor's error is common to all points, so it goes to the metadata and not into sigma.
    """
    norm = integrate(spectrum, low, high) if by == "area" else _height(spectrum, by, low, high)
    if norm.value <= 0:
        raise InputError(f"cannot normalise by {norm.value:g}; choose a place where there is a band")
    facts = {"normalised_by": norm.value, "normalised_by_err": norm.error}
    return calculate("divide", spectrum, norm.value).replace(metadata=spectrum.metadata | facts)


def _height(spectrum: Spectrum, at: str | float, low: float | None, high: float | None) -> Measure:
    if isinstance(at, str):
        points = usable_points(spectrum, 1)
        top = int(np.argmax(np.where(within(points, low, high), points.y, -np.inf)))
        return _measure(points.y[top], points.sigma[top])
    point = on_axis(spectrum, np.array([at]))
    if not point.usable[0]:
        raise InputError(f"there is no usable value at {at:g}; {extent(spectrum)}")
    return _measure(point.y[0], point.sigma[0])


def _measure(value: float | np.floating, error: float | np.floating) -> Measure:
    return Measure(float(value), float(error) if np.isfinite(error) else None)
