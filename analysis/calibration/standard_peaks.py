"""The peaks of a standard: first located roughly, then fitted one window at a time."""

from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.cleaning.spikes import despike
from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.fit import fit
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.results.result import Peak

from .dispersion import CalibrationError

# Chosen on simulated and real spectra of standards.
_FEWEST_POINTS = 20  # of a spectrum
_MOST_PEAKS = 60  # the most prominent are kept
LEAST_PROMINENCE = 6.0  # in sigmas
_FAINTEST_SHARE = 1e-4  # the least prominence as a share of the range of y, for data without noise
_WINDOW_WIDTHS, _WINDOW_POINTS = 2.5, 7  # a fit takes the larger of these on either side of its peak

_UNRELIABLE_FLAGS = {"saturated", "plasma", "masked", "repaired", "at-bound", "outside-range"}


@dataclass(frozen=True)
class StandardPeaks:
    """Peaks by rising x, in the units of `spectrum`, which is cleared of cosmic rays and hot pixels."""

    spectrum: Spectrum
    x: FloatArray
    height: FloatArray
    fwhm: FloatArray

    def measure(self, index: int) -> Peak | None:
        """One peak fitted together with its neighbours, or None if its position is unreliable."""
        x, centre = self.spectrum.x, self.x[index]
        step = np.interp(centre, x, np.gradient(x))
        reach = max(_WINDOW_WIDTHS * self.fwhm[index], _WINDOW_POINTS * step)
        near = np.flatnonzero(np.abs(self.x - centre) < reach + self.fwhm / 2)
        low = min(centre - reach, (self.x - self.fwhm)[near].min())
        high = max(centre + reach, (self.x + self.fwhm)[near].max())
        try:
            result = fit(self.spectrum, [self._guess(k) for k in near.tolist()], 1, x_range=(low, high))
        except InputError:  # too few usable points
            return None
        peak = next((peak for peak in result.peaks if peak.name == f"peak{index}"), None)
        return peak if peak and peak.position_err and not _UNRELIABLE_FLAGS.intersection(peak.flags) else None

    def _guess(self, index: int) -> PeakGuess:
        x, height, fwhm = (float(row[index]) for row in (self.x, self.height, self.fwhm))
        bounds = {"position": (x - fwhm / 2, x + fwhm / 2), "fwhm": (fwhm / 8, 4 * fwhm), "height": (0, None)}
        return PeakGuess("pseudo-voigt", x, height, fwhm, name=f"peak{index}", bounds=dict(bounds))


def locate_peaks(spectrum: Spectrum) -> StandardPeaks:
    """Locate the most prominent peaks. Raises CalibrationError if there is none, or too few points."""
    measured = np.flatnonzero(np.isfinite(spectrum.y) & (spectrum.flags & PointFlag.MASKED == 0))
    if (points := measured[np.unique(spectrum.x[measured], return_index=True)[1]]).size < _FEWEST_POINTS:
        raise CalibrationError(f"a standard's spectrum needs at least {_FEWEST_POINTS} measured points")
    clean = despike(spectrum.select(points))
    smooth = scipy.ndimage.gaussian_filter1d(clean.y, 1.0)
    span = max(101, points.size // 10)
    floor = scipy.ndimage.uniform_filter1d(
        scipy.ndimage.percentile_filter(smooth, 20, span, mode="nearest"), span // 4
    )
    least = np.maximum(LEAST_PROMINENCE * np.nan_to_num(clean.sigma), _FAINTEST_SHARE * np.ptp(smooth))
    tops, found = scipy.signal.find_peaks(smooth - floor, prominence=least, width=0)
    if not tops.size:
        raise CalibrationError("the standard's spectrum shows no band; focus, or expose for longer")
    kept = np.sort(np.argsort(-found["prominences"])[:_MOST_PEAKS])
    left, right = (
        np.interp(found[side][kept], np.arange(points.size), clean.x) for side in ("left_ips", "right_ips")
    )
    # The middle is steadier than the top, unless a shoulder pulls it aside.
    top = clean.x[tops[kept]]
    slack = np.maximum(np.gradient(clean.x)[tops[kept]] / 2, (right - left) / 10)
    x = np.clip((left + right) / 2, top - slack, top + slack)
    return StandardPeaks(clean, x, found["prominences"][kept], right - left)
