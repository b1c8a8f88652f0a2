"""Shift standards: they fix the laser after a lamp, calibrate an axis alone, or verify one."""

from typing import NamedTuple

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import (
    NM_PER_CM,
    raman_shift_cm1,
    scattered_nm,
    vacuum_to_air_nm,
    wavenumber_cm1,
)

from .band_match import match_blind, match_near
from .calibration import Calibration, CalibrationError, fit_calibration
from .materials import Material, material_named
from .standard_peaks import Sightings, sight_peaks

_LASER_DOUBT_NM = 2.0
_AXIS_DOUBT_CM1 = 50.0
_LASERS_NM = (185, 1700)
_SHAPE_ERR = 0.1  # of a band's width beyond the sharpest one's: wide bands are skewed, or blends
_VERIFYING_ERR_CM1 = 1.0  # a band that is measured less well says little about an axis
_LARGEST_MISFIT = 3.0  # rms, in standard errors
_FEWEST_BANDS = 3
_FEWEST_BANDS_ON_PIXELS = 6  # three for the bend, and three to bear it out


class BandCheck(msgspec.Struct, frozen=True, kw_only=True):
    """`error_cm1` is found minus expected; `found_err_cm1` is the standard error of the measurement."""

    expected_cm1: float
    found_cm1: float
    found_err_cm1: float
    error_cm1: float


class AxisCheck(msgspec.Struct, frozen=True, kw_only=True):
    """Passed if the bands' rms error is within the tolerance."""

    material: str
    passed: bool
    rms_cm1: float
    tolerance_cm1: float
    bands: tuple[BandCheck, ...]


class _Bands(NamedTuple):
    """Measured bands; `x`, `x_err` and `fwhm` are on the axis on which they were sighted."""

    expected_cm1: FloatArray
    expected_err_cm1: FloatArray
    x: FloatArray
    x_err: FloatArray
    fwhm: FloatArray


def fix_laser(calibration: Calibration, spectrum: Spectrum, material: str) -> Calibration:
    """The calibration with the laser wavelength that puts the standard's bands at their published shifts.

    The spectrum is on the axis that the calibration was made on. The nominal laser may be 2 nm off.
    """
    laser_cm1 = float(wavenumber_cm1(calibration.laser_nm))
    shifted = calibration.apply(spectrum)
    bands = _measure_near(shifted, material, laser_cm1 * _LASER_DOUBT_NM / calibration.laser_nm)
    order = np.argsort(shifted.x)
    raw_x = np.interp(bands.x, shifted.x[order], spectrum.x[order])
    axis_err_cm1 = msgspec.structs.replace(calibration, laser_err_nm=None).shift_err_cm1(raw_x)
    weights = 1 / (bands.x_err**2 + bands.expected_err_cm1**2 + axis_err_cm1**2)
    offsets_cm1 = bands.expected_cm1 - bands.x
    offset_cm1 = np.average(offsets_cm1, weights=weights)
    misfit = float(np.sqrt(weights @ (offsets_cm1 - offset_cm1) ** 2 / max(weights.size - 1, 1)))
    if misfit > _LARGEST_MISFIT:
        raise CalibrationError(
            f"the bands of {material} disagree about the laser by {np.ptp(offsets_cm1):.1f} cm-1; "
            "record the lamp and the standard in one sitting"
        )
    # The errors of the axis and of the table are largely shared by the bands, so they do not average out.
    shares = weights / weights.sum()
    scatter_cm1 = max(misfit, 1.0) * float(np.linalg.norm(shares * bands.x_err))
    if weights.size > 1:
        scatter_cm1 = max(scatter_cm1, misfit / np.sqrt(weights.sum()))
    err_cm1 = np.linalg.norm([scatter_cm1, shares @ axis_err_cm1, shares @ bands.expected_err_cm1])
    laser_nm = float(vacuum_to_air_nm(NM_PER_CM / (laser_cm1 + offset_cm1)))
    return msgspec.structs.replace(
        calibration,
        laser_nm=laser_nm,
        laser_err_nm=float(laser_nm * err_cm1 / wavenumber_cm1(laser_nm)),
        laser_bands=tuple(zip(raw_x.tolist(), shares.tolist(), strict=True)),
    )


def calibrate_standard(spectrum: Spectrum, material: str, laser_nm: float) -> Calibration:
    """A calibration from a standard of many bands alone. Raises CalibrationError if the match is unsure.

    An axis in cm-1 or nm must be right within 50 cm-1; one of pixels needs no hint. The shifts hardly
    depend on `laser_nm`, but the wavelengths are only as good as it is.
    """
    if not _LASERS_NM[0] < laser_nm < _LASERS_NM[1]:
        raise InputError(f"laser_nm must be a wavelength in nm, not {laser_nm:g}")
    standard = material_named(material)
    fewest = _FEWEST_BANDS_ON_PIXELS if spectrum.unit == "pixel" else _FEWEST_BANDS
    _need_bands(standard.shift_cm1.size, fewest, standard)
    if spectrum.unit == "pixel":
        seen = sight_peaks(spectrum)
        bands = _measure(seen, standard, match_blind(seen, standard, laser_nm))
    elif spectrum.unit == "nm":
        shifted = spectrum.replace(x=raman_shift_cm1(spectrum.x, laser_nm), unit="cm-1")
        bands = _in_nm(_measure_near(shifted, material, _AXIS_DOUBT_CM1), laser_nm)
    else:
        bands = _measure_near(spectrum, material, _AXIS_DOUBT_CM1)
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
    if _rms(residuals_cm1 * x_per_cm1 / x_err) > _LARGEST_MISFIT:
        raise CalibrationError(
            f"no smooth axis fits the bands of {material} ({_rms(residuals_cm1):.1f} cm-1 rms); use a lamp"
        )
    return calibration


def verify_axis(spectrum: Spectrum, material: str, tolerance_cm1: float = 1.0) -> AxisCheck:
    """Compares a standard's bands with their published shifts. Wide, weak or clipped bands are left out.

    Raises CalibrationError if the spectrum is not that material on an axis right within 50 cm-1.
    """
    if spectrum.unit != "cm-1":
        raise InputError(f"only an axis in cm-1 can be verified, not {spectrum.unit}; apply a calibration")
    if not 0 < tolerance_cm1 < np.inf:
        raise InputError(f"tolerance_cm1 must be positive, not {tolerance_cm1:g}")
    bands = _measure_near(spectrum, material, _AXIS_DOUBT_CM1)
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


def _measure_near(spectrum: Spectrum, material: str, reach_cm1: float) -> _Bands:
    standard, seen = material_named(material), sight_peaks(spectrum)
    return _measure(seen, standard, match_near(seen, standard, reach_cm1))


def _measure(seen: Sightings, standard: Material, peaks: IndexArray) -> _Bands:
    rows = [
        (standard.shift_cm1[k], standard.shift_err_cm1[k], peak.position, peak.position_err, peak.fwhm)
        for k in np.flatnonzero(peaks >= 0)
        if (peak := seen.measure(peaks[k]))
    ]
    if not rows:
        raise CalibrationError(
            f"no band of {standard.name} can be measured: saturated, masked or hit by a ray; record it again"
        )
    bands = _Bands(*np.array(rows, float).T)
    sharp_fwhm = np.quantile(bands.fwhm, 0.25)
    return bands._replace(x_err=np.hypot(bands.x_err, _SHAPE_ERR * np.maximum(bands.fwhm - sharp_fwhm, 0)))


def _in_nm(bands: _Bands, laser_nm: float) -> _Bands:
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
