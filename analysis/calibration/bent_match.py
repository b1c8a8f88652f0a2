"""Matching the peaks of a spectrum to the bands of a shift standard, on an axis that may be bent anywhere.

The error of the axis is followed from band to band. It usually changes little, but may change by much, as at
a seam or towards the end of a poor polynomial. The likeliest chain of matches is found by Viterbi's method.
"""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray

from .band_match import WIDEST_BAND_CM1, check_identity, expected_miss_cm1, is_in_view, not_recognised
from .materials import SURELY_SEEN_CM1, Material
from .standard_peaks import LEAST_PROMINENCE, StandardPeaks

# Chosen on simulated and real spectra of standards, on axes that were bent on purpose.
_BEND_REACH_CM1 = 150.0  # the furthest that a bend is followed
_USUAL_OFFSET_CM1 = 10.0  # the scale of the error at the first band
_USUAL_SLOPE = 0.003  # the change of the error over the distance between two bands
_BENT_SHARE = 0.2  # the chance that it changes by more
_BENT_SLOPE, _BENT_STEP_CM1 = 0.015, 3.0  # the scale of the change then
_HEIGHT_MARGIN = 4.0  # response, polarisation and resolution may lower a band by this factor
_DUE_ABSENCE = 0.1  # the chance that a band is not found although it stands clear of the noise
_SURE_BANDS, _SURE_SHARE = 5, 0.7  # so many matches, and this share of the bands in view, prove the material
COVER_WIDTHS = 1.2  # a peak hides a band that is nearer than so many of its widths


def match_bent(located: StandardPeaks, material: Material, reach_cm1: float) -> IndexArray:
    """The peak of each band, or -1, on an axis in cm-1 that is right within `reach_cm1` at some band."""
    distances_cm1 = np.abs(located.x - material.shift_cm1[:, None])
    # A single band cannot show a bend, so nothing speaks for a peak beyond the reach.
    furthest_cm1 = _BEND_REACH_CM1 if material.shift_cm1.size > 1 else reach_cm1
    band, peak = np.nonzero((distances_cm1 <= furthest_cm1) & (located.fwhm <= WIDEST_BAND_CM1))
    peaks, absence = np.full(material.shift_cm1.size, -1), material.absence
    for _ in range(2):  # the first match tells which bands are due, and which peaks are foreign
        foreign = np.delete(located.height, peaks[peaks >= 0])
        rank = 1 + np.count_nonzero(foreign > located.height[peak, None], axis=1)
        # A foreign peak of this rank lies at a given place with a density of rank over range.
        gains = np.log((1 / absence[band] - 1) * np.ptp(located.spectrum.x) / rank)
        chain = _likeliest_chain(located, material, band, peak, gains) if band.size else []
        if not (distances_cm1[band[chain], peak[chain]] <= reach_cm1).any():
            raise not_recognised(material, f"no band lies within {reach_cm1:.0f} cm-1 of its place")
        peaks[:], peaks[band[chain]] = -1, peak[chain]
        absence = np.where(are_due(located, material, peaks), np.minimum(absence, _DUE_ABSENCE), absence)
    places, found = places_cm1(located, material, peaks), np.count_nonzero(peaks >= 0)
    # Where so many bands agree, one that is missing is a finding about the axis and not about the material.
    is_sure = found >= max(
        _SURE_BANDS, _SURE_SHARE * np.count_nonzero(is_in_view(located.spectrum.x, places))
    )
    excused = are_covered(located, places, peaks) | is_sure
    check_identity(located, material, places, peaks, np.ones(peaks.size), excused)
    return peaks


def places_cm1(located: StandardPeaks, material: Material, peaks: IndexArray) -> FloatArray:
    """Where each band should lie on this axis, going by the matched ones."""
    matched_cm1 = material.shift_cm1[peaks >= 0]
    errors_cm1 = located.x[peaks[peaks >= 0]] - matched_cm1
    return material.shift_cm1 + np.interp(material.shift_cm1, matched_cm1, errors_cm1)


def are_covered(located: StandardPeaks, places: FloatArray, peaks: IndexArray) -> BoolArray:
    """The places that lie under a matched peak."""
    matched = peaks[peaks >= 0]
    return np.asarray(
        (np.abs(places[:, None] - located.x[matched]) < COVER_WIDTHS * located.fwhm[matched]).any(axis=1)
    )


def least_heights(located: StandardPeaks, material: Material, peaks: IndexArray) -> FloatArray:
    """The height that each band should reach at the least, going by the matched ones."""
    scale = np.median(located.height[peaks[peaks >= 0]] / material.height[peaks >= 0])
    return np.asarray(material.height * scale / _HEIGHT_MARGIN)


def are_due(located: StandardPeaks, material: Material, peaks: IndexArray) -> BoolArray:
    """The bands that neither the noise nor a filter or the detector's red end can hide."""
    noise = np.interp(places_cm1(located, material, peaks), located.spectrum.x, located.spectrum.sigma)
    is_inner = material.shift_cm1 == material.shift_cm1.clip(*SURELY_SEEN_CM1)
    return np.asarray(is_inner & (least_heights(located, material, peaks) > LEAST_PROMINENCE * noise))


def _likeliest_chain(
    located: StandardPeaks, material: Material, band: IndexArray, peak: IndexArray, gains: FloatArray
) -> list[int]:
    """Indices into the candidate pairs of `band` and `peak`, which come by rising band."""
    errors_cm1 = located.x[peak] - material.shift_cm1[band]
    spreads_cm1 = expected_miss_cm1(located.fwhm[peak], material.shift_err_cm1[band])
    scores, previous = gains + np.log(_cauchy(errors_cm1, _USUAL_OFFSET_CM1)), np.full(band.size, -1)
    for k in range(band.size):
        before = np.flatnonzero((band < band[k]) & (peak < peak[k]))
        if not before.size:
            continue
        apart_cm1 = material.shift_cm1[band[k]] - material.shift_cm1[band[before]]
        change_cm1 = errors_cm1[k] - errors_cm1[before]
        usual_cm1 = np.sqrt(spreads_cm1[k] ** 2 + spreads_cm1[before] ** 2 + (_USUAL_SLOPE * apart_cm1) ** 2)
        density = (1 - _BENT_SHARE) * _normal(change_cm1, usual_cm1) + _BENT_SHARE * _cauchy(
            change_cm1, _BENT_STEP_CM1 + _BENT_SLOPE * apart_cm1
        )
        through = scores[before] + np.log(density) + gains[k]
        if through.max() > scores[k]:
            scores[k], previous[k] = through.max(), before[through.argmax()]
    chain = [int(scores.argmax())]
    while previous[chain[-1]] >= 0:
        chain.append(int(previous[chain[-1]]))
    return chain


def _normal(deviation: FloatArray, sigma: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-0.5 * (deviation / sigma) ** 2) / (np.sqrt(2 * np.pi) * sigma))


def _cauchy(deviation: FloatArray, scale: FloatArray | float) -> FloatArray:
    return np.asarray(scale / (np.pi * (scale**2 + deviation**2)))
