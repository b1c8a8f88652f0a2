"""A scene of plain lines: the search's curves are the bands, and every spectrum fits all their parameters."""

import math

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.automatic.bands.assignment import read_bands, unevenness
from ramand.analysis.fitting.automatic.bands.features import KNOWN_SCORE, find_features
from ramand.analysis.fitting.automatic.bands.grouping import is_unresolved
from ramand.analysis.fitting.automatic.bands.measures import Band, FittedBands, measure_bands
from ramand.analysis.fitting.automatic.search.candidates import match_peaks
from ramand.analysis.fitting.automatic.search.curves import (
    CURVE_COST,
    PEAK_COST,
    is_rich,
    measures_of,
    separation,
)
from ramand.analysis.fitting.automatic.search.significance import earnings
from ramand.analysis.fitting.automatic.search.stepwise import Search, settled
from ramand.analysis.fitting.automatic.search.weights import with_error
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.curves import Model
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.correlation import correlated_points

from .reference import Scene

_STACKED = 0.4  # in mean FWHM, as is the next
_CROWDED = 0.68
_VAGUE = 6.5  # standard errors of height
# Of the summed heights: most real spectra have more. The second is for a fit that leaves only noise.
_MOST_DOUBTFUL = (0.4, 0.5)
_MOST_MISFIT = 1.5  # chi-square without the allowance for line shape, over that with it
_MOST_BUMPS = 1 / 3  # of the curves: those so low that the detector's response could have made them

_REACH = 0.4  # of the restraints
_MOST_STRAIN = 2.5  # of a value against its restraint, in that reach: a width may double
_TOLERANCE = 2.0  # of chi-square, shared among all parameters
_LAST_FALL = 4.0  # of chi-square for each parameter: twice what noise puts between two spectra
_QUICK_STEPS = 3
_KEEPING_COST = (CURVE_COST + PEAK_COST) / 2  # keeps a band in the report, so that it does not flicker


def line_scene(search: Search, unit: str, spectra: int) -> "LineScene | None":
    """Run the search. None if its curves are no more than one of many ways to draw the spectrum."""
    is_complete = search.run()
    solution = search.polished()
    irregular, crowded = _doubts(solution, search.points, search.noise)
    positions, heights, fwhms = measures_of(solution)
    bumps = np.count_nonzero(heights < unevenness(fwhms, solution.model.background(positions), search.points))
    # A mean shows misfits that are harmless in each of its spectra.
    strict, tolerant = solution.residual_on(search.points), search.best.residual
    fits_the_noise = strict.var() < _MOST_MISFIT * tolerant.var() or spectra > 1
    is_bumpy = bumps > max(_MOST_BUMPS * heights.size, 3)
    is_exact = spectra == 1 and correlated_points(strict) * (
        strict @ strict
    ) < solution.appraisal.dof + math.sqrt(2 * strict.size)
    is_doubtful = heights[irregular | crowded].sum() > _MOST_DOUBTFUL[bool(is_exact)] * heights.sum()
    if is_bumpy or is_doubtful or not fits_the_noise:
        return None
    scene = LineScene(search, solution, set(np.flatnonzero(irregular).tolist()), unit, spectra)
    scene.is_complete = is_complete
    return scene


class LineScene(Scene):
    """A band is reported when chi-square would be clearly worse without it."""

    def __init__(
        self, search: Search, solution: Solution, irregular: set[int], unit: str, spectra: int
    ) -> None:
        groups = read_bands(
            solution, unit, _leads(solution, irregular, search.noise), irregular, is_unresolved
        )
        self._bands = [Band(group, solution.problem) for group in groups]
        self._shown: list[Band] = []
        first = measure_bands(solution, self._clear_bands(earnings(solution, search.noise)))
        super().__init__(first, search.allowance, search.noise, spectra)
        self._hold(solution.problem._replace(values=solution.values), _REACH)
        self._lone_error = search.lone_error if search.lone_error.any() else None
        self._has_doubts = bool(irregular) or len(first.leads) < len(solution.model.peaks)
        self._limits: tuple[FloatArray, float] | None = None

    def follow(self, points: Points) -> FittedBands | None:
        tolerant = self._tolerant(points)
        if self._lone_error is not None:
            points = with_error(points, self._at(points.x, self._lone_error))
        problem = self._posed(points)
        solution = marquardt(problem, _TOLERANCE, _QUICK_STEPS, _LAST_FALL * problem.values.size)
        solution = solution if solution.converged else settled(solution, points)
        if not (solution.converged and self._is_borne_out(solution, tolerant)):
            return None
        fitted = measure_bands(
            solution, self._clear_bands(earnings(solution, self._noise, solution.appraisal.root))
        )
        self._remember(solution, np.array([k for band in self._shown for k in band.curves], np.intp))
        return fitted

    def model_at(self, values: FloatArray) -> Model:
        return self._problem.model_at(values)

    def is_outdated(self, mean: Points, residual: FloatArray) -> bool:
        return (self._has_doubts and self.spectra == 1) or super().is_outdated(mean, residual)

    def _is_borne_out(self, solution: Solution, tolerant: Points) -> bool:
        residual = solution.residual_on(tolerant)
        variance = float(residual @ residual) / residual.size
        if self._limits is None:
            own = tolerant._replace(x=self._x, weights=np.interp(self._x, tolerant.x, tolerant.weights))
            chance = 6 * math.sqrt(correlated_points(residual) / residual.size)
            self._limits = self._score_limits(own), self._expected_variance(own) * (1.1 + chance)
        most_scores, most_variance = self._limits
        strains = np.square(solution.values - self._restraints[0]) * self._restraints[1]
        return bool(
            variance < most_variance
            and strains.max() < (_MOST_STRAIN * self._noise) ** 2
            and not np.count_nonzero(match_peaks(residual)[0] > self._at(tolerant.x, most_scores))
        )

    def _clear_bands(self, earned: FloatArray) -> list[Band]:
        worth, before = earned.tolist(), set(self._shown)
        self._shown = [
            band
            for band in self._bands
            if sum([worth[k] for k in band.curves]) >= (_KEEPING_COST if band in before else PEAK_COST)
        ]
        return self._shown


def _doubts(solution: Solution, points: Points, noise: float) -> tuple[BoolArray, BoolArray]:
    """Which curves are not plain lines of their own, and which are barely resolved from another."""
    positions, heights, fwhms = measures_of(solution)
    starts, stops = points.x.searchsorted([positions - fwhms, positions + fwhms])
    residual = solution.residual_on(points) / noise
    correlated, totals = correlated_points(residual), np.concatenate(([0.0], np.cumsum(residual**2)))
    misfit = totals[stops] - totals[starts] > PEAK_COST + 2 * (stops - starts) / correlated
    apart = 2 * np.abs(positions - positions[:, None]) / (fwhms + fwhms[:, None])
    stacked, crowded = ((apart < limit).sum(axis=1) > 1 for limit in (_STACKED, _CROWDED))
    vague = heights < _VAGUE * noise * solution.appraisal.errors[:, HEIGHT]
    traded = vague & (((apart < 1) & vague).sum(axis=1) > 1)  # the data fix only the sum of such neighbours
    rich = np.array([is_rich(curve) for curve in solution.model.peaks], bool)
    return misfit | stacked | traded | rich, crowded


def _leads(solution: Solution, irregular: set[int], noise: float) -> set[int]:
    """The curves that may be bands. An irregular one beside a taller one must show as a feature."""
    curves, leads = solution.model.peaks, set(range(len(solution.model.peaks)))
    places = (
        find_features(solution.problem.points, noise, KNOWN_SCORE).positions if irregular else np.empty(0)
    )
    for k in irregular:
        is_visible = (np.abs(places - curves[k].position) < 0.3 * curves[k].fwhm).any()
        taller = (other for other in curves if other.height > curves[k].height)
        if not is_visible and any(separation(curves[k], other) < 1 for other in taller):
            leads.remove(k)
    return leads
