"""The search for a spectrum's bands: add curves where the fit leaves a peak, and drop the insignificant."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace
from scipy import ndimage

from ramand.analysis.fitting.kernels.covariance import chi2_increases
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.model.curves import Curve, Model

from . import curves as rules
from .background import strain
from .curves import FAINTEST, NEW_SCORE, are_alike, overlap, voigt
from .draft import Draft
from .maxima import clear_maxima, shows
from .model import Band, with_curve
from .residual import Leftover
from .trials import FEWEST_POINTS, Trial

_MAX_BANDS = 200  # bounds the time of a fit
_GROWING_ROUNDS = 5
_LEAST_SCORE, _LEAST_SCORE_BESIDE_BAND = 3.5, 2.9  # the second is lower, as the band has taken up most of it


class Search:
    """Changes the bands of a draft. Known ones are never dropped."""

    def __init__(self, draft: Draft, tops: Iterable[Curve]) -> None:
        """`tops` are the spectrum's plain maxima."""
        self.draft = draft
        self.plain = list(filter(self.may_be_band, tops))
        self._tried: list[Curve] = []

    @property
    def has_room(self) -> bool:
        """Whether another band could be added, and leave more points than parameters."""
        draft = self.draft
        return len(draft.bands) < min(_MAX_BANDS, (draft.points.x.size - draft.coefficients.size) // 7)

    def may_be_band(self, curve: Curve) -> bool:
        """As `curves.may_be_band`, in this spectrum."""
        return rules.may_be_band(curve, self.draft.points, self.draft.unit, self.draft.background.edges)

    def instrument_fwhm(self, *besides: Band) -> float:
        """That of the narrowest other plain band, which the instrument's line cannot exceed; 0 if unknown."""
        others = (band for band in self.draft.bands if band.is_plain and all(band is not b for b in besides))
        return min((band.curve.fwhm for band in others), default=0.0)

    def maxima(self) -> list[Curve]:
        """A curve for each maximum that stands above a stiff background."""
        points, least = self.draft.points, 10 * FAINTEST * self.draft.y_range
        excess, _ = self.draft.above_floor(points.y)
        found, window = clear_maxima(points, excess, least), points.x.size // 30 | 1
        # Lines on top of a broad band hide its width.
        under = ndimage.grey_opening(ndimage.uniform_filter1d(excess, 3), window)
        under, narrowest = ndimage.uniform_filter1d(under, window), 2 * window * points.span / points.x.size
        for hump in clear_maxima(points, under, 5 * least, narrowest):
            if len(alike := [each for each in found if are_alike(each, hump)]) < 2:
                found = [each for each in found if each not in alike] + [hump]
        return found + [top for top in self.plain if not any(shows(curve, top) for curve in found)]

    def run(self, start: Iterable[Curve]) -> None:
        """Begin with these curves, and revise them until they stop changing."""
        draft = self.draft
        for curve in sorted(start, key=lambda curve: -abs(curve.height)):
            self._add(curve)
        excess, draft.coefficients = draft.above_floor(draft.points.y)
        missed = excess - Model(tuple(draft.curves)).evaluate(draft.points.x)
        draft.fit(doubt=ndimage.uniform_filter1d(missed**2, missed.size // 20 + 1).clip(min=0))
        self._refit(may_wiggle=False)
        draft.find_noise()
        draft.fit()
        for round_ in range(_GROWING_ROUNDS + 1):
            if not self._revise(grow=round_ < _GROWING_ROUNDS, humps=round_ < 2) and round_ > 1:
                break
            draft.fit()
            if round_ < 1:
                draft.find_noise()
            self._refit(may_wiggle=False)
        smooth, chi2, freedom = draft.background, draft.solution.objective, draft.background_freedom
        draft.loosen(may_wiggle=True)  # last, or the wiggles would take up bands that are still to be found
        draft.fit()
        if chi2 - draft.solution.objective < rules.KEEP_CHI2 + draft.background_freedom - freedom:
            draft.background = smooth
        draft.reweigh()
        draft.fit()
        self._prune()

    def add_to_known(self) -> None:
        """Add the bands that are missing. The background is loosened only if it leaves a broad misfit."""
        draft, segments = self.draft, len(self.draft.background.roughness)
        leftover = draft.leftover()
        bent = strain(draft.background, draft.solution) / leftover.clutter[-1]
        if bent > max(leftover.broad_score(segments), NEW_SCORE - 1):  # first, or curves would stand in
            self._refit(may_wiggle=False)
        if self._revise(grow=True):
            draft.fit()
        if draft.leftover().broad_score(segments) > rules.CLEAR_SCORE:
            self._revise(humps=True)
            draft.fit()
            self._refit(may_wiggle=True)
        draft.reweigh()
        self._prune()

    def _refit(self, *, may_wiggle: bool) -> None:
        self.draft.loosen(may_wiggle=may_wiggle)
        self.draft.reweigh()
        self.draft.fit()

    def _prune(self) -> None:
        for _ in range(3):
            has_changed = self._revise()
            if self._join_tails():
                self.draft.fit()
                self.draft.reweigh()
            elif not has_changed and self.draft.solution.converged:
                break
            self.draft.fit()

    def _join_tails(self) -> bool:
        """Give back to a band the curves that only draw its tail or foot, and would take from its area."""
        bands, count = self.draft.bands, len(self.draft.bands)
        for curve in sorted(self.draft.curves, key=lambda curve: curve.height):
            band = next((band for band in bands if band.curve is curve), None)
            if (
                band is None
                or band.number
                or band.is_plain
                or curve.height <= 0
                or not self.may_be_band(curve)
            ):
                continue
            near = [other for other in bands if overlap(curve, other.curve)]
            host = max(near, key=lambda other: other.curve.height)
            share = 1.0 if host.curve.fwhm < 1.3 * self.draft.background.segment else 0.4  # of a line, a band
            is_exact = self._is_exact(host) and curve.profile == rules.VOIGT
            is_low = curve.height < share * host.curve.height and not (host.number or is_exact)
            if is_low and rules.is_hidden(curve, host.curve, [other.curve for other in near]):
                bands.remove(band)
                points = host.curve.fwhm / self.draft.points.spacing(curve.position)
                if host.curve.profile == rules.VOIGT and points > FEWEST_POINTS:
                    bands[bands.index(host)] = with_curve(host, rules.reshaped(host.curve, rules.SKEWED))
            elif any(rules.is_wing(curve, line.curve) and not self._is_exact(line) for line in bands):
                bands.remove(band)
        return len(bands) < count

    def _is_exact(self, band: Band) -> bool:
        """Whether it is a Voigt by its own right, so that a hidden curve beside it is real."""
        is_narrow = band.curve.fwhm < 1.3 * self.draft.background.segment
        return (
            band.curve.profile == rules.VOIGT and band.misfit < 0.01 and (is_narrow or self.draft.is_gentle)
        )

    def _revise(self, *, grow: bool = False, humps: bool = False) -> bool:
        """One round of changes, on the evidence of the last fit. Returns whether there was any."""
        draft = self.draft
        before, leftover = draft.curves, draft.leftover()
        measures, errors = draft.solution.estimates.measures, draft.solution.estimates.errors
        vague = set(itertools.compress(before, ~(3 * errors[:, HEIGHT] < np.abs(measures[:, HEIGHT]))))
        self._drop(leftover)
        self._join(vague)
        if grow:
            self._grow(leftover, [curve for curve in before if curve not in draft.curves])
        if humps:  # that the background has taken up, and a stiff one would leave
            excess, _ = draft.above_floor(draft.points.y - draft.solution.signal)
            least, points = 20 * FAINTEST * draft.y_range, draft.solution.problem.points
            for hump in clear_maxima(points, excess, least, draft.background.segment):
                if not any(are_alike(hump, each) for each in self._tried + draft.curves):
                    self._add(hump)
        self._add_plain()
        return draft.curves != before

    def _drop(self, leftover: Leftover) -> None:
        """Drop the insignificant curves. Of neighbours only the weakest goes, as the rest may be needed."""
        draft, solution = self.draft, self.draft.solution
        positions, fwhms = rules.positions_and_widths(draft.curves)
        gains = chi2_increases(solution.problem.offsets, solution.values, solution.estimates.root)
        allowances = draft.allowances * np.interp(positions, draft.points.x, draft.points.weights)
        gains /= leftover.variances_at(fwhms / rules.spacings(draft.points.x, positions), allowances)
        dropped: list[Curve] = []
        for k in np.argsort(gains).tolist():
            band, curve = draft.bands[k], draft.bands[k].curve
            is_weak = gains[k] < rules.KEEP_CHI2 or abs(curve.height) < FAINTEST * draft.y_range
            is_spared = curve.height and (band.is_plain or any(overlap(curve, each) for each in dropped))
            dropped += [curve] * bool(is_weak and not (band.number or is_spared))
        self._tried += dropped
        draft.bands = [band for band in draft.bands if band.number or band.curve not in dropped]

    def _join(self, vague: set[Curve]) -> None:
        """Make one curve of two that only draw the shape of one band, or whose shares the data leave open."""
        bands = self.draft.bands
        for a, b in [*itertools.pairwise(bands), *zip(bands, bands[2:], strict=False)]:
            is_near = are_alike(a.curve, b.curve, 1.2)
            is_too_narrow = is_near and max(a.curve.fwhm, b.curve.fwhm) < 0.7 * self.instrument_fwhm(a, b)
            is_open = is_too_narrow or ({a.curve, b.curve} <= vague and are_alike(a.curve, b.curve, 1.0))
            is_double = a.is_plain and b.is_plain and not (a.number or b.number)
            if is_double or a.curve.height * b.curve.height <= 0:
                continue
            lower, taller = sorted((a, b), key=lambda band: (bool(band.number), band.curve.height))
            if (
                (is_open or rules.are_one_band(a.curve, b.curve, self.draft.background.segment))
                and not lower.number
                and a in bands
                and b in bands
            ):
                self._tried.append(lower.curve)
                bands.remove(lower)
                one = rules.joined(taller.curve, lower.curve)
                is_flat = is_too_narrow and not taller.number
                bands[bands.index(taller)] = with_curve(
                    taller, rules.reshaped(one, rules.SKEWED) if is_flat else one
                )

    def _grow(self, leftover: Leftover, changed: list[Curve]) -> None:
        """Act on each peak in the residual, except near a change, where the residual is out of date."""
        draft, weighted = self.draft, self.draft.solution.problem.points
        residual = draft.points._replace(y=draft.solution.residual / weighted.weights)
        if draft.definitions:  # a known model stays as it is, but for what would make any spectrum extend it
            least = rules.least_new(draft.solution.estimates.measures[:, HEIGHT], draft.reach, draft.y_range)
            leftover.scores[leftover.heights < least * weighted.weights] = 0
            peaks = leftover.peaks(weighted, NEW_SCORE - 1)
        else:
            peaks = leftover.peaks(weighted, _LEAST_SCORE_BESIDE_BAND)
            for curve in (band.curve for band in draft.bands if band.misfit):  # its allowance may hide a peak
                top = np.where(np.abs(residual.x - curve.position) < curve.fwhm, residual.y, 0).argmax()
                peaks.append((voigt(residual.x[top], residual.y[top], curve.fwhm / 2), 0.0))
        for peak, score in peaks:
            if peak.height < FAINTEST * draft.y_range / 2 or any(overlap(peak, each) for each in changed):
                continue
            if sum(are_alike(peak, each) for each in self._tried) > (score > 2 * _LEAST_SCORE):
                continue
            if (host := self._host_of(peak)) is None:
                changed += [peak] * (score > _LEAST_SCORE and self._add(peak))
                continue
            clutter = float(leftover.clutter_at(peak.fwhm / residual.spacing(peak.position)))
            others = [band for band in draft.bands if band is not host and band.curve.height > 0]
            cluttered = residual._replace(weights=residual.weights / clutter)
            trial = Trial(cluttered, host.curve, peak, [band.curve for band in others])
            curves = trial.best(
                self.instrument_fwhm(host), is_known=host.has_fixed_shape, is_clean=clutter < 1.25
            )
            self._tried += [] if curves else [peak, peak]
            changed += self._reshape(host, curves) if curves else []

    def _reshape(self, host: Band, curves: Sequence[Curve]) -> list[Curve]:
        """Give a band its new curve and add its new neighbour. Returns the curves that have changed."""
        own, *neighbours = curves
        if host.has_fixed_shape or host.share:
            own = replace(own, profile=host.curve.profile, shape=host.curve.shape)
        self.draft.bands[self.draft.bands.index(host)] = with_curve(host, own)
        if host.number:
            self.draft.definitions[host.number] = own
        return [host.curve, *filter(self._add, neighbours)]

    def _add_plain(self) -> None:
        """Mark the band of each plain maximum, and add one where there is none."""
        bands, marked = self.draft.bands, set()
        for top in self.plain:
            unlikeness = {
                k: abs(np.log(band.curve.fwhm / top.fwhm)) + max(np.log(top.height / band.curve.height), 0)
                for k, band in enumerate(bands)
                if shows(band.curve, top) and self.may_be_band(band.curve)
            }
            if unlikeness or self._add(top):
                marked.add(min(unlikeness, key=unlikeness.__getitem__, default=len(bands) - 1))
        bands[:] = [
            band if band.number else replace(band, is_plain=k in marked) for k, band in enumerate(bands)
        ]

    def _add(self, curve: Curve) -> bool:
        if has_room := self.has_room:
            misfit = float(self.draft.allowance(rules.SHAPE_ERROR, curve.fwhm))
            is_plain = any(shows(curve, top) for top in self.plain)
            self.draft.bands.append(Band(curve, misfit=misfit, is_plain=is_plain))
        return has_room

    def _host_of(self, peak: Curve) -> Band | None:
        """The band whose misfit a peak in the residual may be: the one that is highest under it."""
        best, host = 0.0, None
        for band in self.draft.bands:
            curve, distance = band.curve, abs(band.curve.position - peak.position)
            reach = 3.0 if peak.height < band.misfit * curve.height else 1.5  # in its FWHM
            if distance < reach * curve.fwhm + peak.fwhm / 2 and peak.fwhm < (reach + 1) * curve.fwhm:
                under = curve.height / (1 + (distance / curve.fwhm) ** 2)
                best, host = (under, band) if curve.height > peak.height and under > best else (best, host)
        return host
