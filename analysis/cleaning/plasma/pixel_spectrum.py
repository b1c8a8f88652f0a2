"""A spectrum on an axis of point numbers, where the instrument's width is nearly the same everywhere."""

import math
from dataclasses import dataclass

import numpy as np

from ramand.analysis.cleaning.kernels import interpolate_gaps
from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1

_MIN_POINTS = 16  # by judgement: fewer cannot hold two lines and their background


@dataclass(frozen=True)
class PixelSpectrum:
    """Points by rising shift, in units of the usual noise. A position is a fractional index into them."""

    shift_cm1: FloatArray
    y: FloatArray
    weights: FloatArray  # 1 / sigma, and 0 for unusable points
    y_scale: float  # the usual noise, in the spectrum's units of y
    own_order: IndexArray | slice  # picks the points in the spectrum's own order

    def shift_at(self, positions: FloatArray) -> FloatArray:
        """The shift in cm-1 at each position."""
        return np.asarray(np.interp(positions, np.arange(self.y.size), self.shift_cm1))

    def step_cm1(self, positions: FloatArray) -> FloatArray:
        """The spacing of the points at each position."""
        before = np.clip(positions.astype(int), 0, self.y.size - 2)
        return np.asarray(self.shift_cm1[before + 1] - self.shift_cm1[before])

    def with_shape_error(self, shape_error: float, width: float) -> "PixelSpectrum":
        """With errors that allow for peaks of about this width to miss their profile by this share."""
        signal, weights = np.empty(self.y.size), np.empty(self.y.size)
        fill_above_floor(self.y, int(4 * width), signal)
        fill_lowered_weights(signal, self.weights, shape_error, width / 3, weights)
        return PixelSpectrum(self.shift_cm1, self.y, weights, self.y_scale, self.own_order)


def shifts_cm1(spectrum: Spectrum, laser_cm1: float) -> FloatArray:
    """The spectrum's axis as Raman shift. Raises InputError for one in pixels."""
    if spectrum.unit == "pixel":
        raise InputError("plasma lines need an axis in cm-1 or nm; calibrate the spectrum first")
    return laser_cm1 - wavenumber_cm1(spectrum.x) if spectrum.unit == "nm" else spectrum.x


def to_pixel_spectrum(spectrum: Spectrum, shift_cm1: FloatArray) -> PixelSpectrum | None:
    """Sort and scale the points; None if too few have a value and an error."""
    order: IndexArray | slice
    own_order: IndexArray | slice
    if (shift_cm1[1:] > shift_cm1[:-1]).all():
        axis_cm1, order, own_order = shift_cm1.copy(), slice(None), slice(None)
    else:
        axis_cm1, order, own_order = np.unique(shift_cm1, return_index=True, return_inverse=True)
    y, sigma = spectrum.y[order], spectrum.sigma[order]
    gaps = ~(spectrum.usable[order] & (sigma > 0) & np.isfinite(sigma))
    count = y.size - np.count_nonzero(gaps)
    if count < _MIN_POINTS:
        return None
    sigma = np.where(gaps, np.inf, sigma)
    rising = np.sort(sigma)
    y_scale = (rising.item((count - 1) // 2) + rising.item(count // 2)) / 2
    y = y / y_scale
    interpolate_gaps(y, gaps)
    return PixelSpectrum(axis_cm1, y, y_scale / sigma, y_scale, own_order)


@strict_lean_kernel
def window_around(first: float, last: float, points: int) -> tuple[int, int]:
    """The start and stop of the points that cover these two positions."""
    start = min(max(int(first), 0), points)
    return start, min(max(int(last) + 2, start), points)


@strict_lean_kernel
def shift_and_step(shift_cm1: FloatArray, position: float) -> tuple[float, float]:
    """The shift and the spacing of the points at one position."""
    before = min(max(int(position), 0), shift_cm1.size - 2)
    step_cm1 = shift_cm1[before + 1] - shift_cm1[before]
    return shift_cm1[before] + min(max(position - before, 0.0), 1.0) * step_cm1, step_cm1


@strict_lean_kernel
def fill_above_floor(y: FloatArray, reach: int, signal: FloatArray) -> None:
    """Each point's height above the lowest within `reach`. On noise, SciPy's filter is far slower."""
    for i in range(y.size):
        signal[i] = 0.0
    for offset in range(-reach, reach + 1):
        target, own, other = signal[max(-offset, 0) :], y[max(-offset, 0) :], y[max(offset, 0) :]
        for i in range(min(own.size, other.size)):
            target[i] = max(target[i], own[i] - other[i])


@strict_lean_kernel
def fill_lowered_weights(
    signal: FloatArray, weights: FloatArray, share: float, blur: float, lowered: FloatArray
) -> None:
    """Add to each point's error a share of the signal, as seen through a Gaussian whose sigma is `blur`."""
    reach, total = int(4 * blur + 0.5), 0.0
    for i in range(signal.size):
        lowered[i] = 0.0
    for offset in range(-reach, reach + 1):
        tap = math.exp(-0.5 * offset * offset / (blur * blur))
        target, source, total = lowered[max(-offset, 0) :], signal[max(offset, 0) :], total + tap
        for i in range(min(target.size, source.size)):
            target[i] += tap * source[i]
    for i in range(signal.size):
        error = share / total * lowered[i] * weights[i]
        lowered[i] = weights[i] / math.sqrt(1 + error * error)
