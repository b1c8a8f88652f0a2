"""Plasma lines of gas lasers.

The table lists every line that a tube may emit, so many bands lie near one by chance. Lines are masked only
as a set: sharp peaks of one width, which match listed lines at one common offset better than chance would.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..arrays import BoolArray, FloatArray
from ..errors import InputError
from ..spectrum import PointFlag, Spectrum
from ..tables import plasma_lines
from ..units import wavenumber_cm1

_SIGNIFICANT = 5.0  # sigmas
_MAX_OFFSET_CM1 = 3.0
_WIDTH_RATIO = 1.15  # between lines of one instrument, beyond their noise
_ODDS = 300.0  # by which a set must beat chance
_MATCHED_SHARE = 0.85  # of the sharp peaks, if they are plasma lines
_FEWEST_LINES = 3
_MAX_PEAKS = 300
_BAND_RATIO = 3.0  # a match this much taller than every other one is taken for a band


@dataclass(frozen=True)
class _Peaks:
    """Local maxima. Places and widths are in points; positions are absolute wavenumbers."""

    place: FloatArray
    width: FloatArray
    width_err: FloatArray
    height: FloatArray
    snr: FloatArray
    position_cm1: FloatArray
    tolerance_cm1: FloatArray


def mask_plasma(spectrum: Spectrum, laser: str, laser_nm: float) -> Spectrum:
    """The spectrum with PLASMA flagged under those listed lines of this laser that are really there.

    `laser_nm` is the exact wavelength in air. y is not changed.
    """
    listed_cm1 = np.sort([line.wavenumber_cm1 for line in plasma_lines(laser)])
    if spectrum.unit == "pixel":
        raise InputError("plasma lines need an axis in cm-1 or nm; calibrate the spectrum first")
    laser_cm1 = wavenumber_cm1(laser_nm)
    listed_cm1 = listed_cm1[np.abs(listed_cm1 - laser_cm1) > 1]
    axis_cm1 = wavenumber_cm1(spectrum.x) if spectrum.unit == "nm" else laser_cm1 - spectrum.x
    order = np.argsort(axis_cm1, kind="stable")
    sound = np.isfinite(spectrum.y) & (spectrum.sigma > 0)
    order = order[sound[order]]
    if order.size < 16:
        return spectrum
    peaks = _find_peaks(axis_cm1[order], spectrum.y[order], spectrum.sigma[order])
    masked = np.zeros(len(spectrum), dtype=bool)
    for line in np.flatnonzero(_without_band(peaks, _plasma_set(peaks, listed_cm1))):
        # Out to where a Gaussian has sunk to half the noise, and a little more for its wings.
        reach = peaks.width[line] * (0.15 + np.sqrt(np.log2(2 * peaks.snr[line])) / 2)
        masked[order[np.abs(np.arange(order.size) - peaks.place[line]) <= reach]] = True
    if not masked.any():
        return spectrum
    return spectrum.replace(flags=spectrum.flags | masked * np.uint8(PointFlag.PLASMA))


def _find_peaks(axis_cm1: FloatArray, y: FloatArray, sigma: FloatArray) -> _Peaks:
    tops, shape = signal.find_peaks(y, prominence=_SIGNIFICANT * sigma, wlen=41)
    # Prominence is measured from the deepest dip of the noise, so measure again on a smoother floor.
    floor = ndimage.uniform_filter1d(y, 3)
    left = ndimage.minimum_filter1d(floor, 9, origin=4)[tops]
    right = ndimage.minimum_filter1d(floor, 9, origin=-4)[tops]
    height = np.minimum(y[tops] - (left + right) / 2 - 0.7 * sigma[tops], shape["prominences"])
    chosen = np.argsort(-height / sigma[tops])[:_MAX_PEAKS]
    chosen = chosen[height[chosen] > _SIGNIFICANT * sigma[tops[chosen]]]
    tops, height = tops[chosen], height[chosen]
    bases = (shape["prominences"][chosen], shape["left_bases"][chosen], shape["right_bases"][chosen])
    width, _, start, stop = signal.peak_widths(y, tops, 0.5, (np.minimum(height, bases[0]), *bases[1:]))
    place, snr = (start + stop) / 2, height / sigma[tops]
    step_cm1 = np.gradient(axis_cm1)[tops]
    return _Peaks(
        place=place,
        width=width,
        width_err=width * 1.2 / snr + 0.3 / width,
        height=height,
        snr=snr,
        position_cm1=np.interp(place, np.arange(y.size), axis_cm1),
        tolerance_cm1=np.hypot(0.1, step_cm1 * np.hypot(0.12, width * 1.2 / snr)),
    )


def _plasma_set(peaks: _Peaks, listed_cm1: FloatArray) -> BoolArray:
    """The set of peaks, over all widths and offsets, that is least likely to match by chance."""
    best = np.zeros(peaks.place.size, dtype=bool)
    if best.size < _FEWEST_LINES:
        return best
    step_cm1 = max(np.median(peaks.tolerance_cm1) / 2, 0.05)
    steps = int(max(_MAX_OFFSET_CM1 / step_cm1, 6))
    offsets_cm1 = np.arange(-steps, steps + 1) * step_cm1
    matches = _distance(peaks.position_cm1 - offsets_cm1[:, None], listed_cm1) < peaks.tolerance_cm1
    around = peaks.position_cm1 + np.linspace(-60, 60, 161)[:, None]
    chance = np.clip((_distance(around, listed_cm1) < peaks.tolerance_cm1).mean(axis=0), 0.02, _MATCHED_SHARE)
    evidence = np.log(np.where(matches, _MATCHED_SHARE / chance, (1 - _MATCHED_SHARE) / (1 - chance)))
    evidence[:, np.argmax(peaks.height)] = 0  # the main band has no vote, wherever it lies
    # A well calibrated axis is the likeliest, so a small offset needs less evidence than a large one.
    trials = 1 + np.abs(offsets_cm1) / step_cm1
    # No band is narrower than the instrument, so only the narrowest widths are tried.
    limits = peaks.width + peaks.width_err
    most = np.log(_ODDS)
    for width in np.sort(limits)[min(1, limits.size - 1)] * np.array([0.8, 0.9, 1.0, 1.15]):
        sharp = peaks.width - peaks.width_err < _WIDTH_RATIO * width
        log_odds = evidence[:, sharp].sum(axis=1) - np.log(trials)
        offset = np.argmax(log_odds)
        found = matches[offset] & sharp
        if np.count_nonzero(found) >= _FEWEST_LINES and log_odds[offset] > most:
            most, best = log_odds[offset], found
    return _all_of_the_set(peaks, listed_cm1, best) if best.any() else best


def _all_of_the_set(peaks: _Peaks, listed_cm1: FloatArray, found: BoolArray) -> BoolArray:
    """Once the set is known, its offset and width admit the lines that a strict match missed."""
    position_cm1 = peaks.position_cm1[found]
    nearest_cm1 = listed_cm1[np.abs(position_cm1[:, None] - listed_cm1).argmin(axis=1)]
    offset_cm1 = np.median(position_cm1 - nearest_cm1)
    surest = np.argsort(peaks.width_err[found])[: max(_FEWEST_LINES, position_cm1.size // 2)]
    width = np.median(peaks.width[found][surest])
    in_place = _distance(peaks.position_cm1 - offset_cm1, listed_cm1) < 2.5 * peaks.tolerance_cm1
    return np.asarray(in_place & (peaks.width - 1.5 * peaks.width_err < _WIDTH_RATIO * width))


def _without_band(peaks: _Peaks, lines: BoolArray) -> BoolArray:
    """Spare a match that towers over the rest: coarse optics make silicon as sharp as a plasma line."""
    heights = np.sort(peaks.height[lines])
    return lines & (peaks.height <= _BAND_RATIO * heights[-2]) if heights.size > 1 else lines


def _distance(positions: FloatArray, listed: FloatArray) -> FloatArray:
    above = np.clip(np.searchsorted(listed, positions), 1, listed.size - 1)
    return np.asarray(np.minimum(np.abs(listed[above] - positions), np.abs(listed[above - 1] - positions)))
