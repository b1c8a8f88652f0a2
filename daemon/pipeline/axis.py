"""From the detector's axis to Raman shift, as far as what is known allows."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.arrays import FloatArray
from ramand.analysis.errors import InputError
from ramand.analysis.spectrum import Unit
from ramand.analysis.units import raman_shift_cm1

from .calibrations import Setup

_PLAUSIBLE_NM = (185.0, 3000.0)


def calibrated_axis(x: FloatArray, unit: Unit, setup: Setup) -> tuple[FloatArray, Unit]:
    """Raman shift; or nm where the laser is not known; or the pixel where the dispersion is not."""
    typed = setup.recipe.calibration.wavelength_nm
    if polynomial := typed or (unit == "pixel" and setup.device.wavelength_nm):
        pixel = x if unit == "pixel" else np.arange(x.size, dtype=np.float64)
        x, unit = _wavelength_nm(pixel, polynomial), "nm"
    if unit == "nm" and (laser_nm := setup.laser_nm):
        if x.min() < _PLAUSIBLE_NM[0]:
            raise InputError(f"an axis that starts at {x.min():g} is not in nm; set instrument.x_unit")
        return raman_shift_cm1(x, laser_nm), "cm-1"
    return x, unit


def check_axis(setup: Setup) -> None:
    """Raise InputError for what is already known to be wrong before any run is taken."""
    _ = setup.laser_nm
    if setup.device.active_pixels:
        calibrated_axis(np.arange(*setup.device.active_pixels, dtype=np.float64), "pixel", setup)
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
