"""Profiles whose top and width have no closed form, and the one mechanism that finds them.

A form is a function of `t`, the distance from its nominal centre in nominal widths, and of one shape
parameter. It returns its value and its derivatives by both.
"""

import math

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import kernel, lean_inner_kernel

from .profiles import ASYMMETRIC_GAUSSIAN, DAMPED_CAUCHY, EXPONENTIAL_GAUSSIAN, FANO
from .vectors import squared

_DAMPING_WIDTHS = 5.0  # the sigma of the Gaussian that damps the wings, as in PyRANA
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_NUDGE = 1e-4  # in t, for finite differences
_AREA_STEP, _AREA_REACH = 1 / 16, 40.0  # in t, of the sum that gives an area


@lean_inner_kernel
def _asymmetric(gaussian: bool, t: float, asymmetry: float) -> tuple[float, float, float]:
    """A bell whose width is a sigmoid of t: Stancik and Brauns, Vib. Spectrosc. 47 (2008) 66."""
    growth = 0.5 * math.exp(min(asymmetry * t, 100.0))
    v = t * (0.5 + growth)
    v_by_t, v_by_shape = 0.5 + growth * (1.0 + asymmetry * t), t * t * growth
    if gaussian:
        value = math.exp(-0.5 * v * v)
        return value, -v * value * v_by_t, -v * value * v_by_shape
    wings, fall = 1.0 / (1.0 + v * v), t / squared(_DAMPING_WIDTHS)
    value = wings * math.exp(-0.5 * t * fall)
    by_v = -2.0 * v * wings * value
    return value, by_v * v_by_t - fall * value, by_v * v_by_shape


@lean_inner_kernel
def _fano(t: float, inverse_q: float) -> tuple[float, float, float]:
    amplitude, wings = 1.0 + inverse_q * t, 1.0 / (1.0 + t * t)
    value = amplitude * amplitude * wings
    return value, 2.0 * wings * (amplitude * inverse_q - t * value), 2.0 * wings * amplitude * t


@lean_inner_kernel
def _exponential_gaussian(t: float, tail: float) -> tuple[float, float, float]:
    """The unit normal density, convolved with an exponential of mean `tail`."""
    if t < -12.0:  # nothing is left, and the factors below could overflow
        return 0.0, 0.0, 0.0
    rate = 1.0 / tail
    value = 0.5 * rate * math.exp(rate * (0.5 * rate - t)) * math.erfc((rate - t) / math.sqrt(2.0))
    by_t = rate * (math.exp(-0.5 * t * t) / _ROOT_TWO_PI - value)
    return value, by_t, rate * (rate * (by_t + t * value) - value)


@lean_inner_kernel
def _form(kind: int, t: float, shape: float) -> tuple[float, float, float]:
    if kind == FANO:
        return _fano(t, shape)
    if kind == EXPONENTIAL_GAUSSIAN:
        return _exponential_gaussian(t, shape)
    return _asymmetric(kind == ASYMMETRIC_GAUSSIAN, t, shape)


@lean_inner_kernel
def _form_area(kind: int, shape: float) -> tuple[float, float]:
    """The integral over t, and its derivative by the shape."""
    if kind == FANO:  # the principal value, above the level that both wings tend to
        return math.pi * (1.0 - shape * shape), -2.0 * math.pi * shape
    if kind == EXPONENTIAL_GAUSSIAN:
        return 1.0, 0.0
    area = slope = 0.0
    for i in range(int(2 * _AREA_REACH / _AREA_STEP)):
        value, _, by_shape = _form(kind, i * _AREA_STEP - _AREA_REACH, shape)
        area += _AREA_STEP * value
        slope += _AREA_STEP * by_shape
    return area, slope


@lean_inner_kernel
def _find_crossing(kind: int, shape: float, t: float, step: float, level: float) -> float:
    """Search from t to where the form falls to `level`; if that is 0, to where it stops rising."""
    change = 2.0
    while abs(step) > 1e-15 and abs(step) < 1e6:
        value, slope, _ = _form(kind, t + step, shape)
        if value > level if level > 0.0 else slope * step > 0.0:
            t += step
        else:
            change = 0.5
        step *= change
    return t


@kernel
def top_and_width(kind: int, shape: float) -> tuple[float, float, float, float, float, float]:
    """Where a form is highest, how high, and its FWHM; each followed by its derivative by the shape."""
    top = _find_crossing(kind, shape, 0.0, math.copysign(0.5, _form(kind, 0.0, shape)[1]), 0.0)
    height, _, height_slope = _form(kind, top, shape)
    # The top and both half points are roots of equations, so they move by implicit differentiation.
    before, after = _form(kind, top - _NUDGE, shape), _form(kind, top + _NUDGE, shape)
    top_slope = (before[2] - after[2]) / (after[1] - before[1])
    width = width_slope = 0.0
    for side in (-1.0, 1.0):
        half = _find_crossing(kind, shape, top, side, 0.5 * height)
        _, by_t, by_shape = _form(kind, half, shape)
        width += side * half
        width_slope += side * (0.5 * height_slope - by_shape) / by_t
    return top, top_slope, height, height_slope, width, width_slope


@lean_inner_kernel
def fill_numeric(kind: int, x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    """The derivatives of a form that is moved and scaled to the position, height and FWHM in `p`."""
    shape = 0.0 if kind == DAMPED_CAUCHY else p[3]
    top, top_slope, height, height_slope, width, width_slope = top_and_width(kind, shape)
    gain = p[1] / height
    for i in range(x.size):
        widths = (x[i] - p[0]) / p[2]
        value, by_t, by_shape = _form(kind, top + widths * width, shape)
        rows[0, i] = -gain * by_t * width / p[2]
        rows[1, i] = value / height
        rows[2, i] = rows[0, i] * widths
        if kind != DAMPED_CAUCHY:
            moved = by_t * (top_slope + widths * width_slope)
            rows[3, i] = gain * (by_shape + moved - value * height_slope / height)


@lean_inner_kernel
def numeric_area(kind: int, p: FloatArray, slopes: FloatArray) -> float:
    """Area / (height * FWHM) of a form."""
    shape = 0.0 if kind == DAMPED_CAUCHY else p[3]
    _, _, height, height_slope, width, width_slope = top_and_width(kind, shape)
    area, slope = _form_area(kind, shape)
    if kind != DAMPED_CAUCHY:
        slopes[3] = (slope - area * (height_slope / height + width_slope / width)) / (height * width)
    return area / (height * width)
