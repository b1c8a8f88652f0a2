"""A reference model of merged or irregular bands, each with the fixed shape that the feature fit gave it."""

import math

import msgspec
import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.fitting.automatic.bands.assignment import assign_bands, broadest_band
from ramand.analysis.fitting.automatic.bands.feature_model import (
    FWHM_PER_WIDTH,
    feature_curves,
    fit_features,
    restrained_fit,
)
from ramand.analysis.fitting.automatic.bands.grouping import TOP_SHARE, is_on_top
from ramand.analysis.fitting.automatic.bands.measures import Band, FittedBands, measure_bands
from ramand.analysis.fitting.automatic.bands.templates import Template, make_templates, template_problem
from ramand.analysis.fitting.automatic.search.candidates import matched_filter
from ramand.analysis.fitting.automatic.search.curves import REPORT_CHI2, curve_limit, in_order, is_skewed
from ramand.analysis.fitting.automatic.search.features import KNOWN_SCORE, Features, find_features
from ramand.analysis.fitting.automatic.search.significance import chi2_increase_without
from ramand.analysis.fitting.automatic.search.stepwise import fit_to_convergence
from ramand.analysis.fitting.automatic.search.weights import point_to_point_noise, shape_error, with_error
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .reference import LAST_FALL, ReferenceModel

# Chosen on the real series and on simulated ones. A score is a feature's height in its standard errors.

# Learning from a mean of spectra.
_STRICTNESS_FOR_A_MEAN = 0.7  # below 1, so that a band is known before any one spectrum shows it
_SPLIT_SCORE = 3.0  # in one spectrum: a mean does not split a band that its spectra show as one
_MAX_EFFECTIVE_SPECTRA = 9  # a mean's features are those that a spectrum with this many times the light shows
_ENOUGH_SPECTRA = 32  # for shapes that need not be learned again

# Which bands a spectrum shows.
_FEATURE_REACH, _TEMPLATE_REACH = 0.5, 0.3  # in the width of each: they match within the sum of these
_MAX_TEMPLATE_WIDTH = 4  # times the feature's: a broader template reaches no further
_STRONG_SCORE = 25.0  # in the mean: such a band is reported while the fit needs it, even if it is hard to see
_NEW_SCORE = 5.5  # of a feature that adds a band; above what finds one, as every spectrum is a new chance
_UNEXPLAINED_SCORE, _UNEXPLAINED_WINDOW = 3.5, 5  # the residual must show it too, within so many points
_PROMOTION_GROWTH = 2.0  # over that of the median template: it turns background into a band

# Signs of another sample.
_MAX_CHI2_RATIO = 4.0  # over the usual chi-square
_USUAL_CHI2_SPECTRA = 8  # over which that is averaged
_MAX_BAND_COUNT_RATIO = 2.5  # the bands of the spectrum before, over those of this one

# The fit of each spectrum.
_RESTRAINT_WIDTH = 0.2  # as `restraints` takes it
_TOLERANCE = 12.0  # of chi-square, shared among a hundred parameters or so
_STEPS, _DAMPING = 6, 1e-3  # of Marquardt's method


class BandReference(ReferenceModel):
    """A template for each band. The features of a spectrum, not the fit, decide which are reported."""

    def __init__(self, points: Points, unit: str, noise: float, spectra: int) -> None:
        # How much smaller than one spectrum's the errors may be taken to be, given the fixed pattern.
        snr_gain = min(spectra, _MAX_EFFECTIVE_SPECTRA) ** 0.5
        snr_gain /= max(noise, point_to_point_noise(points) * snr_gain / spectra**0.5)
        points = points._replace(weights=points.weights * (snr_gain / spectra**0.5))
        criteria = (_STRICTNESS_FOR_A_MEAN, _SPLIT_SCORE * math.hypot(1, snr_gain)) if spectra > 1 else ()
        solution, targets, main_curves, allowance, self.is_complete = fit_features(points, *criteria)
        if spectra == 1 and not solution.converged:  # this fit is reported; that of a mean only gives shapes
            solution = fit_to_convergence(solution, solution.problem.points)
        curves = solution.model.peaks
        groups = assign_bands(solution, unit, main_curves, range(len(curves)), is_on_top)
        bands = [Band(group, solution.problem) for group in groups if curves[group[0]].height > 0]
        super().__init__(
            measure_bands(solution, bands)._replace(allows_for_shape=True), allowance, noise, spectra
        )
        grouped = {k for group in groups for k in group}
        parts = sorted(groups + [[k] for k in range(len(curves)) if k not in grouped])
        scores = [main_curves[part[0]] if part in groups else 0.0 for part in parts]
        self._templates: list[Template] = []
        self._is_band, self._is_strong = np.empty((2, 0), bool)
        self._offsets, self._widths = np.empty((2, 0))
        self._last_seen = 0 if spectra > 1 else len(bands)
        self._usual_chi2, self._broadest = 0.0, broadest_band(points, unit)
        self._learned = len(parts)  # the later templates were added by single spectra
        self._add(make_templates(solution, parts), [targets[part[0]] for part in parts], scores, solution)

    def fit_next(self, points: Points) -> FittedBands | None:
        """Fit the templates and add any new bands. None if there are too many, or for another sample."""
        solution = self._fit(self._with_allowance(points))
        features = find_features(points, max(self._noise, point_to_point_noise(points)), KNOWN_SCORE)
        seen, new = self._match_features(solution, features)
        if new:
            if len(self._templates) + len(new) > curve_limit(points.x.size):
                return None
            solution = self._with_bands(new, solution)
            seen, _ = self._match_features(solution, features)
        chi2 = max(solution.objective / points.x.size, 1.0)
        self._usual_chi2 = self._usual_chi2 or self._expected_variance(solution.problem.points)
        before, self._last_seen = self._last_seen, int(np.count_nonzero(seen))
        if chi2 > _MAX_CHI2_RATIO * self._usual_chi2 or before > _MAX_BAND_COUNT_RATIO * (
            self._last_seen + 1
        ):
            return None
        self._usual_chi2 += (chi2 - self._usual_chi2) / _USUAL_CHI2_SPECTRA
        self._follow_drift(solution, np.flatnonzero(seen))
        is_band = self._is_band & (solution.values[self._positions + FWHM] < self._broadest)
        return self._measured(solution, self._without_overlaps(solution, np.flatnonzero(seen & is_band)))

    def model_at(self, values: FloatArray) -> Model:
        """The templates' curves and the background at these parameter values."""
        count = 3 * len(self._templates)
        rows, (spline,) = values[:count].reshape(-1, 3).tolist(), self._problem.start.backgrounds
        curves = [
            curve
            for template, row in zip(self._templates, rows, strict=True)
            for curve in template.curves_at(*row)
        ]
        spline = msgspec.structs.replace(spline, coefficients=tuple(values[count:].tolist()))
        return Model(in_order(curves), (spline,))

    def is_outdated(self, mean: Points, residual: FloatArray) -> bool:
        """Also true if bands have been added, or if it was learned from few spectra."""
        has_grown = len(self._templates) > self._learned
        return has_grown or self.spectra < _ENOUGH_SPECTRA or super().is_outdated(mean, residual)

    def _add(
        self, templates: list[Template], targets: list[Curve], scores: list[float], like: Solution
    ) -> None:
        """Add templates. A skewed target says where one's feature is, and what is no band scores 0."""
        offsets = [
            target.position - each.start.position for target, each in zip(targets, templates, strict=True)
        ]
        widths = [target.fwhm / FWHM_PER_WIDTH if is_skewed(target) else np.nan for target in targets]
        self._templates += templates
        self._is_band = np.append(self._is_band, np.greater(scores, 0))
        self._is_strong = np.append(self._is_strong, np.greater(scores, _STRONG_SCORE))
        self._offsets, self._widths = np.append(self._offsets, offsets), np.append(self._widths, widths)
        self._restrain_to(template_problem(self._templates, like), _RESTRAINT_WIDTH)

    def _fit(self, widened: Points) -> Solution:
        problem = self._problem_for(widened)
        solution = marquardt(problem, _TOLERANCE, _STEPS, LAST_FALL * problem.values.size, _DAMPING)
        return solution if solution.converged else fit_to_convergence(solution, widened)

    def _match_features(self, solution: Solution, features: Features) -> tuple[BoolArray, list[Curve]]:
        """Which templates the spectrum shows, and a curve for each clear feature that is none of them."""
        seen = self._is_strong & (
            chi2_increase_without(solution, self._noise, solution.estimates.root) > REPORT_CHI2
        )
        places = solution.values[self._positions] + self._offsets
        widths = np.minimum(self._widths[:, None], _MAX_TEMPLATE_WIDTH * features.widths)
        reach = _FEATURE_REACH * features.widths + _TEMPLATE_REACH * widths
        apart = np.abs(features.positions - places[:, None]) / reach
        apart[~(solution.values[self._positions + HEIGHT] * self._widths > 0)] = np.inf
        is_known = (apart < 1).any(axis=0)
        if is_known.any():
            seen[apart.argmin(axis=0)[is_known]] = True
            self._promote(solution, apart.argmin(axis=0)[is_known & (features.scores > _NEW_SCORE)])
        return seen, self._unexplained(
            features.where(~is_known & (features.scores > _NEW_SCORE)), solution, seen
        )

    def _promote(self, solution: Solution, clear: IndexArray) -> None:
        """Count a template as a band, though it was background, once it has outgrown the rest."""
        if not self._is_band[clear].all():
            gains = solution.values[self._positions + HEIGHT] / self._problem.values[self._positions + HEIGHT]
            self._is_band[clear] |= gains[clear] > _PROMOTION_GROWTH * max(np.median(gains), 1)

    def _unexplained(self, features: Features, solution: Solution, seen: BoolArray) -> list[Curve]:
        """The curves of those features that are no detail of a band, and that the residual shows too."""
        if not features.positions.size:
            return []
        points = solution.problem.points
        residual = solution.residual_on(with_error(points, shape_error(points, solution.signal)))
        scores = ndimage.maximum_filter1d(matched_filter(residual)[0], _UNEXPLAINED_WINDOW) / self._noise
        bands = {
            k: band for k, band in enumerate(solution.model.peaks) if self._is_band[k] and band.height > 0
        }
        new = []
        for curve in feature_curves(features):
            if hosts := [k for k, band in bands.items() if is_on_top(curve, band)]:
                seen[max(hosts, key=lambda k: bands[k].height)] = True
            elif np.interp(curve.position, points.x, scores) > _UNEXPLAINED_SCORE:
                new.append(curve)
        return new

    def _with_bands(self, new: list[Curve], solution: Solution) -> Solution:
        """Learn the shapes of new bands from the residual, and fit again. The others stay as they are."""
        points, count = solution.problem.points, 3 * len(self._templates)
        alone = restrained_fit(points._replace(y=solution.residual / points.weights), new, Model(tuple(new)))
        expected = self._restraints[0, :count]
        self._add(
            make_templates(alone, [[k] for k in range(len(new))]), new, [_NEW_SCORE] * len(new), solution
        )
        self._restraints[0, :count], self._start[:count] = expected, solution.values[:count]
        return self._fit(points)

    def _without_overlaps(self, solution: Solution, shown: IndexArray) -> list[int]:
        """The bands in `shown`, less those that have come to lie on the top of an older or taller one."""
        rows = solution.estimates.measures[shown, :AREA]
        is_close = np.abs(rows[:, POSITION] - rows[:, [POSITION]]) < TOP_SHARE * rows[:, FWHM]
        kept: list[int] = shown.tolist()
        for pair in np.argwhere(is_close).tolist() if np.count_nonzero(is_close) > shown.size else ():
            pair.sort(key=lambda row: (shown[row] < self._learned, self._templates[shown[row]].start.height))
            detail, band = (Curve("lorentzian", *rows[row]) for row in pair)
            if pair[0] != pair[1] and shown[pair[0]] in kept and is_on_top(detail, band):
                kept.remove(shown[pair[0]])
        return kept

    def _measured(self, solution: Solution, shown: list[int]) -> FittedBands:
        estimates = solution.estimates
        measures, rows = estimates.measures[shown], estimates.root[self._positions[shown]]
        shapes = [
            self._templates[k].shape_at(position, fwhm)
            for k, (position, _, fwhm, _) in zip(shown, measures.tolist(), strict=True)
        ]
        return FittedBands(
            solution,
            self.model_at(solution.values),
            shown,
            measures,
            estimates.errors[shown],
            rows,
            shapes,
            True,
        )
