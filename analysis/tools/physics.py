"""Pressure and temperature from fitted peaks, each with its standard error (None where that is not known)."""

import math

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import wavenumber_cm1

RUBY_AMBIENT_NM = 694.25
_RUBY_A_GPA, _RUBY_A_ERR_GPA, _RUBY_B, _RUBY_B_ERR = 1870.0, 10.0, 5.63, 0.03
_HC_OVER_K_CM_K = 1.438776877


def ruby_pressure_gpa(
    r1_nm: float, r1_err_nm: float | None = None, ambient_nm: float = RUBY_AMBIENT_NM
) -> tuple[float, float | None]:
    """The IPPS-Ruby2020 scale (Shen et al., High Pressure Research 40, 299), good to 150 GPa.

    The error includes the scale's own. It has no temperature term: measure `ambient_nm` at the same one.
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
    """From a band's anti-Stokes over Stokes area, corrected for the response and free of resonance."""
    laser_cm1 = float(wavenumber_cm1(laser_nm))
    if not 0 < shift_cm1 < laser_cm1:
        raise InputError(f"shift_cm1 must be that of the Stokes band, above 0, not {shift_cm1:g}")
    hottest = ((laser_cm1 + shift_cm1) / (laser_cm1 - shift_cm1)) ** (3 if in_photons else 4)
    if not 0 < ratio < hottest:
        raise InputError(f"no temperature gives a ratio of {ratio:g}; it must lie between 0 and {hottest:g}")
    exponent = math.log(hottest / ratio)
    temperature_k = _HC_OVER_K_CM_K * shift_cm1 / exponent
    return temperature_k, None if ratio_err is None else temperature_k * ratio_err / (ratio * exponent)
