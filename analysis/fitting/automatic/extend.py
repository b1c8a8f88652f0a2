"""Learning: pure functions that give a model the bands that a spectrum calls for."""

import itertools
import math

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from . import curves as rules
from .background import likeliest_background, median_sigma, stiff_background, suppler_of
from .curves import FANO, SKEWED, VOIGT
from .draft import Draft
from .lone import with_shares
from .maxima import find_dips, find_edges, plain_maxima, shows
from .measure import Fit, fit_bands
from .model import Background, Band, BandModel
from .ripple import find_ripple, ripple_among
from .search import Search
from .series import followed, with_fixed_shapes, with_numbers_kept, without_outgrown
from .weights import points_of

_FEW_BANDS = 8  # among so many, a broad band or a Fano line is tried in other ways
_FEWEST_FRINGES = 4  # that were taken for bands, if a ripple is to be believed after all
_RELAXING_ROUNDS = 3
_RESPONSE = 0.03  # of the light: how unevenly a detector may respond on the scale of a broad band


def extend(model: BandModel | None, spectrum: Spectrum, first_number: int = 1) -> BandModel:
    """The model with the bands that it does not explain. Without one, or on another range, a new model.

    The bands of a new model are numbered from `first_number`.
    """
    points, unit = points_of(spectrum), spectrum.unit
    if model and model.covers(points, unit):
        return extended(fit_bands(model, points))
    ripple = find_ripple(points)
    search = _searched(ripple.removed_from(points) if ripple else points, unit)
    if not ripple and (hidden := ripple_among(search.draft.curves, points)):
        rival = _searched(hidden.removed_from(points), unit)
        if len(rival.draft.bands) <= len(search.draft.bands) - _FEWEST_FRINGES:
            search, ripple = rival, hidden
    background = search.draft.background
    bands = tuple(replace(band, number=number) for number, band in enumerate(_judged(search), first_number))
    facts = (rules.NEW_SCORE,) * (len(background.roughness) + 1), first_number - 1 + len(bands), ripple
    model = BandModel(unit, points.x.size, bands, background, *facts, search.has_room)
    return with_shares(fit_bands(model, points))


def relaxed(fit: Fit, points: Points, *, is_mean: bool = False) -> Fit:
    """The fit with a suppler background, if fluorescence has suddenly bent it and that is all that is broad.

    Until then the bands stand in for the background, and the fit says nothing about them.
    """
    if fit.strain < rules.CLEAR_SCORE:
        return fit
    new, plain = fit, [band.curve for band in fit.model.bands if band.is_plain]
    for _ in range(_RELAXING_ROUNDS):
        old, noise = new.model.background, new.points._replace(weights=new.points.weights / new.own_noise)
        likeliest = likeliest_background(old, new.solution, noise, median_sigma(noise), plain, False)
        new = fit_bands(replace(new.model, background=suppler_of(old, likeliest)), points, is_mean=is_mean)
        if new.strain < rules.NEW_SCORE:
            break
    return fit if any(top.fwhm > old.segment for top in new.missed) else new


def adapted(fit: Fit, points: Points, *, is_mean: bool = False, is_live: bool = False) -> BandModel:
    """The model of a fit to these points, moved to where its bands are now, and extended if need be."""
    moved = followed(fit, merged_too=True)
    moved = without_outgrown(moved, fit.model) if is_live else moved
    again = fit if moved is fit.model else fit_bands(moved, points, is_mean=is_mean)
    return moved if again.is_explained else with_numbers_kept(fit.model, extended(again))


def extended(fit: Fit) -> BandModel:
    """A fit's model with the ripple or the bands that it leaves. Known bands stay as they are if they can."""
    model, numbers = fit.model, itertools.count(fit.model.last_number + 1)
    points = fit.points._replace(weights=fit.points.weights / fit.own_noise)
    left = np.median(points.y) + fit.residual.y
    if find_ripple(points._replace(y=left)) and (  # it has grown with the light
        ripple := find_ripple(points._replace(y=fit.rippled_y - fit.solution.signal))
    ):
        return replace(model, ripple=ripple)
    search = Search(
        draft := Draft(points, model.unit, model.background, model.bands), map(rules.voigt, *fit.tops)
    )
    draft.bands, draft.reach = list(model.bands), fit.on_axis.reach
    draft.take(fit.solution)
    search.add_to_known()
    for band in draft.bands:  # a known band may have had to move, to account for a maximum
        if band.number and any(shows(band.curve, top) for top in fit.missed):
            draft.definitions[band.number] = band.curve
    misfits = {band.number: band.misfit for band in draft.bands}  # a band that has grown shows more of it
    bands = [
        replace(band, curve=draft.definitions[band.number], misfit=max(band.misfit, misfits[band.number]))
        for band in model.bands
    ]
    bands += [replace(band, number=next(numbers)) for band in _judged(search) if not band.number]
    model = replace(model.with_bands(bands), background=suppler_of(model.background, draft.background))
    model = replace(model, last_number=next(numbers) - 1, is_complete=search.has_room)
    return with_fixed_shapes(model) if model.noise else model


def _searched(points: Points, unit: str) -> Search:
    """The best search from nothing."""
    stiff = stiff_background(
        points, rules.broadest(points.x.item(-1), points, unit), find_edges(points, unit)
    )
    search = Search(Draft(points, unit, stiff), map(rules.voigt, *plain_maxima(points, unit)))
    if not search.draft.y_range:
        return search
    search.run(find_dips(points) + search.maxima())
    return min([search, *_rivals(search, stiff)], key=lambda each: _cost(each, search.draft.points))


def _rivals(search: Search, stiff: Background) -> list[Search]:
    """Searches from the plain bands alone, on a straight background or with a Fano line.

    The wings of a broad band or of a Fano line look like background and further bands, and no local trial
    leads from that explanation to the simpler one.
    """
    draft, found = search.draft, []
    plain = [
        rules.reshaped(band.curve, VOIGT) for band in draft.bands if band.is_plain or band.curve.height < 0
    ]
    if not draft.bands or len(plain) > _FEW_BANDS or len(draft.bands) > 2 * _FEW_BANDS:
        return []
    if draft.solution.residual.var() > 4:  # no simpler explanation will do better
        return []
    straight, tallest = replace(stiff, is_straight=True), max(draft.curves, key=lambda curve: curve.height)
    starts = [(straight, plain)] * (12 * max(curve.fwhm for curve in draft.curves) > draft.points.span)
    # A Fano line's long wing shows as skew, or as curves without a maximum on one side of it.
    beside = [band.curve for band in draft.bands if not band.is_plain and rules.overlap(band.curve, tallest)]
    skew = tallest.shape[1] if tallest.profile == SKEWED else 0.0
    skew += sum(each.height * np.sign(each.position - tallest.position) for each in beside) / (
        tallest.height or 1
    )
    if abs(skew) > 0.1:
        fano = Curve(FANO, tallest.position, tallest.height, tallest.fwhm, (math.copysign(0.2, skew),))
        with_fano = [fano, *(curve for curve in plain if not rules.are_alike(curve, fano))]
        starts += [(straight, with_fano), (stiff, with_fano)]
    for background, start in starts:
        rival = Search(Draft(draft.points, draft.unit, background), search.plain)
        rival.run(start)
        found += [rival] * bool(rival.draft.solution.residual_on(draft.points).var() < 2)  # about noise
    return found


def _cost(search: Search, points: Points) -> float:
    """Chi-square, with a charge for each curve, for each uneven shape and for the background's freedom."""
    solution, curves = search.draft.solution, search.draft.curves
    charges = rules.REPORT_CHI2 * len(curves) + rules.KEEP_CHI2 * sum(
        each.profile != VOIGT for each in curves
    )
    return float(
        np.square(solution.residual_on(points)).sum()
        + charges
        + math.log(points.x.size) * search.draft.background_freedom
    )


def _judged(search: Search) -> list[Band]:
    """The bands of a search, with those marked as background that are no bands in their own right."""
    draft, judged = search.draft, []
    tallest = rules.tallest_heights(rules.positions_and_widths(draft.curves), draft.points)
    for k, band in enumerate(draft.bands):
        curve = band.curve
        light = np.interp(curve.position, draft.points.x, draft.points.y) - curve.height
        is_vague = curve.height < max(
            _RESPONSE * light, 0.02 * draft.y_range, 2 * draft.solution.estimates.errors[k, HEIGHT]
        )
        is_foot = any(rules.is_foot(curve, line) for line in draft.curves)
        is_vague &= curve.height < draft.y_range / 4
        is_too_narrow = curve.fwhm < 0.65 * search.instrument_fwhm(band)
        is_on_flank = any(
            abs(o.position - curve.position) < o.fwhm and o.height > 10 * curve.height for o in draft.curves
        )
        is_doubtful = (
            (is_too_narrow and is_on_flank)
            or curve.height > tallest[k]
            or is_foot
            or (rules.is_cut_off(curve, draft.background.edges) and curve.fwhm > draft.background.segment / 2)
            or (is_vague and curve.fwhm > 1.3 * draft.background.segment)
        )
        is_band = curve.height > 0 and search.may_be_band(curve) and (band.is_plain or not is_doubtful)
        judged.append(replace(band, background_fwhm=0.0 if is_band else curve.fwhm))
    return judged
