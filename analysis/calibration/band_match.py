"""Matching the peaks of a spectrum to the bands of a shift standard.

A trial axis puts each band at some x. Its score is the log of the odds that the peaks lie as near to those
positions as they do because it is right, and not by chance. A near peak counts for more the taller it is.
"""

from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.units import scattered_nm, wavenumber_cm1

from .dispersion import CalibrationError
from .materials import Material
from .standard_peaks import StandardPeaks

# All were chosen on simulated and real spectra of standards.
# Scoring a trial axis:
_STRETCHES = np.linspace(-0.01, 0.01, 21)  # the relative errors of scale that are tried on an axis in cm-1
_USUAL_STRETCH = 0.004  # the sigma of their prior
_MISS_WIDTHS, _MISS_CM1 = 0.1, 0.7  # a peak's expected miss: a share of its FWHM, and a constant part
_MISS_SIGMAS = 3.5  # a peak further off is not the band
WIDEST_BAND_CM1 = 70  # a wider peak is luminescence

# Searching an axis of pixels:
_SEEDS = 10  # so many of the tallest peaks, and of the surest bands, give the trial axes
_LARGEST_BEND = 0.2  # the quadratic term of the dispersion over the linear one
_SPANS_CM1 = (200, 7000)  # the range that a detector may cover
_REFINED_TRIALS = 60  # the best trials, which are refitted to their matches
_COST_OF_A_TERM = 5.0  # a free term can put one band on its peak, which scores about this
_LEAST_ODDS = 8.0  # the log odds that the best trial needs
_LEAST_LEAD = 5.0  # a trial that is less far behind is an alternative to it
_DISPUTED_SHARE = 0.3  # the most of the matched bands that alternatives may put elsewhere

# Checking that it is the material:
_GAP_STEPS = 5  # an interval of so many usual steps was not measured
_STRONG_ABSENCE = 0.15  # a band that is missed no more often than this is strong
_MISSING_STRONG_SHARE = 0.2  # the most of those that may be missing
_FAINTEST_STRONG_BAND = 0.03  # of the tallest
RAY_WIDTH = 0.6  # of the narrowest band: a narrower peak is a cosmic ray
_LASER_WING_CM1 = 140  # the laser line and the filter's edge lie below this
_ANTI_STOKES_CM1 = 15  # a peak this near to minus a band's shift is that band
_FOREIGN_PER_BAND = 0.15  # other peaks' squared heights over the bands', allowed for each of up to five bands


def match_near(located: StandardPeaks, material: Material, reach_cm1: float) -> IndexArray:
    """The peak of each band, or -1, on an axis in cm-1 that is off by no more than `reach_cm1`."""
    bands_cm1 = material.shift_cm1
    band, peak = np.nonzero(np.abs(located.x - bands_cm1[:, None]) <= reach_cm1)
    if not band.size:
        raise not_recognised(material, f"no band lies within {reach_cm1:.0f} cm-1 of its place")
    distances = bands_cm1 - bands_cm1[band, None]
    positions = (located.x[peak, None] + distances * (1 + _STRETCHES[:, None, None])).reshape(
        -1, bands_cm1.size
    )
    scores, peaks = _score(located, material, positions, np.ones_like(positions))
    best = np.argmax(scores - np.repeat((_STRETCHES / _USUAL_STRETCH) ** 2, band.size) / 2)
    check_identity(located, material, positions[best], peaks[best], np.ones(bands_cm1.size))
    return np.asarray(peaks[best])


def match_blind(located: StandardPeaks, material: Material, laser_nm: float) -> IndexArray:
    """The peak of each band, or -1, on an axis of pixels that may run either way."""
    air_nm = scattered_nm(material.shift_cm1, laser_nm)
    nm_per_cm1 = air_nm / wavenumber_cm1(air_nm)
    offsets_nm = air_nm - air_nm.mean()
    trials = _quadratics(located, material, offsets_nm, float(nm_per_cm1.mean()))
    scores, peaks = _score(located, material, *_predict(trials, offsets_nm, nm_per_cm1))
    starts = list(dict.fromkeys(map(tuple, peaks[np.argsort(-scores)[: 20 * _REFINED_TRIALS]])))
    refined = [
        trial
        for start in starts[:_REFINED_TRIALS]
        for degree in (2, 3)
        if (trial := _refine(located, material, np.array(start), degree, offsets_nm, nm_per_cm1))
    ]
    refined.sort(key=lambda trial: -trial[0])
    if not refined or refined[0][0] < _LEAST_ODDS:
        raise not_recognised(material, "too few peaks form its pattern to fix a bare pixel axis")
    odds, best, positions, x_per_cm1 = refined[0]
    found = best >= 0
    alternatives = np.array([trial[2] for trial in refined if trial[0] > odds - _LEAST_LEAD])
    # A lone band at one end can be put on either of two peaks without upsetting the others.
    disputed = found & (np.abs(alternatives - positions) > located.fwhm[best]).any(axis=0)
    if disputed.sum() > _DISPUTED_SHARE * found.sum():
        raise CalibrationError(f"the bands of {material.name} fit in more than one way; use a lamp first")
    if not found[material.absence <= np.sort(material.absence)[1]].any():
        raise not_recognised(material, "its main bands are not in view, and a bare pixel axis needs one")
    check_identity(located, material, positions, best, x_per_cm1)
    return np.where(disputed, -1, best)


def _quadratics(
    located: StandardPeaks, material: Material, offsets_nm: FloatArray, nm_per_cm1: float
) -> FloatArray:
    """x as a quadratic in wavelength through any three seeds, where a spectrograph could be like that."""
    peaks = np.sort(np.argsort(-located.height)[:_SEEDS])
    bands = np.sort(np.argsort(material.absence, kind="stable")[:_SEEDS])
    if min(peaks.size, bands.size) < 3:
        return np.empty((0, 3))
    x = located.x[list(combinations(peaks, 3))]
    inverses = np.linalg.inv(polynomial.polyvander(offsets_nm[list(combinations(bands, 3))], 2))
    trials: FloatArray = np.einsum("bij,pj->bpi", inverses, np.vstack((x, x[:, ::-1]))).reshape(-1, 3)
    low, high = located.spectrum.x[[0, -1]]
    central_slope = np.sqrt(
        np.maximum(trials[:, 1] ** 2 + trials[:, 2] * (2 * (low + high) - 4 * trials[:, 0]), 1e-30)
    )
    span_nm = (high - low) / central_slope
    is_gentle = np.abs(trials[:, 2]) * span_nm / 2 < _LARGEST_BEND * central_slope
    span_cm1 = span_nm / nm_per_cm1
    return np.asarray(trials[is_gentle & (span_cm1 > _SPANS_CM1[0]) & (span_cm1 < _SPANS_CM1[1])])


def _predict(
    trials: FloatArray, offsets_nm: FloatArray, nm_per_cm1: FloatArray
) -> tuple[FloatArray, FloatArray]:
    slopes = polynomial.polyval(offsets_nm, polynomial.polyder(trials.T))
    return np.asarray(polynomial.polyval(offsets_nm, trials.T), float), np.abs(slopes) * nm_per_cm1


def _refine(
    located: StandardPeaks,
    material: Material,
    peaks: IndexArray,
    degree: int,
    offsets_nm: FloatArray,
    nm_per_cm1: FloatArray,
) -> tuple[float, IndexArray, FloatArray, FloatArray] | None:
    """The odds, peaks, positions and slopes after fitting the axis to its own matches."""
    for _ in range(3):
        found = peaks >= 0
        if np.count_nonzero(found) < degree + 3:
            return None
        matched = peaks[found]
        terms = polynomial.polyfit(offsets_nm[found], located.x[matched], degree, w=1 / located.fwhm[matched])
        positions, x_per_cm1 = _predict(np.array([terms], float), offsets_nm, nm_per_cm1)
        if np.ptp(np.sign(np.diff(positions[0][found]))):  # the axis folds back
            return None
        (score,), (peaks,) = _score(located, material, positions, x_per_cm1)
    return score - _COST_OF_A_TERM * (degree + 1), peaks, positions[0], x_per_cm1[0]


def _score(
    located: StandardPeaks, material: Material, positions: FloatArray, x_per_cm1: FloatArray
) -> tuple[FloatArray, IndexArray]:
    """The score of each row of `positions`, and the peak that it gives each band."""
    low, high = located.spectrum.x[[0, -1]]
    nearest = np.searchsorted((located.x[1:] + located.x[:-1]) / 2, positions)
    miss, fwhm = np.abs(located.x[nearest] - positions), located.fwhm[nearest]
    spread = expected_miss_cm1(fwhm / x_per_cm1, material.shift_err_cm1) * x_per_cm1
    rank = 1 + np.argsort(np.argsort(-located.height))
    odds = np.exp(-0.5 * (miss / spread) ** 2) * (high - low) / (np.sqrt(2 * np.pi) * spread * rank[nearest])
    odds[(fwhm > WIDEST_BAND_CM1 * x_per_cm1) | (miss > _MISS_SIGMAS * spread)] = 0
    # Two bands cannot both have one peak.
    shared, first_wins = nearest[:, 1:] == nearest[:, :-1], odds[:, :-1] > odds[:, 1:]
    odds[:, 1:][shared & first_wins] = 0
    odds[:, :-1][shared & ~first_wins] = 0
    in_view = (positions > low) & (positions < high)
    scores = np.log(material.absence + (1 - material.absence) * odds, where=in_view, out=np.zeros_like(odds))
    return scores.sum(axis=1), np.where(in_view & (odds > 0), nearest, -1)


def expected_miss_cm1(fwhm_cm1: FloatArray, shift_err_cm1: FloatArray) -> FloatArray:
    """How far the rough place of a peak may be from its band on a true axis, as a standard deviation."""
    return np.asarray(np.hypot(_MISS_WIDTHS * fwhm_cm1, np.hypot(shift_err_cm1, _MISS_CM1)))


def is_in_view(x: FloatArray, positions: FloatArray) -> BoolArray:
    """Whether each position lies within the rising axis `x`, and in none of its gaps."""
    steps = np.diff(x, prepend=-np.inf, append=np.inf)
    return np.asarray(steps[np.searchsorted(x, positions)] < _GAP_STEPS * np.median(steps))


def check_identity(
    located: StandardPeaks,
    material: Material,
    positions: FloatArray,
    peaks: IndexArray,
    x_per_cm1: FloatArray,
    excused: BoolArray | bool = False,
) -> None:
    """Refuses unless the material's strong bands are there or excused, and the strong peaks are its own."""
    found = peaks >= 0
    in_view = found | (is_in_view(located.spectrum.x, positions) & np.logical_not(excused))
    weights, is_strong = -np.log(material.absence), in_view & (material.absence <= _STRONG_ABSENCE)
    if (
        found.sum() < min(2, in_view.sum())
        or weights[found].sum() <= 0.5 * weights[in_view].sum()
        or np.sum(is_strong & ~found) > _MISSING_STRONG_SHARE * is_strong.sum()
    ):
        raise not_recognised(material, f"only {found.sum()} of its {in_view.sum()} bands in view were found")
    matched = peaks[found]
    if positions.size < 3:
        shift_cm1 = located.x - positions[0] + material.shift_cm1[0]
    else:
        shift_cm1 = Polynomial.fit(positions, material.shift_cm1, 2)(located.x)
    # What is much narrower than the bands is a ray, and what is very wide is luminescence.
    is_foreign = (located.fwhm > RAY_WIDTH * located.fwhm[matched].min()) & (
        located.fwhm < WIDEST_BAND_CM1 * x_per_cm1.max()
    )
    is_anti_stokes = np.abs(shift_cm1[:, None] + material.shift_cm1).min(axis=1) < _ANTI_STOKES_CM1
    is_foreign &= (np.abs(shift_cm1) > _LASER_WING_CM1) & ~is_anti_stokes
    is_foreign[matched] = False
    # Tables leave out some strong bands, but a few matches are no proof beside other peaks.
    allowed = _FOREIGN_PER_BAND * min(matched.size, 5)
    if np.sum(located.height[is_foreign] ** 2) > allowed * np.sum(located.height[matched] ** 2):
        raise not_recognised(material, "it has strong peaks that are not that material's")
    if np.any(
        located.height[peaks[found & is_strong]] < _FAINTEST_STRONG_BAND * located.height[matched].max()
    ):
        raise not_recognised(material, "a band that should be strong is faint")


def not_recognised(material: Material, why: str) -> CalibrationError:
    return CalibrationError(
        f"the spectrum was not recognised as {material.name}: {why}; check sample and laser"
    )
