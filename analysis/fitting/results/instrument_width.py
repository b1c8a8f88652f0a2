"""RAMPAC's analytical deconvolution: the instrument's width taken out of fitted peaks.

Broadening adds Lorentzian widths and the squares of Gaussian ones, and keeps position and area.
"""

import math
from typing import get_args

import numpy as np
import scipy  # its parts load on first use
from msgspec.structs import replace
from scipy.special import voigt_profile

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.tools.options import InstrumentProfile

from .result import FitResult, Peak

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_DIFFERENCE_STEP = 1e-6  # relative, for derivatives by finite differences


def deconvolve_peaks(result: FitResult, fwhm: float, profile: InstrumentProfile = "lorentzian") -> FitResult:
    """Take the instrument's line width out of fitted peaks.

    Lorentzian widths are subtracted, and Gaussian ones in quadrature. Positions and areas stay, so heights
    rise. A peak must be a Voigt or have the instrument's profile. One that is neither, or is no wider than
    the instrument, stays as it is, with the flag `not-deconvolved`. A Voigt whose part of the instrument's
    profile is narrower than the instrument loses all of that part, and is flagged `at-bound`.

    Args:
        result: The fit of the measured spectrum.
        fwhm: The FWHM of the instrument's line, in the unit of the axis. It is taken to be exact.
        profile: The profile of that line, "lorentzian" or "gaussian".

    Returns:
        The fit with narrowed peaks and model, and propagated errors. Chi-square and RMSE are still those of
            `result`.

    Raises:
        InputError: If `profile` is unknown, or `fwhm` is not a finite number above 0.

    References:
        de Mul and Greve, "RAMPAC: a Program for Analysis of Complicated Raman Spectra".
    """
    if profile not in get_args(InstrumentProfile):
        raise unknown_name("instrument profile", profile, get_args(InstrumentProfile))
    if not 0 < fwhm < 1e100:
        raise InputError(f"the instrument's FWHM must be above 0, not {fwhm:g}")
    instrument = np.array([fwhm**2, 0] if profile == "gaussian" else [0, fwhm], float)
    peaks, curves = [], list(result.model.peaks)
    for peak in result.peaks:
        sharp = _narrowed(peak, instrument)
        peaks.append(sharp or replace(peak, flags=(*peak.flags, "not-deconvolved")))
        if sharp:
            apart = [abs(c.position - peak.position) + abs(c.fwhm - peak.fwhm) for c in result.model.peaks]
            shape = (sharp.parameters["lorentzian_fraction"],) if sharp.profile == "voigt" else ()
            curves[np.argmin(apart)] = Curve(sharp.profile, sharp.position, sharp.height, sharp.fwhm, shape)
    return replace(result, peaks=tuple(peaks), model=replace(result.model, peaks=tuple(curves)))


def _narrowed(peak: Peak, instrument: FloatArray) -> Peak | None:
    if peak.profile not in ("lorentzian", "gaussian", "voigt"):
        return None
    broad, errors = _width_components(peak)
    parts = np.maximum(broad - instrument, 0)
    if (
        not parts.any()
        or not (broad @ instrument)
        or _fwhm_and_height(broad)[0] <= _fwhm_and_height(instrument)[0]
    ):
        return None
    covariance = _covariance(broad, errors, peak.fwhm_err)
    (fwhm, top), slopes, broad_slopes = _fwhm_and_height(parts), _slopes(parts), _slopes(broad)
    height = peak.height * top / _fwhm_and_height(broad)[1]
    sharp = replace(
        peak,
        fwhm=fwhm,
        fwhm_err=_known(fwhm * _propagated_error(slopes[0], covariance)),
        height=height,
        height_err=_known(abs(height) * _height_error(peak, broad_slopes[1], slopes[1], covariance)),
        flags=tuple(dict.fromkeys([*peak.flags, *["at-bound"] * bool((broad < instrument).any())])),
    )
    if peak.profile != "voigt":
        return sharp
    if not parts.all():
        pure = "gaussian" if parts[0] else "lorentzian"
        return replace(sharp, profile=pure, parameters={}, parameters_err={})
    gaussian, lorentzian = math.sqrt(parts[0]), float(parts[1])
    of_fraction = _propagated_error(np.array([0, 1 / lorentzian]) - slopes[0], covariance)
    found = {
        "lorentzian_fraction": (lorentzian / fwhm, lorentzian / fwhm * of_fraction),
        "gaussian_fwhm": (gaussian, errors[0] / (2 * gaussian)),
        "lorentzian_fwhm": (lorentzian, errors[1]),
    }
    return replace(
        sharp,
        parameters={name: value for name, (value, _) in found.items()},
        parameters_err={name: _known(error) for name, (_, error) in found.items()},
    )


def _height_error(peak: Peak, before: FloatArray, after: FloatArray, covariance: FloatArray) -> float:
    """The relative error of the area times the top, given the top's slopes before and after narrowing.

    The fitted height's error tells how the area is correlated with the old top. The rest of a Voigt's new
    top may be correlated with it in any way, so the worst is assumed.
    """
    of_area, of_height = _relative(peak.area_err, peak.area), _relative(peak.height_err, peak.height)
    old, new = _propagated_error(before, covariance) or math.nan, _propagated_error(after, covariance)
    area_along, top_along = (
        (of_height**2 - of_area**2 - old**2) / (2 * old),
        after @ covariance @ before / old,
    )
    across = np.sqrt(np.array([of_area**2 - area_along**2, new**2 - top_along**2]).clip(0))
    return float(np.hypot(area_along + top_along, across.sum()))


def _width_components(peak: Peak) -> tuple[FloatArray, FloatArray]:
    """The square of the Gaussian FWHM and the Lorentzian FWHM, and their errors, NaN if unknown."""
    widths = {f"{peak.profile}_fwhm": peak.fwhm} | peak.parameters
    errors = {f"{peak.profile}_fwhm": peak.fwhm_err} | peak.parameters_err
    gaussian, lorentzian, gaussian_err, lorentzian_err = np.array(
        [table.get(name, 0) for table in (widths, errors) for name in ("gaussian_fwhm", "lorentzian_fwhm")],
        float,
    )
    return np.array([gaussian**2, lorentzian]), np.array([2 * gaussian * gaussian_err, lorentzian_err])


def _fwhm_and_height(parts: FloatArray) -> tuple[float, float]:
    """The FWHM and the height of the Voigt of area 1."""
    gaussian, lorentzian = math.sqrt(parts[0]), parts[1]
    scale = gaussian + lorentzian
    shape = gaussian / scale / _FWHM_PER_SIGMA, lorentzian / scale / 2
    top = voigt_profile(0, *shape)
    half = scipy.optimize.brentq(lambda x: voigt_profile(x, *shape) - top / 2, 0, 1, xtol=1e-15)
    return float(2 * half * scale), float(top / scale)


def _slopes(parts: FloatArray) -> FloatArray:
    """How the logarithms of the FWHM (first row) and of the height change with each part."""
    here = np.array(_fwhm_and_height(parts))
    nudges = _DIFFERENCE_STEP * here[0] ** np.array([2, 1])
    return np.asarray(
        np.log([_fwhm_and_height(parts + nudge) / here for nudge in np.diag(nudges)]).T / nudges
    )


def _covariance(parts: FloatArray, errors: FloatArray, fwhm_err: float | None) -> FloatArray:
    """The covariance of the two width components, from their errors and that of the whole FWHM."""
    slopes = _slopes(parts)[0]
    shared = (
        _relative(fwhm_err, _fwhm_and_height(parts)[0]) ** 2 - np.sum((slopes * errors) ** 2)
    ) / slopes.prod()
    shared = np.clip(shared / 2, -errors.prod(), errors.prod())
    return np.array([[errors[0] ** 2, shared], [shared, errors[1] ** 2]])


def _propagated_error(slopes: FloatArray, covariance: FloatArray) -> float:
    return float(np.sqrt(np.maximum(slopes @ covariance @ slopes, 0)))


def _relative(error: float | None, value: float) -> float:
    return abs(error / value) if error and value else math.nan


def _known(error: float) -> float | None:
    return float(error) if error > 0 else None
