"""The formulas of the profiles that `profiles.py` names.

A profile is two functions of its parameters `p`, which begin with position, height and FWHM. The first fills
`rows[j]` with the derivative by `p[j]` at each ascending `x`; the curve itself is `p[HEIGHT] * rows[HEIGHT]`.
The second gives area / (height * FWHM), and fills `slopes[j]` with its derivative by each further parameter.
Throughout, `u` is the distance from the top in half widths.
"""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import inlined, lean_inner_kernel
from ramand.analysis.core.decay import decay

from .numeric_profiles import fill_numeric, numeric_area
from .profiles import EXPONENTIAL, GAUSSIAN, LORENTZIAN, PSEUDO_VOIGT, RAYLEIGH_WING, SKEWED, TABULATED, VOIGT
from .special import FAR, faddeeva_far, faddeeva_near, faddeeva_wing, wing_start
from .vectors import between, count_below, cubed, squared

_CORE_REACH = 3.5  # in FWHM; a Gaussian is below 2e-15 there
_LN2 = math.log(2)
_LORENTZIAN_AREA = math.pi / 2
_GAUSSIAN_AREA = math.sqrt(math.pi / _LN2) / 2


@lean_inner_kernel
def _store(rows: FloatArray, i: int, value: float, slope: float, u: float, gain: float) -> None:
    """Fill the three common rows from a unit curve and its slope by u; `gain` is height / FWHM."""
    rows[0, i] = -2.0 * gain * slope
    rows[1, i] = value
    rows[2, i] = -gain * slope * u


@lean_inner_kernel
def _lorentzian(x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    position, scale, gain = p[0], 2.0 / p[2], p[1] / p[2]
    for i in range(x.size):
        u = (x[i] - position) * scale
        value = 1.0 / (1.0 + u * u)
        _store(rows, i, value, -2.0 * u * value * value, u, gain)


@lean_inner_kernel
def _around(x: FloatArray, position: float, reach: float) -> tuple[int, int]:
    return count_below(x, position - reach), count_below(x, position + reach)


@lean_inner_kernel
def _gaussian(x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    position, scale, gain = p[0], 2.0 / p[2], p[1] / p[2]
    for i in range(x.size):
        rows[0, i] = rows[1, i] = rows[2, i] = 0.0
    for i in between(*_around(x, position, _CORE_REACH * p[2])):
        u = (x[i] - position) * scale
        value = decay(_LN2 * u * u)
        _store(rows, i, value, -2.0 * _LN2 * u * value, u, gain)


@lean_inner_kernel
def _pseudo_voigt(x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    position, height, scale, gain, fraction = p[0], p[1], 2.0 / p[2], p[1] / p[2], p[3]
    cores = rows[3]
    for i in range(x.size):
        cores[i] = 0.0
    for i in between(*_around(x, position, _CORE_REACH * p[2])):
        cores[i] = decay(_LN2 * squared((x[i] - position) * scale))
    for i in range(x.size):
        u = (x[i] - position) * scale
        wings, core = 1.0 / (1.0 + u * u), rows[3, i]
        slope = -2.0 * u * (fraction * wings * wings + (1.0 - fraction) * _LN2 * core)
        _store(rows, i, core + fraction * (wings - core), slope, u, gain)
        rows[3, i] = height * (wings - core)


@lean_inner_kernel
def _pseudo_voigt_area(p: FloatArray, slopes: FloatArray) -> float:
    slopes[3] = _LORENTZIAN_AREA - _GAUSSIAN_AREA
    return float(_GAUSSIAN_AREA + p[3] * slopes[3])


@lean_inner_kernel
def _faddeeva(x: float, y: float) -> tuple[float, float, float]:
    return faddeeva_near(x, y) if x * x + y * y < FAR * FAR else faddeeva_far(x, y)


@lean_inner_kernel
def voigt_scale(fraction: float) -> tuple[float, float, float, float]:
    """The k that gives Re w(k u + i k fraction) a half width of 1, and that curve's top.

    Each is followed by its logarithmic derivative by `fraction`. Newton's method starts from the width
    of Olivero and Longbothum, JQSRT 17 (1977) 233, with its constants made exact for a Lorentzian.
    """
    k = math.sqrt(_LN2 / (squared(1.0 - 0.5346 * fraction) - squared(0.4654 * fraction)))
    top = top_by_y = k_slope = 0.0
    for refinement in range(4):
        top, _, top_by_y = _faddeeva(0.0, k * fraction)
        half, by_x, by_y = _faddeeva(k, k * fraction)
        by_k = by_x + fraction * (by_y - 0.5 * top_by_y)
        k_slope = (0.5 * top_by_y - by_y) / by_k
        if refinement < 3:
            k -= (half - 0.5 * top) / by_k
    return k, k_slope, top, top_by_y * k * (1.0 + fraction * k_slope) / top


@lean_inner_kernel
def _voigt(x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    position, height, scale, gain, fraction = p[0], p[1], 2.0 / p[2], p[1] / p[2], p[3]
    k, k_slope, top, top_slope = voigt_scale(fraction)
    y, y_slope, norm = k * fraction, k * (1.0 + fraction * k_slope), 1.0 / top

    def store(i: int, u: float, w: float, by_x: float, by_y: float) -> None:
        value, slope = w * norm, by_x * (k * norm)
        rows[3, i] = height * (slope * u * k_slope + by_y * (y_slope * norm) - value * top_slope)
        _store(rows, i, value, slope, u, gain)

    start, stop = _around(x, position, wing_start(y) / (k * scale))
    for wing_from, wing_to in ((0, start), (stop, x.size)):
        for i in between(wing_from, wing_to):
            u = (x[i] - position) * scale
            w, by_x, by_y = faddeeva_wing(k * u, y)
            store(i, u, w, by_x, by_y)
    for i in between(start, stop):
        rows[1, i], rows[0, i], rows[3, i] = faddeeva_far(k * scale * (x[i] - position), y)
    for i in between(*_around(x, position, math.sqrt(max(FAR * FAR - y * y, 0.0)) / (k * scale))):
        rows[1, i], rows[0, i], rows[3, i] = faddeeva_near(k * scale * (x[i] - position), y)
    for i in between(start, stop):
        store(i, (x[i] - position) * scale, rows[1, i], rows[0, i], rows[3, i])


@lean_inner_kernel
def _voigt_area(p: FloatArray, slopes: FloatArray) -> float:
    k, k_slope, top, top_slope = voigt_scale(p[3])
    area = math.sqrt(math.pi) / (2.0 * k * top)
    slopes[3] = -area * (k_slope + top_slope)
    return area


@lean_inner_kernel
def _skewed(x: FloatArray, p: FloatArray, rows: FloatArray) -> None:
    """A pseudo-Voigt with half widths in the ratio (1 - skew) : (1 + skew) and a top that can be flat."""
    position, height, scale, gain = p[0], p[1], 2.0 / p[2], p[1] / p[2]
    fraction, skew, flatness = p[3], p[4], p[5]
    left, right = -1.0 / (1.0 - skew), 1.0 / (1.0 + skew)
    for i in range(x.size):
        u = (x[i] - position) * scale
        side = left if u < 0.0 else right
        v = u * side
        square = v * v
        # Flatness bends the square in the Gaussian, and in the Lorentzian only so far that it keeps wings.
        bend, limit = square * (square - 1.0), 3.0 / (3.0 + square)
        wings, core = 1.0 / (1.0 + square + flatness * bend * limit), decay(_LN2 * (square + flatness * bend))
        wings_fall, core_fall = fraction * wings * wings, (1.0 - fraction) * _LN2 * core
        core_rise = flatness * (2.0 * square - 1.0)
        wings_rise = limit * (core_rise - flatness * bend * limit / 3.0)
        slope = -2.0 * v * side * (wings_fall * (1.0 + wings_rise) + core_fall * (1.0 + core_rise))
        _store(rows, i, core + fraction * (wings - core), slope, u, gain)
        rows[3, i] = height * (wings - core)
        rows[4, i] = -height * slope * v
        rows[5, i] = -height * bend * (wings_fall * limit + core_fall)


@lean_inner_kernel
def _skewed_area(p: FloatArray, slopes: FloatArray) -> float:
    fraction, flatness, step = p[3], p[5], 0.125
    core, core_slope = step / 2, 0.0
    for i in range(1, 56):  # the trapezoidal rule converges geometrically on so smooth a curve
        square = squared(i * step)
        value = step * decay(_LN2 * square * (1.0 + flatness * (square - 1.0)))
        core += value
        core_slope -= value * _LN2 * square * (square - 1.0)
    # The other part is a ratio of polynomials, whose integral has a closed form.
    root = math.sqrt(3.0 + 9.0 * flatness)
    above, below = 1.0 + 1.0 / root, (4.0 + 2.0 * root) / 3.0 - flatness
    wings = _LORENTZIAN_AREA * above / math.sqrt(below)
    wings_slope = -wings * (4.5 / (cubed(root) * above) + (1.5 / root - 0.5) / below)
    slopes[3], slopes[4], slopes[5] = wings - core, 0.0, core_slope + fraction * (wings_slope - core_slope)
    return float(core + fraction * slopes[3])


@lean_inner_kernel
def _tabulated(x: FloatArray, p: FloatArray, table: FloatArray, rows: FloatArray) -> None:
    """A spline, packed as `tabulated.Outline` describes. Its slope is 0 at both ends."""
    count, position, scale, gain = int(table[0]), p[0], 2.0 / p[2], p[1] / p[2]
    knots, coefficients, start = table[2 : 2 + count], table[2 + count :], 0
    for i in range(0 if count else x.size):
        _store(rows, i, math.nan, 0.0, 0.0, gain)
    for interval in range(count - 1):  # so that the loop over its points is vectorised
        low, high = knots[interval], knots[interval + 1]
        stop, end = start, position + high / scale if interval < count - 2 else math.inf
        while stop + 8 < x.size and x[np.uintp(stop + 8)] <= end:
            stop += 8
        while stop < x.size and x[np.uintp(stop)] <= end:
            stop += 1
        cubic = coefficients[4 * interval : 4 * interval + 4]
        a, b, c, d = cubic[0], cubic[1], cubic[2], cubic[3]
        for i in between(start, stop):
            u = (x[i] - position) * scale
            t = min(max(u, low), high) - low
            _store(rows, i, ((a * t + b) * t + c) * t + d, (3.0 * a * t + 2.0 * b) * t + c, u, gain)
        start = stop


@lean_inner_kernel
def _exponential(x: FloatArray, p: FloatArray, origin: float, rows: FloatArray) -> None:
    for i in range(x.size):
        rows[1, i] = math.exp(-p[0] * (x[i] - origin))
        rows[0, i] = -p[1] * (x[i] - origin) * rows[1, i]


@lean_inner_kernel
def _rayleigh_wing(x: FloatArray, p: FloatArray, laser: float, reference: float, rows: FloatArray) -> None:
    for i in range(x.size):
        wing = 1.0 / (p[0] + squared(x[i] - laser))
        rows[1, i] = (p[0] + squared(reference - laser)) * wing
        rows[0, i] = p[1] * (1.0 - rows[1, i]) * wing


@inlined
def fill_rows(kind: int, x: FloatArray, p: FloatArray, table: FloatArray, rows: FloatArray) -> None:
    """The derivatives of a curve of any kind. `table` holds the constants that some kinds need."""
    if kind == LORENTZIAN:
        _lorentzian(x, p, rows)
    elif kind == GAUSSIAN:
        _gaussian(x, p, rows)
    elif kind == PSEUDO_VOIGT:
        _pseudo_voigt(x, p, rows)
    elif kind == VOIGT:
        _voigt(x, p, rows)
    elif kind == SKEWED:
        _skewed(x, p, rows)
    elif kind == TABULATED:
        _tabulated(x, p, table, rows)
    elif kind == EXPONENTIAL:
        _exponential(x, p, table[0], rows)
    elif kind == RAYLEIGH_WING:
        _rayleigh_wing(x, p, table[0], table[1], rows)
    else:
        fill_numeric(kind, x, p, rows)


@inlined
def unit_area(kind: int, p: FloatArray, table: FloatArray, slopes: FloatArray) -> float:
    """Area / (height * FWHM) of a curve of any kind."""
    if kind == LORENTZIAN:
        return _LORENTZIAN_AREA
    if kind == GAUSSIAN:
        return _GAUSSIAN_AREA
    if kind == PSEUDO_VOIGT:
        return _pseudo_voigt_area(p, slopes)
    if kind == VOIGT:
        return _voigt_area(p, slopes)
    if kind == TABULATED:
        return float(table[1]) if table[0] else math.nan
    return _skewed_area(p, slopes) if kind == SKEWED else numeric_area(kind, p, slopes)
