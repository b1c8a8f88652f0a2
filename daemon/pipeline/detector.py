"""Raw counts into counts proportional to light: offset, nonlinearity, dark and known bad pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.arrays import FloatArray
from ramand.analysis.cleaning.averaging import average
from ramand.analysis.cleaning.pixels import find_bad_pixels, repair
from ramand.analysis.spectrum import PointFlag, Spectrum
from ramand.drivers import Instrument, Run

from .calibrations import Dark


def linear_counts(run: Run, device: Instrument) -> Spectrum:
    """The light-sensitive points of a run, corrected as the device asks."""
    raw, sigma = run.counts, run.sigma
    counts = raw * device.scale
    if device.dark_pixels:
        counts -= np.median(counts[list(device.dark_pixels)])
    response = polyval(counts, device.nonlinearity) if device.nonlinearity else 1.0
    saturated = raw >= (device.saturation_counts or np.inf)
    active = slice(*(device.active_pixels or (None,)))
    return Spectrum(
        run.x[active],
        (counts / response)[active],
        None if sigma is None else (sigma * device.scale / response)[active],
        run.unit,
        flags=saturated[active] * PointFlag.SATURATED,
    )


def make_dark(runs: Sequence[Run], device: Instrument) -> Dark:
    mean = average([linear_counts(run, device) for run in runs])
    bad_points = find_bad_pixels(mean).tolist()
    return Dark(x=mean.x.tolist(), counts=mean.y.tolist(), sigma=mean.sigma.tolist(), bad_points=bad_points)


class Detector:
    """Applies one device's corrections and its dark, if there is one."""

    def __init__(self, device: Instrument, dark: Dark | None) -> None:
        self._device = device
        self._dark = dark and Spectrum(dark.x, _floats(dark.counts), _floats(dark.sigma))
        self._bad_in_dark = np.array(dark.bad_points if dark else [], dtype=np.intp)

    def correct(self, run: Run) -> Spectrum:
        spectrum = linear_counts(run, self._device)
        first_pixel = (self._device.active_pixels or (0,))[0]
        bad = np.array(self._device.bad_pixels, dtype=np.intp) - first_pixel
        bad = bad[(bad >= 0) & (bad < len(spectrum))]
        if dark := self._dark_for(spectrum):
            spectrum = spectrum.replace(y=spectrum.y - dark.y)
            bad = np.union1d(bad, self._bad_in_dark)
        return repair(spectrum, bad) if bad.size else spectrum

    def with_dark_error(self, mean: Spectrum) -> Spectrum:
        """The dark's own noise is the same in every run, so no scatter shows it and no average lessens it."""
        dark = self._dark_for(mean)
        return mean.replace(sigma=np.hypot(mean.sigma, np.nan_to_num(dark.sigma))) if dark else mean

    def misses_its_dark(self, spectrum: Spectrum) -> bool:
        return self._dark is not None and self._dark_for(spectrum) is None

    def _dark_for(self, spectrum: Spectrum) -> Spectrum | None:
        return self._dark if self._dark and np.array_equal(self._dark.x, spectrum.x) else None


def _floats(values: list[float | None]) -> FloatArray:
    return np.array(values, dtype=np.float64)  # None becomes NaN
