"""A reference model of plain lines: the search's curves are the bands, with all parameters refitted."""

import math

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.automatic.bands.assignment import assign_bands, unevenness
from ramand.analysis.fitting.automatic.bands.grouping import is_unresolved
from ramand.analysis.fitting.automatic.bands.measures import Band, FittedBands, measure_bands
from ramand.analysis.fitting.automatic.search.candidates import matched_filter
from ramand.analysis.fitting.automatic.search.curves import (
    KEEP_CHI2,
    REPORT_CHI2,
    is_skewed,
    measures_of,
    separation,
)
from ramand.analysis.fitting.automatic.search.features import KNOWN_SCORE, find_features
from ramand.analysis.fitting.automatic.search.significance import chi2_increase_without
from ramand.analysis.fitting.automatic.search.stepwise import (
    MAX_MISFIT_RATIO,
    StepwiseSearch,
    fit_to_convergence,
)
from ramand.analysis.fitting.automatic.search.weights import with_error
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.curves import Model
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.correlation import correlated_points

from .reference import LAST_FALL, ReferenceModel

# Chosen on the real series and on simulated spectra.

# Doubtful curves.
_STACKED_SEPARATION = 0.4  # in mean FWHM: closer curves only draw the shape of one band
_CROWDED_SEPARATION = 0.68  # in mean FWHM: closer curves are barely resolved
_WEAK_SCORE = 6.5  # standard errors of height: the data fix only the sum of weaker neighbours
_MISFIT_PER_POINT = 2  # chi-square, besides `REPORT_CHI2` in all: more within a FWHM is a wrong profile
_FEATURE_REACH = 0.3  # of a curve's FWHM: a feature so near shows that it is a band

# Whether a spectrum consists of plain lines.
_MAX_DOUBTFUL = (0.4, 0.5)  # of the summed heights; the second is for a fit that leaves only noise
_MAX_BUMPS = 1 / 3  # of the curves: those so low that the detector's response could have made them
_HARMLESS_BUMPS = 3  # so many are allowed in any case

# The fit of each spectrum.
_RESTRAINT_WIDTH = 0.4  # as `restraints` takes it
_MAX_RESTRAINT_DEVIATION = 2.5  # of a value from its target, in that width: a FWHM may double
_MAX_VARIANCE_RATIO = 1.1  # of the residual, over the expected one
_VARIANCE_CHANCE = 6  # over the root of the number of independent points: what chance may add to that
_TOLERANCE, _QUICK_STEPS = 2.0, 3  # of Marquardt's method, the first in chi-square
_STAY_REPORTED_CHI2 = (KEEP_CHI2 + REPORT_CHI2) / 2  # keeps a band in the report, so that it does not flicker


def learn_line_reference(search: StepwiseSearch, unit: str, spectra: int) -> "LineReference | None":
    """Run the search and make a reference model of its curves. None if they are not plain, distinct lines."""
    is_complete = search.run()
    solution = search.final_fit()
    irregular, crowded = _irregular_and_crowded(solution, search.points, search.noise)
    positions, heights, fwhms = measures_of(solution)
    bumps = np.count_nonzero(heights < unevenness(fwhms, solution.model.background(positions), search.points))
    # A mean shows misfits that are harmless in each of its spectra.
    strict, widened = solution.residual_on(search.points), search.best.residual
    fits_the_noise = strict.var() < MAX_MISFIT_RATIO * widened.var() or spectra > 1
    is_bumpy = bumps > max(_MAX_BUMPS * heights.size, _HARMLESS_BUMPS)
    noise_chi2 = solution.estimates.dof + math.sqrt(2 * strict.size)
    is_exact = spectra == 1 and correlated_points(strict) * (strict @ strict) < noise_chi2
    is_doubtful = heights[irregular | crowded].sum() > _MAX_DOUBTFUL[bool(is_exact)] * heights.sum()
    if is_bumpy or is_doubtful or not fits_the_noise:
        return None
    reference = LineReference(search, solution, set(np.flatnonzero(irregular).tolist()), unit, spectra)
    reference.is_complete = is_complete
    return reference


class LineReference(ReferenceModel):
    """Plain lines, each of which is reported when chi-square would be clearly worse without it."""

    def __init__(
        self, search: StepwiseSearch, solution: Solution, irregular: set[int], unit: str, spectra: int
    ) -> None:
        groups = assign_bands(
            solution, unit, _main_curves(solution, irregular, search.noise), irregular, is_unresolved
        )
        self._bands = [Band(group, solution.problem) for group in groups]
        self._shown: list[Band] = []
        first = measure_bands(
            solution, self._significant_bands(chi2_increase_without(solution, search.noise))
        )
        super().__init__(first, search.allowance, search.noise, spectra)
        self._restrain_to(solution.problem._replace(values=solution.values), _RESTRAINT_WIDTH)
        self._lone_error = search.lone_error if search.lone_error.any() else None
        self._has_doubtful_curves = bool(irregular) or len(first.main_curves) < len(solution.model.peaks)
        self._limits: tuple[FloatArray, float] | None = None

    def fit_next(self, points: Points) -> FittedBands | None:
        """Refit all parameters. None if the fit fails, strays or leaves a new peak in the residual."""
        widened = self._with_allowance(points)
        if self._lone_error is not None:
            points = with_error(points, self._at(points.x, self._lone_error))
        problem = self._problem_for(points)
        solution = marquardt(problem, _TOLERANCE, _QUICK_STEPS, LAST_FALL * problem.values.size)
        solution = solution if solution.converged else fit_to_convergence(solution, points)
        if not (solution.converged and self._still_fits(solution, widened)):
            return None
        fitted = measure_bands(
            solution,
            self._significant_bands(chi2_increase_without(solution, self._noise, solution.estimates.root)),
        )
        self._follow_drift(solution, np.array([k for band in self._shown for k in band.curves], np.intp))
        return fitted

    def model_at(self, values: FloatArray) -> Model:
        """The curves and the background at these parameter values."""
        return self._problem.model_at(values)

    def is_outdated(self, mean: Points, residual: FloatArray) -> bool:
        """Also true if it was learned from one spectrum, and has irregular or unreported curves."""
        return (self._has_doubtful_curves and self.spectra == 1) or super().is_outdated(mean, residual)

    def _still_fits(self, solution: Solution, widened: Points) -> bool:
        residual = solution.residual_on(widened)
        variance = float(residual @ residual) / residual.size
        if self._limits is None:
            own = widened._replace(x=self._x, weights=np.interp(self._x, widened.x, widened.weights))
            chance = _VARIANCE_CHANCE * math.sqrt(correlated_points(residual) / residual.size)
            self._limits = (
                self._score_limits(own),
                self._expected_variance(own) * (_MAX_VARIANCE_RATIO + chance),
            )
        max_scores, max_variance = self._limits
        deviations = np.square(solution.values - self._restraints[0]) * self._restraints[1]
        return bool(
            variance < max_variance
            and deviations.max() < (_MAX_RESTRAINT_DEVIATION * self._noise) ** 2
            and not np.count_nonzero(matched_filter(residual)[0] > self._at(widened.x, max_scores))
        )

    def _significant_bands(self, increases: FloatArray) -> list[Band]:
        by_curve, before = increases.tolist(), set(self._shown)
        self._shown = [
            band
            for band in self._bands
            if sum([by_curve[k] for k in band.curves])
            >= (_STAY_REPORTED_CHI2 if band in before else REPORT_CHI2)
        ]
        return self._shown


def _irregular_and_crowded(solution: Solution, points: Points, noise: float) -> tuple[BoolArray, BoolArray]:
    """Which curves are not plain lines of their own, and which are barely resolved from another."""
    positions, heights, fwhms = measures_of(solution)
    starts, stops = points.x.searchsorted([positions - fwhms, positions + fwhms])
    residual = solution.residual_on(points) / noise
    correlated, totals = correlated_points(residual), np.concatenate(([0.0], np.cumsum(residual**2)))
    misfit = totals[stops] - totals[starts] > REPORT_CHI2 + _MISFIT_PER_POINT * (stops - starts) / correlated
    apart = 2 * np.abs(positions - positions[:, None]) / (fwhms + fwhms[:, None])
    stacked, crowded = (
        (apart < limit).sum(axis=1) > 1 for limit in (_STACKED_SEPARATION, _CROWDED_SEPARATION)
    )
    weak = heights < _WEAK_SCORE * noise * solution.estimates.errors[:, HEIGHT]
    degenerate = weak & (((apart < 1) & weak).sum(axis=1) > 1)
    skewed = np.array([is_skewed(curve) for curve in solution.model.peaks], bool)
    return misfit | stacked | degenerate | skewed, crowded


def _main_curves(solution: Solution, irregular: set[int], noise: float) -> set[int]:
    """The curves that may be bands. An irregular one beside a taller one must show as a feature."""
    curves, main_curves = solution.model.peaks, set(range(len(solution.model.peaks)))
    places = (
        find_features(solution.problem.points, noise, KNOWN_SCORE).positions if irregular else np.empty(0)
    )
    for k in irregular:
        is_visible = (np.abs(places - curves[k].position) < _FEATURE_REACH * curves[k].fwhm).any()
        taller = (other for other in curves if other.height > curves[k].height)
        if not is_visible and any(separation(curves[k], other) < 1 for other in taller):
            main_curves.remove(k)
    return main_curves
