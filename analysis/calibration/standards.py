"""Shift standards: they calibrate an axis alone, or verify one."""

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import AIR_RANGE_NM, raman_shift_cm1, scattered_nm, wavenumber_cm1

from .band_match import match_blind
from .calibration import Calibration, CalibrationError, fit_calibration
from .materials import Material, material_named
from .standard_bands import LARGEST_MISFIT, MeasuredBands, measure_bands, measure_bands_near
from .standard_peaks import locate_peaks

# Chosen by judgement.
_AXIS_TOLERANCE_CM1 = 50.0  # by which an axis in cm-1 or nm may be off
_VERIFYING_ERR_CM1 = 1.0  # a band that is measured less well says little about an axis
_FEWEST_BANDS = 3  # two for offset and stretch, and one to confirm them
_FEWEST_BANDS_ON_PIXELS = 6  # three for a parabola, and three to confirm it


class BandCheck(msgspec.Struct, frozen=True, kw_only=True):
    """One band of a standard, compared with its published shift.

    Attributes:
        expected_cm1: The published shift.
        found_cm1: The fitted position.
        found_err_cm1: The standard error of that position.
        error_cm1: The found minus the expected shift.
    """

    expected_cm1: float
    found_cm1: float
    found_err_cm1: float
    error_cm1: float


class AxisCheck(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `verify_axis`.

    Attributes:
        material: The standard's name in the tables.
        passed: Whether `rms_cm1` is within the tolerance.
        rms_cm1: The root mean square of the bands' errors.
        tolerance_cm1: The tolerance that was asked for.
        bands: The bands that were compared.
    """

    material: str
    passed: bool
    rms_cm1: float
    tolerance_cm1: float
    bands: tuple[BandCheck, ...]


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
        bands = _in_nm(measure_bands_near(shifted, material, _AXIS_TOLERANCE_CM1), laser_nm)
    else:
        bands = measure_bands_near(spectrum, material, _AXIS_TOLERANCE_CM1)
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


def verify_axis(spectrum: Spectrum, material: str, tolerance_cm1: float = 1.0) -> AxisCheck:
    """Compare the bands of a shift standard with their published positions.

    Saturated bands are left out. So are those too wide or weak to be placed within 1 cm-1, unless there is no
    better one.

    Args:
        spectrum: The standard's spectrum, in cm-1.
        material: The standard's name, such as "silicon" or "polystyrene".
        tolerance_cm1: The largest rms error that passes.

    Returns:
        Whether the axis passed, and the error of each band.

    Raises:
        CalibrationError: If the spectrum is not that material on an axis right within 50 cm-1.
        InputError: If the axis is not in cm-1, the material is unknown, or the tolerance is not positive.

    References:
        Most materials' shifts are those of ASTM E1840.
    """
    if spectrum.unit != "cm-1":
        raise InputError(f"only an axis in cm-1 can be verified, not {spectrum.unit}; apply a calibration")
    if not 0 < tolerance_cm1 < np.inf:
        raise InputError(f"tolerance_cm1 must be positive, not {tolerance_cm1:g}")
    bands = measure_bands_near(spectrum, material, _AXIS_TOLERANCE_CM1)
    errors_cm1 = bands.x - bands.expected_cm1
    good = np.flatnonzero(bands.x_err <= max(_VERIFYING_ERR_CM1, bands.x_err.min()))
    checks = (
        BandCheck(
            expected_cm1=float(bands.expected_cm1[k]),
            found_cm1=float(bands.x[k]),
            found_err_cm1=float(bands.x_err[k]),
            error_cm1=float(errors_cm1[k]),
        )
        for k in good
    )
    rms_cm1 = _rms(errors_cm1[good])
    return AxisCheck(
        material=material_named(material).name,
        passed=rms_cm1 <= float(tolerance_cm1),
        rms_cm1=rms_cm1,
        tolerance_cm1=float(tolerance_cm1),
        bands=tuple(checks),
    )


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
