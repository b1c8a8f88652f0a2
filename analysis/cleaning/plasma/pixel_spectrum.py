"""A spectrum on an axis of point numbers, where the instrument's width is nearly the same everywhere."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1

_MIN_POINTS = 16  # by judgement: fewer cannot hold two lines and their background


@dataclass(frozen=True)
class PixelSpectrum:
    """Points by rising shift, in units of the usual noise. A position is a fractional index into them."""

    shift_cm1: FloatArray
    positions: FloatArray
    y: FloatArray
    weights: FloatArray  # 1 / sigma, and 0 for unusable points
    y_scale: float  # the usual noise, in the spectrum's units of y

    def position_of(self, shift_cm1: FloatArray) -> FloatArray:
        """The position of each shift."""
        return np.asarray(np.interp(shift_cm1, self.shift_cm1, self.positions))

    def shift_at(self, positions: FloatArray) -> FloatArray:
        """The shift in cm-1 at each position."""
        return np.asarray(np.interp(positions, self.positions, self.shift_cm1))

    def step_cm1(self, positions: FloatArray) -> FloatArray:
        """The spacing of the points at each position."""
        before = np.clip(positions.astype(int), 0, self.positions.size - 2)
        return np.asarray(self.shift_cm1[before + 1] - self.shift_cm1[before])

    def around(self, first: float, last: float) -> slice:
        """The slice of the points that covers these two positions."""
        return slice(max(int(first), 0), min(int(last) + 2, self.positions.size))

    def with_shape_error(self, shape_error: float, width: float) -> "PixelSpectrum":
        """With errors that allow for peaks of about this width to miss their profile by this share."""
        floor = ndimage.minimum_filter1d(self.y, int(8 * width) | 1)
        error = shape_error * ndimage.gaussian_filter1d(self.y - floor, width / 3)
        return replace(self, weights=self.weights / np.hypot(1, error * self.weights))


def shifts_cm1(spectrum: Spectrum, laser_cm1: float) -> FloatArray:
    """The spectrum's axis as Raman shift. Raises InputError for one in pixels."""
    if spectrum.unit == "pixel":
        raise InputError("plasma lines need an axis in cm-1 or nm; calibrate the spectrum first")
    return laser_cm1 - wavenumber_cm1(spectrum.x) if spectrum.unit == "nm" else spectrum.x


def to_pixel_spectrum(spectrum: Spectrum, shift_cm1: FloatArray) -> PixelSpectrum | None:
    """Sort and scale the points; None if too few have a value and an error."""
    axis_cm1, order = np.unique(shift_cm1, return_index=True)
    y, sigma = spectrum.y[order], spectrum.sigma[order]
    valid = spectrum.usable[order] & (sigma > 0) & np.isfinite(sigma)
    if np.count_nonzero(valid) < _MIN_POINTS:
        return None
    positions, y_scale = np.arange(y.size, dtype=float), float(np.median(sigma[valid]))
    weights = np.divide(y_scale, sigma, out=np.zeros(y.size), where=valid)
    return PixelSpectrum(
        axis_cm1, positions, np.interp(positions, positions[valid], y[valid]) / y_scale, weights, y_scale
    )
