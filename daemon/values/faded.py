"""The size of a band that is too faint to be a peak, from a linear fit at the place where it belongs."""

import math
import statistics

import numpy as np

from ramand.analysis.core.arrays import FloatArray

from .interface import Finished, TrackedPeak
from .rule import PeakRule

_WINDOW_FWHM = 4  # on either side
_WIDTH_DOUBT = 0.3  # of its size, since its width is borrowed and its place is the user's
_AREA_PER_HEIGHT_AND_FWHM = (math.pi / 2 + math.sqrt(math.pi / math.log(16))) / 2


def with_faded(rule: PeakRule, finished: Finished) -> list[TrackedPeak | None]:
    """The rule's peaks, where one flagged `faded` stands in for each that is gone, if sizes are asked for."""
    found = [rule.peak_near(position, finished.peaks) for position in rule.peaks]
    widths = [peak.fwhm for peak in found if peak] or [peak.fwhm for peak in finished.peaks]
    if rule.of in ("position", "fwhm") or not widths:
        return found
    fwhm = statistics.median(widths)
    return [
        peak or _faded_peak(finished, position, fwhm, track=-1 - number)
        for number, (position, peak) in enumerate(zip(rule.peaks, found, strict=True))
    ]


def _faded_peak(finished: Finished, position: float, fwhm: float, track: int) -> TrackedPeak | None:
    spectrum, reach = finished.spectrum, _WINDOW_FWHM * fwhm
    near = spectrum.usable & (abs(spectrum.x - position) <= reach) & (spectrum.sigma > 0)
    x, y, sigma = spectrum.x[near], spectrum.y[near], spectrum.sigma[near]
    columns = [sum(_shapes(x, position, fwhm)) / 2, *np.vander((x - position) / reach, 3).T]
    for peak in finished.peaks:
        if abs(peak.position - position) < reach + peak.fwhm:
            columns += _shapes(x, peak.position, peak.fwhm)
    if x.size <= len(columns) or not x.min() < position < x.max():
        return None
    design = np.column_stack(columns) / sigma[:, None]
    slopes = np.linalg.pinv(design)
    sizes = slopes @ (y / sigma)
    misfit = np.linalg.norm(y / sigma - design @ sizes) / math.sqrt(x.size - len(columns))
    height = float(sizes[0])
    error = math.hypot(np.linalg.norm(slopes[0]) * max(float(misfit), 1), _WIDTH_DOUBT * height)
    area, area_err = (size * fwhm * _AREA_PER_HEIGHT_AND_FWHM for size in (height, error))
    return TrackedPeak(
        track, "pseudo-voigt", position, None, height, error, fwhm, None, area, area_err, ("faded",)
    )


def _shapes(x: FloatArray, position: float, fwhm: float) -> list[FloatArray]:
    """A Lorentzian and a Gaussian of unit height."""
    squares = (2 * (x - position) / fwhm) ** 2
    return [1 / (1 + squares), np.exp2(-squares)]
