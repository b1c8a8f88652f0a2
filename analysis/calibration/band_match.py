"""Which peak of a spectrum is which band of a standard.

A trial axis puts each band at some x. Its score is the log of the odds that the peaks lie as near to those
places as they do because it is right, and not by chance. A near peak counts for more the taller it is.
"""

from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.units import scattered_nm, wavenumber_cm1

from .dispersion import CalibrationError
from .materials import Material
from .standard_peaks import Sightings

_STRETCHES = np.linspace(-0.01, 0.01, 21)
_LASER_WING_CM1 = 140  # the laser line and the filter's edge lie below this
_WIDEST_BAND_CM1 = 70
_MIRROR_CM1 = 15
_STRONG_ABSENCE = 0.15
_FAINTEST_STRONG_BAND = 0.03  # of the tallest
_ANCHORS = 10  # of the tallest peaks, and of the surest bands
_LARGEST_BEND = 0.2  # the quadratic term of the dispersion over the linear one
_SPANS_CM1 = (200, 7000)
_REFINED_TRIALS = 60
_COST_OF_A_TERM = 5.0  # a free term can put one band on its peak, which scores about this
_LEAST_ODDS = 8.0
_LEAST_LEAD = 5.0
_DISPUTED_SHARE = 0.3


def match_near(seen: Sightings, material: Material, reach_cm1: float) -> IndexArray:
    """The peak of each band, or -1, on an axis in cm-1 that is off by no more than `reach_cm1`."""
    bands_cm1 = material.shift_cm1
    band, peak = np.nonzero(np.abs(seen.x - bands_cm1[:, None]) <= reach_cm1)
    if not band.size:
        raise _not_this(material, f"no band lies within {reach_cm1:.0f} cm-1 of its place")
    distances = bands_cm1 - bands_cm1[band, None]
    places = (seen.x[peak, None] + distances * (1 + _STRETCHES[:, None, None])).reshape(-1, bands_cm1.size)
    scores, peaks = _score(seen, material, places, np.ones_like(places))
    best = np.argmax(scores - np.repeat((_STRETCHES / 0.004) ** 2, band.size) / 2)
    _check_identity(seen, material, places[best], peaks[best], np.ones(bands_cm1.size))
    return np.asarray(peaks[best])


def match_blind(seen: Sightings, material: Material, laser_nm: float) -> IndexArray:
    """The peak of each band, or -1, on an axis of pixels that may run either way."""
    air_nm = scattered_nm(material.shift_cm1, laser_nm)
    nm_per_cm1 = air_nm / wavenumber_cm1(air_nm)
    offsets_nm = air_nm - air_nm.mean()
    trials = _quadratics(seen, material, offsets_nm, float(nm_per_cm1.mean()))
    scores, peaks = _score(seen, material, *_predict(trials, offsets_nm, nm_per_cm1))
    starts = list(dict.fromkeys(map(tuple, peaks[np.argsort(-scores)[: 20 * _REFINED_TRIALS]])))
    refined = [
        trial
        for start in starts[:_REFINED_TRIALS]
        for degree in (2, 3)
        if (trial := _refine(seen, material, np.array(start), degree, offsets_nm, nm_per_cm1))
    ]
    refined.sort(key=lambda trial: -trial[0])
    if not refined or refined[0][0] < _LEAST_ODDS:
        raise _not_this(material, "too few peaks form its pattern to fix a bare pixel axis")
    odds, best, places, x_per_cm1 = refined[0]
    found = best >= 0
    rivals = np.array([trial[2] for trial in refined if trial[0] > odds - _LEAST_LEAD])
    # A lone band at one end can be put on either of two peaks without upsetting the others.
    disputed = found & (np.abs(rivals - places) > seen.fwhm[best]).any(axis=0)
    if disputed.sum() > _DISPUTED_SHARE * found.sum():
        raise CalibrationError(f"the bands of {material.name} fit in more than one way; use a lamp first")
    if not found[material.absence <= np.sort(material.absence)[1]].any():
        raise _not_this(material, "its main bands are not in view, and a bare pixel axis needs one")
    _check_identity(seen, material, places, best, x_per_cm1)
    return np.where(disputed, -1, best)


def _quadratics(seen: Sightings, material: Material, offsets_nm: FloatArray, nm_per_cm1: float) -> FloatArray:
    """x as a quadratic in wavelength through any three anchors, where a spectrograph could be like that."""
    peaks = np.sort(np.argsort(-seen.height)[:_ANCHORS])
    bands = np.sort(np.argsort(material.absence, kind="stable")[:_ANCHORS])
    if min(peaks.size, bands.size) < 3:
        return np.empty((0, 3))
    x = seen.x[list(combinations(peaks, 3))]
    inverses = np.linalg.inv(polynomial.polyvander(offsets_nm[list(combinations(bands, 3))], 2))
    trials: FloatArray = np.einsum("bij,pj->bpi", inverses, np.vstack((x, x[:, ::-1]))).reshape(-1, 3)
    low, high = seen.spectrum.x[[0, -1]]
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
    seen: Sightings,
    material: Material,
    peaks: IndexArray,
    degree: int,
    offsets_nm: FloatArray,
    nm_per_cm1: FloatArray,
) -> tuple[float, IndexArray, FloatArray, FloatArray] | None:
    """The odds, peaks, places and slopes after fitting the axis to its own matches."""
    for _ in range(3):
        found = peaks >= 0
        if np.count_nonzero(found) < degree + 3:
            return None
        matched = peaks[found]
        terms = polynomial.polyfit(offsets_nm[found], seen.x[matched], degree, w=1 / seen.fwhm[matched])
        places, x_per_cm1 = _predict(np.array([terms], float), offsets_nm, nm_per_cm1)
        if np.ptp(np.sign(np.diff(places[0][found]))):  # the axis folds back
            return None
        (score,), (peaks,) = _score(seen, material, places, x_per_cm1)
    return score - _COST_OF_A_TERM * (degree + 1), peaks, places[0], x_per_cm1[0]


def _score(
    seen: Sightings, material: Material, places: FloatArray, x_per_cm1: FloatArray
) -> tuple[FloatArray, IndexArray]:
    """The score of each row of `places`, and the peak that it gives each band."""
    low, high = seen.spectrum.x[[0, -1]]
    nearest = np.searchsorted((seen.x[1:] + seen.x[:-1]) / 2, places)
    miss, fwhm = np.abs(seen.x[nearest] - places), seen.fwhm[nearest]
    spread = np.hypot(0.1 * fwhm, np.hypot(material.shift_err_cm1, 0.7) * x_per_cm1)
    rank = 1 + np.argsort(np.argsort(-seen.height))
    odds = np.exp(-0.5 * (miss / spread) ** 2) * (high - low) / (np.sqrt(2 * np.pi) * spread * rank[nearest])
    odds[(fwhm > _WIDEST_BAND_CM1 * x_per_cm1) | (miss > 3.5 * spread)] = 0
    # Two bands cannot both have one peak.
    shared, first_wins = nearest[:, 1:] == nearest[:, :-1], odds[:, :-1] > odds[:, 1:]
    odds[:, 1:][shared & first_wins] = 0
    odds[:, :-1][shared & ~first_wins] = 0
    in_view = (places > low) & (places < high)
    scores = np.log(material.absence + (1 - material.absence) * odds, where=in_view, out=np.zeros_like(odds))
    return scores.sum(axis=1), np.where(in_view & (odds > 0), nearest, -1)


def _check_identity(
    seen: Sightings, material: Material, places: FloatArray, peaks: IndexArray, x_per_cm1: FloatArray
) -> None:
    """Refuses unless the material's strong bands are there, and the spectrum's strong peaks are its own."""
    x, found = seen.spectrum.x, peaks >= 0
    steps = np.diff(x, prepend=-np.inf, append=np.inf)
    in_view = found | (steps[np.searchsorted(x, places)] < 5 * np.median(steps))  # not masked, nor beyond
    weights, is_strong = -np.log(material.absence), in_view & (material.absence <= _STRONG_ABSENCE)
    if (
        found.sum() < min(2, in_view.sum())
        or weights[found].sum() <= 0.5 * weights[in_view].sum()
        or np.sum(is_strong & ~found) > 0.2 * is_strong.sum()
    ):
        raise _not_this(material, f"only {found.sum()} of its {in_view.sum()} bands in view were found")
    matched = peaks[found]
    if places.size < 3:
        shift_cm1 = seen.x - places[0] + material.shift_cm1[0]
    else:
        shift_cm1 = Polynomial.fit(places, material.shift_cm1, 2)(seen.x)
    # What is much narrower than the bands is a ray, and what is very wide is luminescence.
    is_foreign = (seen.fwhm > 0.6 * seen.fwhm[matched].min()) & (
        seen.fwhm < _WIDEST_BAND_CM1 * x_per_cm1.max()
    )
    is_anti_stokes = np.abs(shift_cm1[:, None] + material.shift_cm1).min(axis=1) < _MIRROR_CM1
    is_foreign &= (np.abs(shift_cm1) > _LASER_WING_CM1) & ~is_anti_stokes
    is_foreign[matched] = False
    # Tables leave out some strong bands, but a few matches are no proof beside other peaks.
    allowed = 0.15 * min(matched.size, 5)
    if np.sum(seen.height[is_foreign] ** 2) > allowed * np.sum(seen.height[matched] ** 2):
        raise _not_this(material, "it has strong peaks that are not that material's")
    if np.any(seen.height[peaks[found & is_strong]] < _FAINTEST_STRONG_BAND * seen.height[matched].max()):
        raise _not_this(material, "a band that should be strong is faint")


def _not_this(material: Material, why: str) -> CalibrationError:
    return CalibrationError(
        f"the spectrum was not recognised as {material.name}: {why}; check sample and laser"
    )
