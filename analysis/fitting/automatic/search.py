"""The search for a spectrum's bands: add curves where the fit leaves a peak, and drop the insignificant."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.covariance import chi2_increases
from ramand.analysis.fitting.kernels.profiles import FWHM, POSITION
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.backgrounds import Spline, joint_basis
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from . import background as backgrounds
from .curves import (
    FAINTEST,
    KEEP_CHI2,
    NEW_SCORE,
    NEW_SHARE,
    SHAPE_ERROR,
    are_alike,
    are_one_band,
    broadest,
    is_foot,
    may_be_band,
    overlap,
    positions_and_widths,
    spacings,
    voigt,
)
from .maxima import clear_maxima, plain_maxima, shows
from .model import Background, Band, with_curve
from .problem import problem_of
from .residual import Leftover
from .trials import Trial
from .weights import clutter_around, misfits, noise_factor, reaches, with_allowance, with_shot_noise

MAX_BANDS = 200  # bounds the time of a fit
_POINTS_PER_BAND = 7  # one more than a skewed curve has parameters
_GROWING_ROUNDS = 5
_LEAST_SCORE, _LEAST_SCORE_BESIDE_BAND = 3.5, 2.9  # the second is lower, as the band has taken up most of it
_CLEAR = 0.01  # of the range of y: a maximum so high is a band, however crowded the spectrum is
_STEPS, _DAMPING, _TOLERANCE = 6, 3e-3, 0.05
_HOST_REACH = 1.5  # in its FWHM: so far may a band's misfit pass for another band
_MOST_MISFIT = 0.05  # more is a band that is missing
_RESPONSE = 0.03  # of the light: how unevenly a detector may respond on the scale of a broad band


class Search:
    """The bands and the background of one spectrum, as they are found.

    Bands with a number are known from earlier spectra. They are never dropped, and are held to `definitions`.
    """

    def __init__(self, points: Points, unit: str, background: Background, known: Iterable[Band] = ()) -> None:
        self.points, self.background = points, background
        self.definitions = {band.number: band.curve for band in known}
        self.bands: list[Band] = []
        self.solution: Solution
        self._unit, self._y_range, self._sigma = (
            unit,
            float(np.ptp(points.y)),
            backgrounds.median_sigma(points),
        )
        self._splines = backgrounds.splines_of(background, self._sigma)
        self._basis = joint_basis(self._splines, points.x)
        self._broadest = broadest(points.x.item(-1), points, unit)
        self._least = backgrounds.least_coefficients(background, points, self._broadest)
        self._plain = list(filter(self._may_be_band, map(voigt, *plain_maxima(points, unit))))
        self._clear_sigmas = (
            np.inf if self.definitions else _CLEAR * self._y_range * float(points.weights.mean())
        )
        self._most_bands = min(MAX_BANDS, (points.x.size - len(background.roughness)) // _POINTS_PER_BAND)
        self._tried: list[Curve] = []

    @property
    def has_room(self) -> bool:
        """Whether another band could be added."""
        return len(self.bands) < self._most_bands

    def start_from_maxima(self, dips: Iterable[Curve]) -> None:
        """Begin with a curve on each maximum above the background, which must be stiff, and then loosen that."""
        points, rows = self.points, self._basis.rows
        coefficients = backgrounds.floor_under(points.y, points, rows, self.background)
        excess = points.y - coefficients @ rows
        found = clear_maxima(points, excess, 10 * FAINTEST * self._y_range)
        # Lines on top of a broad band hide its width.
        window = points.x.size // 30 | 1
        under = ndimage.uniform_filter1d(
            ndimage.grey_opening(ndimage.uniform_filter1d(excess, 3), window), window
        )
        for hump in clear_maxima(
            points, under, 50 * FAINTEST * self._y_range, 2 * window * points.span / points.x.size
        ):
            alike = [each for each in found if are_alike(each, hump)]
            found = (
                [each for each in found if each not in alike[:1]]
                + [hump] * (len(alike) < 2)
                + alike[:1] * (len(alike) > 1)
            )
        found += [each for each in self._plain if not any(shows(curve, each) for curve in found)]
        self.bands = list(map(Band, dips))
        for curve in sorted(found, key=lambda curve: -curve.height):
            self._add(curve)
        self._take_background(coefficients)
        missed = excess - Model(tuple(band.curve for band in self.bands)).evaluate(points.x)
        self._fit(doubt=ndimage.uniform_filter1d(missed**2, missed.size // 20 + 1).clip(min=0))
        self._reweigh()
        self._fit()

    def start_from_fit(self, bands: Sequence[Band], solution: Solution) -> None:
        """Begin with a fit of the known bands."""
        self.solution, self.bands = solution, list(map(with_curve, bands, solution.model.peaks))
        self._reach = reaches(solution.model.peaks, self.points.x)
        self._take_background(solution.values[solution.problem.offsets[-1] :])

    def run(self) -> None:
        """Revise the bands until they stop changing, and fit them closely."""
        for round_ in range(_GROWING_ROUNDS + 1):
            has_changed = self._revise_bands(grow=round_ < _GROWING_ROUNDS, with_humps=round_ < 2)
            if not has_changed and round_ > 1:
                break
            self._fit()
            if round_ < 2:
                self._find_noise()
            self._reweigh()
            self._fit()
        # Wiggles come last, or they would take up the bands that are still to be found.
        self._reweigh(may_wiggle=True)
        self._fit()
        if self._revise_bands(grow=False, with_humps=False):
            self._fit()
        self._finish()

    def add_to_known(self) -> None:
        """Add the bands that are missing. The background is loosened only if it leaves a broad misfit."""
        self._revise_bands(grow=True, with_humps=False)
        self._fit()
        leftover = Leftover.of(self.solution.residual)
        is_broad = leftover.widths > self.points.x.size / len(self.background.roughness) / 2
        if is_too_stiff := bool((leftover.scores[is_broad] > NEW_SCORE).any()):
            self._revise_bands(grow=False, with_humps=True)
            self._fit()
        self._reweigh(may_wiggle=True, with_background=is_too_stiff)
        self._fit()
        for _ in range(2):
            if self._revise_bands(grow=False, with_humps=False):
                self._fit()
        self._finish()

    def _revise_bands(self, *, grow: bool, with_humps: bool) -> bool:
        """One round of changes, on the evidence of the last fit. Returns whether there was any."""
        before, leftover = list(self.bands), Leftover.of(self.solution.residual, self._clear_sigmas)
        self._drop(leftover)
        self._join()
        if grow:
            self._grow(leftover, before)
        if with_humps:
            self._add_humps()
        self._add_plain()
        return [band.curve for band in self.bands] != [band.curve for band in before]

    def _finish(self) -> None:
        if not self.solution.converged:
            self._fit(steps=10)
        curves = [band.curve for band in self.bands]
        self.bands = [
            band if band.number else replace(band, is_background=not self._is_band(band, curves))
            for band in self.bands
        ]

    def _take_background(self, coefficients: FloatArray) -> None:
        ends = np.cumsum([len(spline.coefficients) for spline in self._splines])[:-1]
        parts = zip(self._splines, np.split(coefficients, ends), strict=True)
        self._splines = tuple(replace(spline, coefficients=tuple(own.tolist())) for spline, own in parts)

    def _fit(self, steps: int = 0, doubt: FloatArray | float = 0.0) -> None:
        """`doubt` is a further variance of the points."""
        self.bands.sort(key=lambda band: band.curve.position)  # which keeps the normal matrix banded
        self._reach = reaches([band.curve for band in self.bands], self.points.x)
        allowances = np.array([band.misfit * band.curve.height for band in self.bands])
        points = with_allowance(self.points, allowances**2 @ self._reach + doubt)
        problem = problem_of(points, self.bands, self._splines, self._basis)
        for band, start in zip(self.bands, problem.offsets.tolist(), strict=False):
            if definition := self.definitions.get(band.number):
                problem.restraints[0, [start + POSITION, start + FWHM]] = definition.position, definition.fwhm
                problem.lower[start + 1], problem.upper[start + 1] = (
                    (0, np.inf) if definition.height >= 0 else (-np.inf, 0)
                )
        problem.lower[problem.offsets[-1] :][: self._least.size] = self._least
        problem = problem._replace(
            values=np.maximum(problem.values, problem.lower),
            penalty=backgrounds.unit_penalty(self.background) / self._sigma,
        )
        self.solution = marquardt(
            problem, _TOLERANCE * problem.values.size, steps or _STEPS, damping=_DAMPING
        )
        self.bands = list(map(with_curve, self.bands, self.solution.model.peaks))
        self._splines = tuple(each for each in self.solution.model.backgrounds if isinstance(each, Spline))

    def _find_noise(self) -> None:
        """Correct an estimated sigma by the residual. It is never raised as a whole, as bands may be missing."""
        if not self.points.sigma_given:
            points = with_shot_noise(self.solution, self.points)
            self.points = points._replace(
                weights=points.weights / min(noise_factor(self.solution, points), 1)
            )

    def _reweigh(self, *, may_wiggle: bool = False, with_background: bool = True) -> None:
        """Learn from the fit how rough the background is, and by how much each band misses its curve."""
        solution, curves = self.solution, [band.curve for band in self.bands]
        plain = [band.curve for band in self.bands if band.is_plain]
        if with_background:
            self.background = backgrounds.likeliest_background(
                self.background, solution, self.points, self._sigma, plain, may_wiggle
            )
        points = self.points._replace(
            weights=self.points.weights / Leftover.of(solution.residual, self._clear_sigmas).clutter[0]
        )
        heights, (_, fwhms) = np.array([curve.height for curve in curves]), positions_and_widths(curves)
        # The background's wiggles take up the misfit of a broad band, whose allowance would hide the lines on it.
        most = _MOST_MISFIT * np.minimum(self.background.segment / fwhms, 1) ** 2
        shares = np.minimum(misfits(solution.residual_on(points), points, heights, self._reach), most)
        allowed = with_allowance(self.points, np.square(heights * shares) @ self._reach)
        clutter = clutter_around(curves, allowed, solution.residual_on(allowed))
        self.bands = [
            replace(band, misfit=share, clutter=around)
            for band, share, around in zip(self.bands, shares.tolist(), clutter, strict=True)
        ]

    def _drop(self, leftover: Leftover) -> None:
        """Drop the insignificant curves. Of neighbours only the weakest goes, as the others may then be needed."""
        solution, x = self.solution, self.points.x
        positions, fwhms = positions_and_widths([band.curve for band in self.bands])
        gains = chi2_increases(solution.problem.offsets, solution.values, solution.estimates.root)
        gains /= leftover.clutter_at(fwhms / spacings(x, positions)) ** 2
        dropped: list[Band] = []
        for k in np.argsort(gains).tolist():
            band, curve = self.bands[k], self.bands[k].curve
            if band.number or (gains[k] >= KEEP_CHI2 and abs(curve.height) >= FAINTEST * self._y_range):
                continue
            if not curve.height or not (
                band.is_plain or any(overlap(curve, other.curve) for other in dropped)
            ):
                dropped.append(band)
        self._tried += [band.curve for band in dropped]
        self.bands = [band for band in self.bands if band not in dropped]

    def _join(self) -> None:
        """Make one curve of two that only draw the shape of one band."""
        for a, b in [*itertools.pairwise(self.bands), *zip(self.bands, self.bands[2:], strict=False)]:
            if not are_one_band(a.curve, b.curve) or (
                a.is_plain and b.is_plain and not (a.number or b.number)
            ):
                continue
            lower, taller = sorted((a, b), key=lambda band: (bool(band.number), band.curve.height))
            if not lower.number and a in self.bands and b in self.bands:
                self._tried.append(lower.curve)
                self.bands.remove(lower)
                self.bands[self.bands.index(taller)] = with_curve(taller, _joined(taller.curve, lower.curve))

    def _grow(self, leftover: Leftover, before: Sequence[Band]) -> None:
        """Act on each peak in the residual, except near a change, where the residual is out of date."""
        changed = [band.curve for band in before if band not in self.bands]
        residual = self.solution.residual / self.solution.problem.points.weights
        peaks = leftover.peaks(self.solution.problem.points, _LEAST_SCORE_BESIDE_BAND)
        # A band's allowance may hide what it misses.
        peaks += [
            (self._worst_miss(band.curve, residual), 0.0)
            for band in self.bands
            if band.misfit and not self.definitions
        ]
        if self.definitions:  # a known model stays as it is, but for what would make any spectrum extend it
            peaks = [
                (peak, score)
                for peak, score in peaks
                if score > NEW_SCORE - 1 and peak.height > self._least_new(peak)
            ]
        for peak, score in peaks:
            if peak.height < FAINTEST * self._y_range / 2 or any(overlap(peak, each) for each in changed):
                continue
            if sum(are_alike(peak, each) for each in self._tried) > (score > 2 * _LEAST_SCORE):
                continue
            if (host := self._host_of(peak)) is None:
                changed += [peak] * (score > _LEAST_SCORE and self._add(peak))
                continue
            others = [band.curve for band in self.bands if band is not host]
            clutter = float(leftover.clutter_at(peak.fwhm / self.points.spacing(peak.position)))
            trial = Trial(self.points, residual, host.curve, peak, others, clutter)
            if curves := trial.best(self._narrowest(host), is_known=host.has_fixed_shape):
                self._revise(host, curves)
                changed += [host.curve, *curves[1:]]
            else:
                self._tried += [peak, peak]

    def _revise(self, host: Band, curves: Sequence[Curve]) -> None:
        """Give a band its new curve, and add its new neighbour."""
        curve = (
            replace(curves[0], profile=host.curve.profile, shape=host.curve.shape)
            if host.has_fixed_shape
            else curves[0]
        )
        self.bands[self.bands.index(host)] = with_curve(host, curve)
        if host.number:
            self.definitions[host.number] = curve
        for neighbour in curves[1:]:
            self._add(neighbour)

    def _add_humps(self) -> None:
        """Add the humps that the background has taken up, and that a stiff one would leave."""
        rest, rows = self.points.y - self.solution.signal, self._basis.rows
        stiff = backgrounds.stiff_background(
            self.points, self._broadest, self.background.edges, len(self.background.roughness)
        )
        excess = rest - backgrounds.floor_under(rest, self.points, rows, stiff) @ rows
        for hump in clear_maxima(
            self.solution.problem.points, excess, 20 * FAINTEST * self._y_range, stiff.segment
        ):
            if not any(
                are_alike(hump, each) for each in [*self._tried, *(band.curve for band in self.bands)]
            ):
                self._add(hump)

    def _add_plain(self) -> None:
        """Mark the band of each plain maximum, and add one where there is none."""
        marked = set()
        for maximum in self._plain:
            unlikeness = {
                k: abs(np.log(band.curve.fwhm / maximum.fwhm))
                - np.log(min(band.curve.height / maximum.height, 1))
                for k, band in enumerate(self.bands)
                if shows(band.curve, maximum) and not band.is_background and self._may_be_band(band.curve)
            }
            if unlikeness or self._add(maximum):
                marked.add(min(unlikeness, key=unlikeness.__getitem__, default=len(self.bands) - 1))
        self.bands = [
            replace(band, is_plain=k in marked or (band.is_plain and bool(band.number)))
            for k, band in enumerate(self.bands)
        ]

    def _add(self, curve: Curve) -> bool:
        if not self.has_room:
            return False
        misfit = SHAPE_ERROR * min(self.background.segment / curve.fwhm, 1) ** 2
        self.bands.append(
            Band(curve, misfit=misfit, is_plain=any(shows(curve, each) for each in self._plain))
        )
        return True

    def _least_new(self, peak: Curve) -> float:
        heights = self.solution.estimates.measures[:, 1]
        under = (
            np.square(NEW_SHARE * heights) @ self._reach[:, self.points.x[:-1].searchsorted(peak.position)]
        )
        return float(np.sqrt(under + (2 * FAINTEST * self._y_range) ** 2))

    def _worst_miss(self, curve: Curve, residual: FloatArray) -> Curve:
        """A peak where a band stands highest above its curve."""
        start, stop = self.points.x.searchsorted([curve.position - curve.fwhm, curve.position + curve.fwhm])
        top = max(start - 1, 0) + int(residual[max(start - 1, 0) : stop + 1].argmax())
        return voigt(self.points.x[top], residual[top], curve.fwhm / 2)

    def _narrowest(self, besides: Band) -> float:
        """The FWHM in points of the narrowest other plain band, which bounds that of the instrument's line."""
        positions, fwhms = positions_and_widths(
            [band.curve for band in self.bands if band.is_plain and band is not besides]
        )
        return float((fwhms / spacings(self.points.x, positions)).min()) if fwhms.size else 0.0

    def _host_of(self, peak: Curve) -> Band | None:
        """The band whose misfit a peak in the residual may be: the one that is highest under it."""

        def height_under(band: Band) -> float:
            return band.curve.height / (1 + ((band.curve.position - peak.position) / band.curve.fwhm) ** 2)

        near = (
            band
            for band in self.bands
            if abs(band.curve.position - peak.position) < _HOST_REACH * band.curve.fwhm + peak.fwhm / 2
            and band.curve.height > peak.height
            and peak.fwhm < 2.5 * band.curve.fwhm
        )
        return max(near, key=height_under, default=None)

    def _is_band(self, band: Band, curves: Sequence[Curve]) -> bool:
        curve = band.curve
        light = np.interp(curve.position, self.points.x, self.points.y) - curve.height
        is_response = curve.fwhm > self.background.segment and curve.height < _RESPONSE * light
        is_own = band.is_plain or not (is_response or any(is_foot(curve, line) for line in curves))
        return band.curve.height > 0 and is_own and self._may_be_band(band.curve)

    def _may_be_band(self, curve: Curve) -> bool:
        return may_be_band(curve, self.points, self._unit, self.background.edges)


def _joined(a: Curve, b: Curve) -> Curve:
    """One curve that looks much like two that nearly coincide."""
    height = a.height + b.height
    if not height:
        return a
    position, fwhm = (np.average(pair, weights=(a.height, b.height)) for pair in positions_and_widths([a, b]))
    return Curve(a.profile, float(position), height, float(fwhm), a.shape)
