"""Judging an axis by every band of a shift standard that lies on it."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .axis_check import AxisCheck, BandCheck, MissingBand
from .band_match import RAY_WIDTH, WIDEST_BAND_CM1, is_in_view
from .bent_match import COVER_WIDTHS, are_covered, are_due, least_heights, match_bent, places_cm1
from .materials import STRONG_HEIGHT, SURELY_SEEN_CM1, Material, material_named
from .standard_bands import AXIS_REACH_CM1, MeasuredBands, measure_bands
from .standard_peaks import StandardPeaks, locate_peaks

# Chosen by judgement.
_SIGMAS = 2.0  # by so many standard errors must a band exceed the tolerance
_ROUGH_ERR = 0.2  # of its width: the error of a peak that cannot be fitted, such as a clipped one
_NEAR_STRAY_CM1, _TALL_STRAY_CM1 = 100.0, 300.0  # a stray peak so near to a missing band may be that band
_UNBENT_CM1 = 500.0  # between bands so close, an axis does not bend away and back


def verify_axis(spectrum: Spectrum, material: str, tolerance_cm1: float = 1.0) -> AxisCheck:
    """Compare every band of a shift standard in the measured range with its published position.

    The axis fails if the weighted rms error exceeds the tolerance, or if a band or a run of neighbouring
    bands exceeds it by two standard errors, or if a band that should have been seen is absent.

    Args:
        spectrum: The standard's spectrum, in cm-1.
        material: The standard's name, such as "silicon" or "polystyrene".
        tolerance_cm1: The largest error of the axis that passes.

    Returns:
        Whether the axis passed, the error of each band, and the bands that were not found.

    Raises:
        CalibrationError: If the spectrum is not that material, or no band is within 50 cm-1 of its place.
        InputError: If the axis is not in cm-1, the material is unknown, or the tolerance is not positive.

    References:
        Most materials' shifts are those of ASTM E1840.
    """
    if spectrum.unit != "cm-1":
        raise InputError(f"only an axis in cm-1 can be verified, not {spectrum.unit}; apply a calibration")
    if not 0 < tolerance_cm1 < np.inf:
        raise InputError(f"tolerance_cm1 must be positive, not {tolerance_cm1:g}")
    standard, located = material_named(material), locate_peaks(spectrum)
    peaks = match_bent(located, standard, AXIS_REACH_CM1)
    bands, missing = _all_bands(located, standard, peaks), tuple(_missing(located, standard, peaks))
    errors_cm1, sigmas_cm1 = bands.x - bands.expected_cm1, np.hypot(bands.x_err, bands.expected_err_cm1)
    off = _are_off(errors_cm1, sigmas_cm1, tolerance_cm1)
    checks = (
        BandCheck(
            expected_cm1=float(bands.expected_cm1[k]),
            found_cm1=float(bands.x[k]),
            found_err_cm1=float(bands.x_err[k]),
            error_cm1=float(errors_cm1[k]),
            limit_cm1=float(tolerance_cm1 + _SIGMAS * sigmas_cm1[k]),
            passed=not off[k],
        )
        for k in range(off.size)
    )
    rms_cm1 = float(np.sqrt(np.average(errors_cm1**2, weights=sigmas_cm1**-2)))
    is_absent = any(band.reason == "absent" for band in missing)
    return AxisCheck(
        material=standard.name,
        passed=not (rms_cm1 > tolerance_cm1 or off.any() or is_absent),
        rms_cm1=rms_cm1,
        mean_cm1=float(np.average(errors_cm1, weights=sigmas_cm1**-2)),
        tolerance_cm1=float(tolerance_cm1),
        bands=tuple(checks),
        missing=missing,
    )


def _all_bands(located: StandardPeaks, standard: Material, peaks: IndexArray) -> MeasuredBands:
    """Every matched band. One that cannot be fitted still shows a large error, by where its middle is."""
    fitted, found = measure_bands(located, standard, peaks), peaks >= 0
    expected_cm1 = standard.shift_cm1[found]
    x, fwhm = located.x[peaks[found]], located.fwhm[peaks[found]]
    x_err, is_fitted = _ROUGH_ERR * fwhm, np.isin(expected_cm1, fitted.expected_cm1)
    x[is_fitted], x_err[is_fitted] = fitted.x, fitted.x_err
    # A band that a peak covers pulls it aside, by its share of their height.
    apart_cm1 = np.abs(standard.shift_cm1[~found, None] - expected_cm1)
    shares = standard.height[~found, None] / (standard.height[~found, None] + standard.height[found])
    pull_cm1 = np.linalg.norm(apart_cm1 * shares * (apart_cm1 < COVER_WIDTHS * fwhm), axis=0)
    blend_cm1 = _blend_err_cm1(expected_cm1, x - expected_cm1, fwhm) * (
        standard.height[found] < STRONG_HEIGHT
    )
    x_err = np.sqrt(x_err**2 + pull_cm1**2 + blend_cm1**2)
    return MeasuredBands(expected_cm1, standard.shift_err_cm1[found], x, x_err, fwhm)


def _blend_err_cm1(expected_cm1: FloatArray, errors_cm1: FloatArray, fwhm: FloatArray) -> FloatArray:
    """A band that disagrees with close neighbours on both sides is blended with one that no table lists."""
    beyond_cm1 = np.abs(
        errors_cm1[1:-1] - np.median([errors_cm1[:-2], errors_cm1[1:-1], errors_cm1[2:]], axis=0)
    )
    err_cm1 = np.zeros(fwhm.size)
    err_cm1[1:-1] = np.minimum(beyond_cm1, fwhm[1:-1] / 2) * (
        expected_cm1[2:] - expected_cm1[:-2] < _UNBENT_CM1
    )
    return err_cm1 / _SIGMAS


def _are_off(errors_cm1: FloatArray, sigmas_cm1: FloatArray, tolerance_cm1: float) -> BoolArray:
    """The bands that are surely beyond the tolerance, alone or as a run of neighbours that all exceed it."""
    off = np.zeros(errors_cm1.size, dtype=bool)
    for first, last in combinations_with_replacement(range(errors_cm1.size), 2):
        run = slice(first, last + 1)
        weights, excess_cm1 = (
            sigmas_cm1[run] ** -2,
            errors_cm1[run] * np.sign(errors_cm1[first]) - tolerance_cm1,
        )
        off[run] |= excess_cm1.min() > 0 and weights @ excess_cm1 > _SIGMAS * np.sqrt(weights.sum())
    return off


def _missing(located: StandardPeaks, standard: Material, peaks: IndexArray) -> Iterator[MissingBand]:
    x, y, matched = located.spectrum.x, located.spectrum.y, peaks[peaks >= 0]
    places, heights = places_cm1(located, standard, peaks), least_heights(located, standard, peaks)
    is_due, fwhm = are_due(located, standard, peaks), float(np.median(located.fwhm[matched]))
    is_stray = (located.fwhm > RAY_WIDTH * fwhm) & (located.fwhm < WIDEST_BAND_CM1)
    is_stray[matched] = False
    in_view = is_in_view(x, places - fwhm) & is_in_view(x, places) & is_in_view(x, places + fwhm)
    is_covered = are_covered(located, places, peaks)
    for k in np.flatnonzero((peaks < 0) & in_view):
        distances_cm1, is_strong = np.abs(located.x - places[k]), standard.height[k] >= STRONG_HEIGHT
        is_near = is_stray & (distances_cm1 < _NEAR_STRAY_CM1)
        is_tall = is_stray & (distances_cm1 < _TALL_STRAY_CM1) & (located.height > heights[k])
        # A band shows no maximum on the flank of another.
        on_flank = np.ptp(np.interp(places[k] + fwhm * np.linspace(-0.5, 0.5, 5), x, y)) > heights[k]
        is_unresolved = is_covered[k] or (is_due[k] and on_flank)
        if standard.shift_cm1[k] > SURELY_SEEN_CM1[1]:  # only a stray shows that the detector sees there
            is_absent = is_strong and (is_near | is_tall).any()
        else:  # some samples of a material lack a weak band
            is_absent = is_due[k] and (is_strong or (is_near & is_tall).any())
        yield MissingBand(
            expected_cm1=float(standard.shift_cm1[k]),
            reason="unresolved" if is_unresolved else "absent" if is_absent else "weak",
        )
