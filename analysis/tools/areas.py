"""Areas under a spectrum, and scaling it to one."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, calculate, extent, on_axis

from .points import usable_points, within

Span = tuple[float, float]

_END_SHARE = 0.05  # of a band's range; one point at each end would give most of the integral's noise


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
    low, high = points.x[0] if low is None else low, points.x[-1] if high is None else high
    return _weighted_sum(_trapezium_weights(points.x, low, high), points)


def band_integral(spectrum: Spectrum, span: Span, over: Span | None = None) -> Measure:
    """Integrate a band above the straight line through both ends of its range.

    The level at each end is the mean within a twentieth of the range on either side of it. The integral is
    linear in the data, so it needs no fit, and is zero within its error where there is no band.

    Args:
        spectrum: The spectrum.
        span: The range as (low, high), in the spectrum's unit.
        over: The range of another band, by whose integral this one is divided.

    Returns:
        The integral, in the units of y times those of x, or the ratio. The error holds the noise, and
            what a drift of the axis by one point would do where an end lies on a slope.

    Raises:
        InputError: If a range does not rise or lies outside the usable points, or the divisor is zero.
    """
    points = usable_points(spectrum, 2)
    weights = _above_line_weights(points.x, *span)
    value = float(weights @ points.y)
    if over is not None:
        divisor_weights = _above_line_weights(points.x, *over)
        if not (divisor := float(divisor_weights @ points.y)):
            raise InputError(f"the integral from {over[0]:g} to {over[1]:g} is zero, and cannot divide")
        value /= divisor
        weights = (weights - value * divisor_weights) / divisor  # one set of slopes, as they may share points
    noise = _weighted_sum(weights, points).error
    drift_noise = _weighted_sum(np.gradient(weights), points).error
    if noise is None or drift_noise is None:
        return Measure(value, None)
    drift_variance = max((weights @ np.gradient(points.y)) ** 2 - drift_noise**2, 0)
    return _measure(value, np.sqrt(noise**2 + drift_variance))


def _trapezium_weights(x: FloatArray, low: float, high: float) -> FloatArray:
    if not x[0] <= low < high <= x[-1]:
        raise InputError(f"the limits must rise and lie within the usable points, {x[0]:g} to {x[-1]:g}")
    ends = np.clip(x, low, high)
    widths = np.diff(ends)
    to_right = widths * ((ends[1:] + ends[:-1]) / 2 - x[:-1]) / np.diff(x)
    return np.asarray(np.append(widths - to_right, 0) + np.append(0, to_right))


def _above_line_weights(x: FloatArray, low: float, high: float) -> FloatArray:
    weights, reach = _trapezium_weights(x, low, high), _END_SHARE * (high - low)
    left, right = (
        _trapezium_weights(x, max(end - reach, x[0]), min(end + reach, x[-1])) for end in (low, high)
    )
    left, right = left / left.sum(), right / right.sum()
    along = ((low + high) / 2 - left @ x) / ((right - left) @ x)
    return np.asarray(weights - (high - low) * (left + along * (right - left)))


def _weighted_sum(weights: FloatArray, points: Spectrum) -> Measure:
    used = weights != 0
    return _measure(float(weights @ points.y), np.linalg.norm(weights[used] * points.sigma[used]))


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
