"""Air wavelength, vacuum wavenumber and Raman shift.

Wavelengths that users type or read are in standard air; a Raman shift is a difference of vacuum wavenumbers.
The refractive index is that of Peck and Reeder, J. Opt. Soc. Am. 62, 958 (1972), which NIST's tables use.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import FloatArray

NM_PER_CM = 1e7
AIR_RANGE_NM = (185, 1700)  # where the refractive index of air holds
SECOND_RADIATION_CONSTANT_CM_K = 1.438776877  # h c / k, from the defining constants of the SI


def refractive_index(vacuum_nm: ArrayLike) -> FloatArray:
    """The refractive index of dry air at 15 °C and 101325 Pa, valid within `AIR_RANGE_NM`."""
    s2 = (1000 / np.asarray(vacuum_nm, dtype=np.float64)) ** 2
    return 1 + 1e-8 * (8060.51 + 2480990 / (132.274 - s2) + 17455.7 / (39.32957 - s2))


def vacuum_to_air_nm(vacuum_nm: ArrayLike) -> FloatArray:
    """The wavelength in standard air."""
    return np.asarray(vacuum_nm, dtype=np.float64) / refractive_index(vacuum_nm)


def air_to_vacuum_nm(air_nm: ArrayLike) -> FloatArray:
    """The wavelength in vacuum."""
    air = vacuum = np.asarray(air_nm, dtype=np.float64)
    for _ in range(3):  # each pass gains five digits
        vacuum = air * refractive_index(vacuum)
    return vacuum


def wavenumber_cm1(air_nm: ArrayLike) -> FloatArray:
    """The absolute vacuum wavenumber."""
    return NM_PER_CM / air_to_vacuum_nm(air_nm)


def raman_shift_cm1(air_nm: ArrayLike, laser_nm: float) -> FloatArray:
    """The Raman shift of scattered light, positive on the Stokes side. Both wavelengths are in air."""
    return wavenumber_cm1(laser_nm) - wavenumber_cm1(air_nm)


def scattered_nm(shift_cm1: ArrayLike, laser_nm: float) -> FloatArray:
    """The air wavelength at which a Raman shift appears."""
    return vacuum_to_air_nm(NM_PER_CM / (wavenumber_cm1(laser_nm) - np.asarray(shift_cm1, dtype=np.float64)))
