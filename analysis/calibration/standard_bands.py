"""The bands of a shift standard, matched to its table and measured."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.spectrum import Spectrum

from .band_match import match_near
from .dispersion import CalibrationError
from .materials import Material, material_named
from .standard_peaks import StandardPeaks, locate_peaks

# Chosen on simulated and real spectra of standards.
# Of a band's width beyond the sharp ones', added to its error: wide bands are skewed or blends.
_SHAPE_ERR = 0.1
AXIS_REACH_CM1 = 50.0  # by which an axis in cm-1 or nm may be off
LARGEST_MISFIT = 3.0  # the rms residual of the bands, in standard errors, above which a result is refused


class MeasuredBands(NamedTuple):
    """Measured bands; `x`, `x_err` and `fwhm` are on the axis on which they were found."""

    expected_cm1: FloatArray
    expected_err_cm1: FloatArray
    x: FloatArray
    x_err: FloatArray
    fwhm: FloatArray


def measure_bands_near(spectrum: Spectrum, material: str, reach_cm1: float) -> MeasuredBands:
    """Find and fit a standard's bands, on an axis in cm-1 that is off by no more than `reach_cm1`."""
    standard, located = material_named(material), locate_peaks(spectrum)
    return measure_bands(located, standard, match_near(located, standard, reach_cm1))


def measure_bands(located: StandardPeaks, standard: Material, peaks: IndexArray) -> MeasuredBands:
    """Fit the matched peaks. `peaks` holds the index of each band's peak, or -1."""
    rows = [
        (standard.shift_cm1[k], standard.shift_err_cm1[k], peak.position, peak.position_err, peak.fwhm)
        for k in np.flatnonzero(peaks >= 0)
        if (peak := located.measure(peaks[k]))
    ]
    if not rows:
        raise CalibrationError(
            f"no band of {standard.name} can be measured: saturated, masked or hit by a ray; record it again"
        )
    bands = MeasuredBands(*np.array(rows, float).T)
    sharp_fwhm = np.quantile(bands.fwhm, 0.25)
    return bands._replace(x_err=np.hypot(bands.x_err, _SHAPE_ERR * np.maximum(bands.fwhm - sharp_fwhm, 0)))
