"""What a model needs for a series, in which a band must mean the same from one spectrum to the next."""

import itertools

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.spectrum import Spectrum, estimate_noise
from ramand.analysis.fitting.kernels.profiles import FWHM, POSITION
from ramand.analysis.fitting.model.points import Points

from . import curves as rules
from .curves import REPORT_CHI2, are_alike
from .measure import Fit, fit_bands
from .model import Band, BandModel, SeriesNoise, with_curve
from .weights import detail_noise, points_of

_OUTGROWN = 1.5  # the ratio of widths from which a faint band is learned anew
_SAME_NOISE = 1.3  # the ratio up to which the scatter of two repeats confirms their sigma
# In FWHM: how far bands must have moved for the model to follow. A model that stays put adds no noise.
_COMMON_DRIFT, _OWN_DRIFT = 0.15, 0.4


def for_series(model: BandModel, one: Spectrum, repeat: Spectrum) -> BandModel:
    """The model with fixed shapes, a background that may bend, and the noise that two of its spectra show."""
    ratio = 1.0
    if np.array_equal(one.x, repeat.x):
        change = repeat - one
        ratios = estimate_noise(change) / np.where(change.usable & (change.sigma > 0), change.sigma, np.nan)
        ratio = float(np.nanmedian(ratios)) if np.isfinite(ratios).any() else 1.0
    detail = (detail_noise(points_of(one)) + detail_noise(points_of(repeat))) / 2
    is_too_small = ratio > _SAME_NOISE and repeat.given_sigma is not None
    least = min(max(detail, 1 / _SAME_NOISE**2), 1)  # running means share their noise, and differ by less
    noise = SeriesNoise(ratio if is_too_small else 1.0, detail / max(ratio, least))
    background = replace(model.background, is_straight=False)
    model = model.with_bands(
        b if b.share and b.share.is_precise else replace(b, share=None) for b in model.bands
    )
    return with_fixed_shapes(replace(model, noise=noise, background=background))


def with_fixed_shapes(model: BandModel) -> BandModel:
    """Only a lone Voigt line that leaves nothing but noise stays free. Any other shape would wander."""
    bands, segment = [], model.background.segment
    for band, is_alone in zip(
        model.bands, rules.stand_alone([each.curve for each in model.bands]), strict=True
    ):
        curve, others = band.curve, [other for other in model.bands if other is not band]
        is_exact = curve.profile == rules.VOIGT and not (band.misfit or band.share)
        is_line = is_alone and is_exact and curve.fwhm < segment
        is_fixed = (
            band.has_fixed_shape or not is_line or any(rules.share_a_top(curve, o.curve) for o in others)
        )
        is_new_hump = curve.fwhm > segment and not band.has_fixed_shape  # a known band stays one
        hump_fwhm = curve.fwhm * (is_new_hump and any(_fills_in(band, o) for o in others))
        bands.append(
            replace(band, has_fixed_shape=is_fixed, background_fwhm=band.background_fwhm or hump_fwhm)
        )
    return model.with_bands(bands)


def _fills_in(band: Band, line: Band) -> bool:
    """Whether a broad curve with no maximum of its own is only the continuum under a narrower band."""
    broad, narrow = band.curve, line.curve
    is_under = abs(narrow.position - broad.position) < 0.6 * broad.fwhm and not line.is_background
    is_broader = broad.fwhm > narrow.fwhm and rules.are_distinct_widths(broad, narrow)
    return is_under and is_broader and (2.5 * narrow.height > broad.height or line.is_plain > band.is_plain)


def with_leftover_known(fit: Fit) -> BandModel:
    """The model of a fit that has just been extended, so that what the fit still leaves is no band.

    A limit at most doubles, lest a single odd spectrum blind the model.
    """
    limits = fit.layout.score_limits
    raised = np.where(fit.scores > limits, np.minimum(1.3 * fit.scores, 2 * limits), limits)
    return replace(fit.model, score_limits=tuple(raised.tolist()))


def followed(fit: Fit, *, merged_too: bool = False) -> BandModel:
    """The model of a fit, moved to where the fit has its bands if they have clearly drifted.

    Merged bands are usually moved only all together, as their places are part of what defines their areas.
    """
    is_clear = fit.gains > 4 * REPORT_CHI2  # a fainter band could follow the noise and never come back
    (positions, fwhms), estimates = fit.layout.definitions, fit.solution.estimates
    found = places, widths = estimates.measures.T[POSITION : FWHM + 1 : FWHM]
    if (
        not is_clear.any()
        or abs(found - fit.layout.definitions).T[is_clear].max() < _COMMON_DRIFT * fwhms.min()
    ):
        return fit.model
    errors = estimates.errors.T[[POSITION, FWHM]]
    moves = sorted((places - positions)[is_clear].tolist())
    common = min(moves[(len(moves) - 1) // 2], moves[len(moves) // 2], key=abs)
    common *= abs(common) > _COMMON_DRIFT * fwhms[is_clear].min() + 3 * errors[0, is_clear].min()
    is_clear &= merged_too | fit.layout.is_alone
    changes = np.abs([places - positions - common, np.log(widths / fwhms) * fwhms])
    has_changed = is_clear & (changes > _OWN_DRIFT * fwhms + 2 * errors)
    if not (common or has_changed.any()):
        return fit.model
    rows = zip(
        fit.model.bands, *np.where(has_changed, [places, widths], [positions + common, fwhms]), strict=True
    )
    return fit.model.with_bands(
        with_curve(band, replace(band.curve, position=float(place), fwhm=float(fwhm)))
        for band, place, fwhm in rows
    )


def without_outgrown(moved: BandModel, old: BandModel) -> BandModel:
    """Without the bands that were learned faint and have proved far narrower, as their shapes were noise."""
    fwhms = {band.number: band.curve.fwhm for band in old.bands if band.has_fixed_shape and not band.is_plain}
    kept = [band for band in moved.bands if fwhms.get(band.number, 0) < _OUTGROWN * band.curve.fwhm]
    return moved if len(kept) == len(moved.bands) else moved.with_bands(kept)


def with_numbers_kept(old: BandModel, new: BandModel) -> BandModel:
    """If a curve has left its band for a newcomer, the one that was added in its place gets its number."""
    bands, places = list(new.bands), {band.number: band.curve for band in old.bands}
    for i, j in itertools.permutations(range(len(bands)), 2):
        known, added = bands[i], bands[j]
        place = places.get(known.number) if added.number not in places else None
        if place and are_alike(added.curve, place, 0.3) and not are_alike(known.curve, place, 0.3):
            bands[i], bands[j] = replace(known, number=added.number), replace(added, number=known.number)
    return new.with_bands(bands)


def shows_another_sample(fit: Fit, points: Points) -> bool:
    """Whether the points and their model share under half of their plain bands, or its ripple has gone."""
    if fit.model.ripple:
        smooth = fit_bands(replace(fit.model, ripple=None), points)
        if _SAME_NOISE * smooth.solution.objective < fit.solution.objective:
            return True
    bands = fit.model.bands
    are_known = [
        any(are_alike(top, band.curve, 0.3) for band in bands) for top in map(rules.voigt, *fit.tops)
    ]
    rows = zip(bands, fit.solution.model.peaks, fit.gains > REPORT_CHI2, strict=True)
    are_there = [
        is_clear and are_alike(band.curve, now, 0.3) for band, now, is_clear in rows if band.is_plain
    ]
    return bool(are_known and are_there) and 2 * sum(are_known + are_there) < len(are_known + are_there)
