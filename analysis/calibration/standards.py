"""Calibrating an axis from a shift standard alone."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import AIR_RANGE_NM, raman_shift_cm1, scattered_nm, wavenumber_cm1

from .band_match import match_blind
from .calibration import Calibration, CalibrationError, fit_calibration
from .materials import Material, material_named
from .standard_bands import AXIS_REACH_CM1, LARGEST_MISFIT, MeasuredBands, measure_bands, measure_bands_near
from .standard_peaks import locate_peaks

# Chosen by judgement.
_FEWEST_BANDS = 3  # two for offset and stretch, and one to confirm them
_FEWEST_BANDS_ON_PIXELS = 6  # three for a parabola, and three to confirm it


def calibrate_standard(spectrum: Spectrum, material: str, laser_nm: float) -> Calibration:
    """Calibrate an axis from a shift standard with many bands, without a lamp.

    Args:
        spectrum: The standard's spectrum. An axis in cm-1 or nm must be right within 50 cm-1, and needs three
            bands. One of pixels may run either way, and needs six.
        material: The standard's name, such as "polystyrene" or "acetaminophen".
        laser_nm: The laser's wavelength in air. The shifts hardly depend on it, but the wavelengths are only
            as good as it is.

    Returns:
        The calibration of the spectrum's axis.

    Raises:
        CalibrationError: If too few bands are found, their match is uncertain, or no smooth axis fits them.
        InputError: If the material is unknown, or `laser_nm` is not between 185 and 1700.

    References:
        Most materials' shifts are those of ASTM E1840.
    """
    if not AIR_RANGE_NM[0] < laser_nm < AIR_RANGE_NM[1]:
        raise InputError(f"laser_nm must be a wavelength in nm, not {laser_nm:g}")
    standard = material_named(material)
    fewest = _FEWEST_BANDS_ON_PIXELS if spectrum.unit == "pixel" else _FEWEST_BANDS
    _need_bands(standard.shift_cm1.size, fewest, standard)
    if spectrum.unit == "pixel":
        located = locate_peaks(spectrum)
        bands = measure_bands(located, standard, match_blind(located, standard, laser_nm))
    elif spectrum.unit == "nm":
        shifted = spectrum.replace(x=raman_shift_cm1(spectrum.x, laser_nm), unit="cm-1")
        bands = _in_nm(measure_bands_near(shifted, material, AXIS_REACH_CM1), laser_nm)
    else:
        bands = measure_bands_near(spectrum, material, AXIS_REACH_CM1)
    _need_bands(bands.x.size, fewest, standard)
    x_per_cm1 = np.abs(np.gradient(bands.x, bands.expected_cm1))
    x_err = np.hypot(bands.x_err, bands.expected_err_cm1 * x_per_cm1)
    calibration = fit_calibration(
        spectrum,
        bands.x,
        x_err,
        scattered_nm(bands.expected_cm1, laser_nm),
        labels=[f"{shift_cm1:g}" for shift_cm1 in bands.expected_cm1],
        fwhm_x=bands.fwhm,
        laser_nm=laser_nm,
        source=standard.name,
    )
    residuals_cm1 = calibration.shift_cm1(bands.x) - bands.expected_cm1
    if _rms(residuals_cm1 * x_per_cm1 / x_err) > LARGEST_MISFIT:
        raise CalibrationError(
            f"no smooth axis fits the bands of {material} ({_rms(residuals_cm1):.1f} cm-1 rms); use a lamp"
        )
    return calibration


def _in_nm(bands: MeasuredBands, laser_nm: float) -> MeasuredBands:
    air_nm = scattered_nm(bands.x, laser_nm)
    nm_per_cm1 = air_nm / wavenumber_cm1(air_nm)
    return bands._replace(x=air_nm, x_err=bands.x_err * nm_per_cm1, fwhm=bands.fwhm * nm_per_cm1)


def _need_bands(count: int, fewest: int, standard: Material) -> None:
    if count < fewest:
        raise CalibrationError(
            f"this axis needs {fewest} bands but {standard.name} gives {count}; calibrate with a lamp first"
        )


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))
