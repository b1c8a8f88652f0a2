"""Special functions without calls or branches, which LLVM can vectorise."""

import math

import numpy as np

from ramand.analysis.core.compiler import lean_inner_kernel

FAR = 8.0  # the |z| from which `faddeeva_far` holds
_ROOT_PI = math.sqrt(math.pi)
_TERMS = 28
_POLE = math.sqrt(_TERMS / math.sqrt(2))


def _weideman_coefficients() -> tuple[float, ...]:
    """The cosine series of Weideman, SIAM J. Numer. Anal. 31 (1994) 1497, highest order first."""
    angles = np.pi * np.arange(1 - 2 * _TERMS, 2 * _TERMS) / (2 * _TERMS)
    t = _POLE * np.tan(angles / 2)
    samples = np.exp(-(t**2)) * (_POLE**2 + t**2)
    return tuple(float(samples @ np.cos(order * angles)) / (4 * _TERMS) for order in range(_TERMS, 0, -1))


_WEIDEMAN = np.array(_weideman_coefficients()).reshape(4, -1)


@lean_inner_kernel
def _recur(quarter: int, trace: float, norm: float, high: float, low: float) -> tuple[float, float]:
    """A quarter of the terms. LLVM would not unroll a loop over all, nor then vectorise that over points."""
    for order in range(_TERMS // 4):
        high, low = low + trace * high, _WEIDEMAN[quarter, order] - norm * high
    return high, low


@lean_inner_kernel
def faddeeva_near(x: float, y: float) -> tuple[float, float, float]:
    """Re w(x + iy) and its derivatives by x and y, for y >= 0, by Weideman's rational approximation."""
    scale = 1.0 / ((_POLE + y) * (_POLE + y) + x * x)
    inverse = complex((_POLE + y) * scale, x * scale)
    mapped = complex(_POLE - y, x) * inverse
    # With real coefficients, a real recurrence does half the work of Horner's rule.
    trace, norm = 2.0 * mapped.real, mapped.real * mapped.real + mapped.imag * mapped.imag
    high, low = _recur(0, trace, norm, 0.0, 0.0)
    high, low = _recur(1, trace, norm, high, low)
    high, low = _recur(2, trace, norm, high, low)
    high, low = _recur(3, trace, norm, high, low)
    series = complex(2.0 * (high * mapped.real + low), 2.0 * high * mapped.imag)
    w = (series * inverse + 1 / _ROOT_PI) * inverse
    return w.real, 2.0 * (y * w.imag - x * w.real), 2.0 * (x * w.imag + y * w.real - 1 / _ROOT_PI)


@lean_inner_kernel
def faddeeva_far(x: float, y: float) -> tuple[float, float, float]:
    """As `faddeeva_near`, for |z| >= FAR, by the asymptotic series, to 3e-9 of |w|."""
    scale = 1.0 / (x * x + y * y)
    inverse = complex(x * scale, -y * scale)
    t = inverse * inverse
    tail = t * (0.5 + t * (0.75 + t * (1.875 + t * (6.5625 + t * 29.53125))))
    value = -(inverse * (1.0 + tail)).imag / _ROOT_PI
    return value, tail.imag * (2 / _ROOT_PI), tail.real * (2 / _ROOT_PI)


@lean_inner_kernel
def wing_start(y: float) -> float:
    """The |x| from which `faddeeva_wing` holds, to 1e-8 of the value at x = 0."""
    return 9.0 + 3.0 * y


@lean_inner_kernel
def faddeeva_wing(x: float, y: float) -> tuple[float, float, float]:
    """As `faddeeva_far`, with the real part of the series ordered by powers of 1 / |z|^2, and cut short."""
    s, square = 1.0 / (x * x + y * y), y * y
    third, fourth = 3.75 - 2.0 * square, 13.125 - 15.0 * square
    series = s * (1.0 + s * (1.5 + s * (third + s * fourth)))
    fall = s * s * (1.0 + s * (3.0 + s * (3.0 * third + s * (4.0 * fourth))))  # by |z|^2
    by_y = series - 2.0 * square * (fall + s * s * s * (2.0 + 15.0 * s))
    return series * (y / _ROOT_PI), x * fall * (-2.0 * y / _ROOT_PI), by_y * (1 / _ROOT_PI)
