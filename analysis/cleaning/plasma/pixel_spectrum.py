"""A spectrum seen point by point, where the instrument's width is nearly the same everywhere."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import wavenumber_cm1

MIN_POINTS = 16


@dataclass(frozen=True)
class Trace:
    """Points by rising shift, in units of the usual noise. A place is a fractional index into them."""

    shift_cm1: FloatArray
    places: FloatArray
    y: FloatArray
    weights: FloatArray  # 1 / sigma, and 0 for unusable points
    unit: float  # of y, in those of the spectrum

    def place_of(self, shift_cm1: FloatArray) -> FloatArray:
        return np.asarray(np.interp(shift_cm1, self.shift_cm1, self.places))

    def shift_at(self, places: FloatArray) -> FloatArray:
        return np.asarray(np.interp(places, self.places, self.shift_cm1))

    def step_cm1(self, places: FloatArray) -> FloatArray:
        before = np.clip(places.astype(int), 0, self.places.size - 2)
        return np.asarray(self.shift_cm1[before + 1] - self.shift_cm1[before])

    def around(self, first: float, last: float) -> slice:
        return slice(max(int(first), 0), min(int(last) + 2, self.places.size))

    def allowing(self, shape_error: float, width: float) -> "Trace":
        """With errors that allow for peaks of about this width to miss their profile by this share."""
        floor = ndimage.minimum_filter1d(self.y, int(8 * width) | 1)
        error = shape_error * ndimage.gaussian_filter1d(self.y - floor, width / 3)
        return replace(self, weights=self.weights / np.hypot(1, error * self.weights))


def shifts_cm1(spectrum: Spectrum, laser_cm1: float) -> FloatArray:
    if spectrum.unit == "pixel":
        raise InputError("plasma lines need an axis in cm-1 or nm; calibrate the spectrum first")
    return laser_cm1 - wavenumber_cm1(spectrum.x) if spectrum.unit == "nm" else spectrum.x


def trace_of(spectrum: Spectrum, shift_cm1: FloatArray) -> Trace | None:
    """None if too few points have a value and an error."""
    axis_cm1, order = np.unique(shift_cm1, return_index=True)
    y, sigma = spectrum.y[order], spectrum.sigma[order]
    sound = spectrum.usable[order] & (sigma > 0) & np.isfinite(sigma)
    if np.count_nonzero(sound) < MIN_POINTS:
        return None
    places, unit = np.arange(y.size, dtype=float), float(np.median(sigma[sound]))
    weights = np.divide(unit, sigma, out=np.zeros(y.size), where=sound)
    return Trace(axis_cm1, places, np.interp(places, places[sound], y[sound]) / unit, weights, unit)
