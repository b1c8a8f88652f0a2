"""From the detector's axis to Raman shift, as far as what is known allows."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.arrays import FloatArray, are_same
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1
from ramand.daemon.settings.setup import Setup
from ramand.drivers.file_laser import check_file_laser

_PLAUSIBLE_NM = (185.0, 3000.0)
_SAME_LASER_NM = 2.0


class Axis:
    """Calibrates the spectra of one measurement. Their axis seldom changes, so the last one is kept."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._raw: Spectrum | None = None
        self._calibrated: Spectrum | None = None
        # The standard error along the axis. It is known only when the laser is, and not just nominal.
        self.errors: tuple[FloatArray, FloatArray] | None = None

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """On Raman shift; or nm where the laser is not known; or the pixel where the dispersion is not."""
        raw, calibrated = self._raw, self._calibrated
        if not (raw and calibrated and raw.unit == spectrum.unit and are_same(raw.x, spectrum.x)):
            self.errors = None
            calibrated = self._calibrate(spectrum)
            self._raw, self._calibrated = spectrum, calibrated
        return spectrum.replace(x=calibrated.x, unit=calibrated.unit, metadata=calibrated.metadata)

    def _calibrate(self, spectrum: Spectrum) -> Spectrum:
        setup, typed = self._setup, self._setup.recipe.calibration.wavelength_nm
        calibration = setup.axis_calibration
        check_file_laser(setup.file_laser_nm, (calibration or setup.recipe.instrument).laser_nm)
        if calibration:
            calibrated = calibration.apply(spectrum)
            if calibration.laser_err_nm is not None:
                order = np.argsort(calibrated.x)
                self.errors = calibrated.x[order], calibration.shift_err_cm1(spectrum.x)[order]
            return calibrated
        x, unit, laser_nm = spectrum.x, spectrum.unit, setup.laser_nm
        if polynomial := typed or (unit == "pixel" and setup.device.wavelength_nm):
            pixel = x if unit == "pixel" else np.arange(x.size, dtype=np.float64)
            x, unit = _wavelength_nm(pixel, polynomial), "nm"
        if unit == "nm" and laser_nm:
            if x.min() < _PLAUSIBLE_NM[0]:
                raise InputError(f"an axis that starts at {x.min():g} is not in nm; set instrument.x_unit")
            x, unit = raman_shift_cm1(x, laser_nm), "cm-1"
        return spectrum.replace(x=x, unit=unit, metadata={"laser_nm": laser_nm} if laser_nm else {})


def check_axis(setup: Setup) -> None:
    """Raise InputError for what is already known to be wrong before any run is taken."""
    laser_nm, nominal_nm = setup.laser_nm, setup.recipe.instrument.laser_nm
    if laser_nm and nominal_nm and abs(laser_nm - nominal_nm) > _SAME_LASER_NM:
        raise InputError(
            f"calibration.axis is for a {laser_nm:g} nm laser, not {nominal_nm:g}; calibrate anew"
        )
    if setup.device.active_pixels:
        pixels = np.arange(*setup.device.active_pixels)
        Axis(setup).apply(Spectrum(pixels, pixels, unit="pixel"))
    elif typed := setup.recipe.calibration.wavelength_nm:
        _wavelength_nm(np.arange(2.0), typed)


def _wavelength_nm(pixel: FloatArray, polynomial: tuple[float, ...]) -> FloatArray:
    with np.errstate(over="ignore", invalid="ignore"):
        air_nm = np.asarray(polyval(pixel, polynomial), dtype=np.float64)
        steps = np.diff(air_nm[np.unique(pixel, return_index=True)[1]])
    plausible = _PLAUSIBLE_NM[0] <= air_nm.min() and air_nm.max() <= _PLAUSIBLE_NM[1]
    if not plausible or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            f"the wavelength polynomial runs from {air_nm[0]:g} to {air_nm[-1]:g} nm, or turns back; "
            "give calibration.wavelength_nm in nm, the constant term first"
        )
    return air_nm
