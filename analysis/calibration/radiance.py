"""The true spectra of intensity references, in photons per cm-1 and on an arbitrary scale."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import SECOND_RADIATION_CONSTANT_CM_K, wavenumber_cm1

# Chosen by judgement.
SAME_LASER_NM = 2.0  # lasers this near count as one, for a glass's certificate and for a response
_TEMPERATURES_K = (500, 20_000)  # a black body outside this range is taken for a mistake
_SMOOTH_BEND = 0.5  # the largest second difference in the logarithm of a smooth lamp's certificate


def _log_normal(
    height: float, width: float, skew: float, top: float, slope: float, offset: float, shift_cm1: FloatArray
) -> FloatArray:
    stretched = np.log1p((shift_cm1 - top) * (skew**2 - 1) / (width * skew)) / np.log(skew)
    return np.asarray(height * np.exp(-np.log(2) * stretched**2) + slope * shift_cm1 + offset)


# Laser in nm, certified shifts in cm-1, and curve: NIST's certificates as listed by ramanchada2. That list
# gives no range for SRM 2245, which therefore has the one that all the others share.
_GLASSES: dict[str, tuple[float, tuple[float, float], Callable[[FloatArray], FloatArray]]] = {
    "srm2241": (
        785,
        (200, 3500),
        Polynomial([9.71937e-2, 2.28325e-4, -5.86762e-8, 2.16023e-10, -9.77171e-14, 1.15596e-17]),
    ),
    "srm2242a": (
        532,
        (150, 4000),
        partial(_log_normal, 0.99747, 3100.6, 1.1573, 2972.1, -3.7168e-6, 1.2864e-2),
    ),
    "srm2244": (
        1064,
        (100, 3500),
        Polynomial([0.405953, 5.20345e-4, 5.30390e-7, -6.84463e-10, 2.10286e-13, -2.05741e-17]),
    ),
    "srm2245": (
        633,
        (200, 3000),
        partial(_log_normal, 0.95071, 1657.7, 0.95207, 1960.0, 1.8981e-5, 1.1698e-2),
    ),
    "srm2246a": (
        830,
        (110, 3000),
        partial(_log_normal, 1.0178, 3082.3, 0.98252, 2353.1, -1.1825e-7, -1.75e-2),
    ),
}


def glass_photons(name: str, shift_cm1: FloatArray, laser_nm: float | None) -> FloatArray:
    """The luminescence of a NIST glass; NaN outside its certified range."""
    key = "".join(filter(str.isalnum, name.casefold()))
    if key not in _GLASSES:
        raise unknown_name("glass", name, _GLASSES)
    certified_nm, (low_cm1, high_cm1), curve = _GLASSES[key]
    if laser_nm is not None and abs(laser_nm - certified_nm) > SAME_LASER_NM:
        raise InputError(f"{key} is certified for a laser at {certified_nm} nm, not {laser_nm:g} nm")
    certified = np.clip(shift_cm1, low_cm1, high_cm1)
    return np.where(certified == shift_cm1, curve(certified), np.nan)


def black_body_photons(temperature_k: float, air_nm: FloatArray) -> FloatArray:
    """Planck's law in photons per cm-1, at these wavelengths."""
    coldest_k, hottest_k = _TEMPERATURES_K
    if not coldest_k <= temperature_k <= hottest_k:
        raise InputError(f"a black body must be at {coldest_k} to {hottest_k} K, not {temperature_k:g} K")
    absolute_cm1 = wavenumber_cm1(air_nm)
    return absolute_cm1**2 / np.expm1(SECOND_RADIATION_CONSTANT_CM_K * absolute_cm1 / temperature_k)


def certified_photons(certificate: Spectrum, air_nm: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A certificate in energy per nm as photons, NaN beyond its ends, and their relative error."""
    from scipy.interpolate import CubicSpline, PchipInterpolator  # applying a response needs no SciPy

    if certificate.unit != "nm":
        raise InputError(f"a lamp certificate must be in energy per nm against nm, not {certificate.unit}")
    table = certificate.select(certificate.y > 0).ascending(2) if (certificate.y > 0).any() else None
    if table is None:
        raise InputError("the lamp certificate holds no positive value")
    # A spline is the more exact on a smooth lamp, but would ring beside the edge of an LED's band.
    is_smooth = np.abs(np.diff(np.log(table.y), 2)).max(initial=0) < _SMOOTH_BEND
    curve = (CubicSpline if is_smooth else PchipInterpolator)(table.x, np.log(table.y), extrapolate=False)
    errors = np.zeros(len(table)) if table.given_sigma is None else np.nan_to_num(table.given_sigma)
    # Two powers of the wavelength turn per nm into per cm-1, and the third energy into photons.
    return np.exp(curve(air_nm)) * air_nm**3, np.interp(air_nm, table.x, errors / table.y)
