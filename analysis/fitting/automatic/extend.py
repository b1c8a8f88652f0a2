"""Learning: pure functions that give a model the bands, places and fixed shapes that a spectrum calls for."""

import itertools

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.spectrum import Spectrum, estimate_noise
from ramand.analysis.fitting.kernels.profiles import FWHM, POSITION

from .background import stiff_background
from .curves import NEW_SCORE, REPORT_CHI2, VOIGT, are_alike, broadest, stand_alone, voigt
from .maxima import find_dips, find_edges, plain_maxima
from .measure import Fit, fit_bands
from .model import Background, Band, BandModel
from .ripple import find_ripple
from .search import Search
from .weights import points_of

_CLEAR_CHI2 = 4 * REPORT_CHI2  # a fainter band could follow the noise and never find its way back
# In FWHM: how far bands must have moved for the model to follow. A model that stays put adds no noise.
_COMMON_DRIFT, _OWN_DRIFT = 0.15, 0.4
_OWN_WIDENING = 1.5  # the same for the ratio of widths
_MORE_SUPPLE = 3.0  # and for that of the background's roughness
_KNOWN_GROWTH = 1.3  # how far a leftover that has proved to be no band may grow
_SAME_PLACE = 0.3  # in FWHM
_SAME_SAMPLE = 0.5  # the share of the plain bands that two spectra of one sample have in common
_SAME_NOISE = 1.3  # the ratio up to which the scatter of two repeats confirms their sigma


def extend(model: BandModel | None, spectrum: Spectrum, first_number: int = 1) -> BandModel:
    """The model with the bands that it does not explain. Without one, or on another range, a new model.

    The bands of a new model are numbered from `first_number`.
    """
    points = points_of(spectrum)
    if model and model.covers(points, spectrum.unit):
        return extended(fit_bands(model, points))
    if ripple := find_ripple(points):
        points = ripple.removed_from(points)
    widest = broadest(points.x.item(-1), points, spectrum.unit)
    search = Search(points, spectrum.unit, stiff_background(points, widest, find_edges(points)))
    search.start_from_maxima(find_dips(points))
    search.run()
    bands = tuple(replace(band, number=number) for number, band in enumerate(search.bands, first_number))
    facts = (
        (NEW_SCORE,) * len(search.background.roughness),
        first_number - 1 + len(bands),
        ripple,
        search.has_room,
    )
    return BandModel(spectrum.unit, points.x.size, bands, search.background, *facts)


def extended(fit: Fit) -> BandModel:
    """The model of a fit with the bands that the fit leaves. Known bands keep their definitions if they can."""
    model = fit.model
    search = Search(fit.points, model.unit, model.background, model.bands)
    search.start_from_fit(model.bands, fit.solution)
    search.add_to_known()
    known, numbers = {band.number: band for band in model.bands}, itertools.count(model.last_number + 1)
    bands = [
        _kept(known[band.number], band, search.definitions[band.number] != known[band.number].curve)
        if band.number
        else replace(band, number=next(numbers))
        for band in search.bands
    ]
    model = replace(
        model,
        bands=tuple(sorted(bands, key=lambda band: band.curve.position)),
        background=_no_stiffer(model.background, search.background),
        last_number=next(numbers) - 1,
        is_complete=search.has_room,
    )
    return model if model.repeat_noise is None else with_fixed_shapes(model)


def _kept(old: Band, new: Band, is_redefined: bool) -> Band:
    if is_redefined:
        return new
    return (
        replace(old, misfit=new.misfit)
        if new.misfit > 2 * old.misfit and new.curve.height > old.curve.height / 2
        else old
    )


def _no_stiffer(old: Background, new: Background) -> Background:
    """Earlier spectra may need all the suppleness that it has, and a small gain is not worth a change."""
    roughness, wiggles = (
        tuple(max(a, b) if b > _MORE_SUPPLE * a else a for a, b in zip(*pair, strict=True))
        for pair in ((old.roughness, new.roughness), (old.wiggles, new.wiggles))
    )
    return replace(old, roughness=roughness, wiggles=wiggles)


def with_leftover_known(fit: Fit) -> BandModel:
    """The model of a fit that has just been extended, so that what the fit still leaves is no band.

    A limit at most doubles, lest a single odd spectrum blind the model.
    """
    limits = fit.layout.score_limits
    raised = np.where(fit.scores > limits, np.minimum(_KNOWN_GROWTH * fit.scores, 2 * limits), limits)
    return replace(fit.model, score_limits=tuple(raised.tolist()))


def for_series(model: BandModel, one: Spectrum, repeat: Spectrum) -> BandModel:
    """The model as a series needs it: with fixed shapes, and the noise that two of its spectra show."""
    ratio = 1.0
    if one.given_sigma is not None and repeat.given_sigma is not None and np.array_equal(one.x, repeat.x):
        change = repeat - one
        ratios = (estimate_noise(change) / change.sigma)[change.usable & (change.sigma > 0)]
        ratio = float(np.median(ratios)) if ratios.size else 1.0
    return with_fixed_shapes(replace(model, repeat_noise=ratio if ratio > _SAME_NOISE else 1.0))


def with_fixed_shapes(model: BandModel) -> BandModel:
    """Only a lone Voigt line that leaves nothing but noise stays free. Any other shape would wander."""
    alone = stand_alone([band.curve for band in model.bands], True).tolist()
    bands = tuple(
        band
        if is_alone
        and band.curve.profile == VOIGT
        and not band.misfit
        and band.curve.fwhm < model.background.segment
        else replace(band, has_fixed_shape=True)
        for band, is_alone in zip(model.bands, alone, strict=True)
    )
    return replace(
        model,
        bands=tuple(
            replace(band, is_background=True) if _is_continuum(band, model) else band for band in bands
        ),
    )


def _is_continuum(band: Band, model: BandModel) -> bool:
    """Whether a broad curve with no maximum of its own only fills in under narrower bands."""
    curve = band.curve
    return (
        not band.is_plain
        and curve.fwhm > model.background.segment
        and any(
            other.is_plain
            and 2.5 * other.curve.fwhm < curve.fwhm
            and abs(other.curve.position - curve.position) < 0.6 * curve.fwhm
            for other in model.bands
        )
    )


def followed(fit: Fit, *, merged_too: bool = False) -> BandModel:
    """The model of a fit, moved to where the fit has its bands if they have clearly drifted.

    Merged bands are only moved all together, as their places are part of what defines their areas.
    """
    model, is_clear = fit.model, fit.gains > _CLEAR_CHI2
    if not is_clear.any():
        return model
    (positions, fwhms), now = fit.layout.definitions, fit.solution.estimates.measures
    moves, errors = now[:, POSITION] - positions, fit.solution.estimates.errors
    ranked = np.sort(moves[is_clear])
    common = ranked.item(min((ranked.size - 1) // 2, ranked.size // 2, key=lambda k: abs(ranked.item(k))))
    common *= abs(common) > _COMMON_DRIFT * fwhms[is_clear].min() + 3 * errors[is_clear, POSITION].min()
    is_clear &= merged_too | ~fit.layout.ridges.reshape(2, -1).any(axis=0)
    has_moved = is_clear & (np.abs(moves - common) > _OWN_DRIFT * fwhms + 2 * errors[:, POSITION])
    has_widened = is_clear & (
        np.abs(np.log(now[:, FWHM] / fwhms)) > np.log(_OWN_WIDENING) + 2 * errors[:, FWHM] / fwhms
    )
    if not (common or has_moved.any() or has_widened.any()):
        return model
    places = np.where(has_moved, now[:, POSITION], positions + common).tolist()
    widths = np.where(has_widened, now[:, FWHM], fwhms).tolist()
    bands = (
        replace(band, curve=replace(band.curve, position=place, fwhm=width))
        for band, place, width in zip(model.bands, places, widths, strict=True)
    )
    return replace(model, bands=tuple(sorted(bands, key=lambda band: band.curve.position)))


def shows_another_sample(fit: Fit) -> bool:
    """Whether most of a spectrum's plain maxima are new, while most of the model's plain bands have gone."""
    maxima = map(voigt, *plain_maxima(fit.points, fit.model.unit))
    are_known = [any(are_alike(each, band.curve, _SAME_PLACE) for band in fit.model.bands) for each in maxima]
    are_there = [
        gain > REPORT_CHI2 and are_alike(band.curve, now, _SAME_PLACE)
        for band, now, gain in zip(fit.model.bands, fit.solution.model.peaks, fit.gains, strict=True)
        if band.is_plain
    ]
    return all(found and sum(found) < _SAME_SAMPLE * len(found) for found in (are_known, are_there))
