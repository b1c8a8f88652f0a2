"""Pressure and temperature from fitted peaks, each with its standard error (None where that is not known)."""

import math

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import SECOND_RADIATION_CONSTANT_CM_K, wavenumber_cm1

# The IPPS-Ruby2020 scale: P = A d (1 + B d), where d is the relative shift of the R1 line.
RUBY_AMBIENT_NM = 694.25
_RUBY_A_GPA, _RUBY_A_ERR_GPA, _RUBY_B, _RUBY_B_ERR = 1870.0, 10.0, 5.63, 0.03


def ruby_pressure_gpa(
    r1_nm: float, r1_err_nm: float | None = None, ambient_nm: float = RUBY_AMBIENT_NM
) -> tuple[float, float | None]:
    """Find the pressure from ruby's R1 line, on the IPPS-Ruby2020 scale, which holds to 150 GPa.

    Args:
        r1_nm: The wavelength of the R1 line under pressure.
        r1_err_nm: Its standard error, if known.
        ambient_nm: The line's wavelength at ambient pressure. The scale has no temperature term, so measure
            this at the same temperature.

    Returns:
        The pressure and its standard error in GPa. The error includes the scale's own, and is None without
            `r1_err_nm`.

    References:
        Shen et al., High Pressure Research 40, 299 (2020).
    """
    d = (r1_nm - ambient_nm) / ambient_nm
    pressure_gpa = _RUBY_A_GPA * d * (1 + _RUBY_B * d)
    if r1_err_nm is None:
        return pressure_gpa, None
    by_line = _RUBY_A_GPA * (1 + 2 * _RUBY_B * d) * r1_err_nm / ambient_nm
    by_scale = pressure_gpa * _RUBY_A_ERR_GPA / _RUBY_A_GPA, _RUBY_A_GPA * d * d * _RUBY_B_ERR
    return pressure_gpa, math.hypot(by_line, *by_scale)


def stokes_temperature_k(
    ratio: float,
    shift_cm1: float,
    laser_nm: float,
    ratio_err: float | None = None,
    *,
    in_photons: bool = True,
) -> tuple[float, float | None]:
    """Find the temperature from a band's anti-Stokes to Stokes ratio, by the Boltzmann factor.

    Args:
        ratio: The anti-Stokes area over the Stokes area, corrected for the response and free of resonance.
        shift_cm1: The shift of the Stokes band.
        laser_nm: The laser's wavelength in air.
        ratio_err: The standard error of the ratio, if known.
        in_photons: Whether the areas count photons, and so go with the third power of the scattered
            frequency, or measure energy, and go with the fourth.

    Returns:
        The temperature and its standard error in K. The error is None without `ratio_err`.

    Raises:
        InputError: If the shift is not that of a Stokes band, or no temperature gives the ratio.
    """
    laser_cm1 = float(wavenumber_cm1(laser_nm))
    if not 0 < shift_cm1 < laser_cm1:
        raise InputError(f"shift_cm1 must be that of the Stokes band, above 0, not {shift_cm1:g}")
    ratio_limit = ((laser_cm1 + shift_cm1) / (laser_cm1 - shift_cm1)) ** (3 if in_photons else 4)
    if not 0 < ratio < ratio_limit:
        raise InputError(
            f"no temperature gives a ratio of {ratio:g}; it must lie between 0 and {ratio_limit:g}"
        )
    exponent = math.log(ratio_limit / ratio)
    temperature_k = SECOND_RADIATION_CONSTANT_CM_K * shift_cm1 / exponent
    return temperature_k, None if ratio_err is None else temperature_k * ratio_err / (ratio * exponent)
