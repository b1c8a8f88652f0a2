"""The quick fit of a spectrum that shows the same bands as the one before."""

import itertools
import math

import numpy as np

from ...arrays import FloatArray, are_same
from ..backgrounds import Basis
from ..kernels.covariance import AREA
from ..points import Points
from ..problem import FIRST_DAMPING, Problem, Solution, marquardt
from ..profiles import FWHM, HEIGHT, POSITION
from .curves import CURVE_COST, PEAK_COST, ROUGH_DAMPING
from .misfit import KnownMisfit
from .search import Search, settled
from .smoothing import spline_of
from .weights import with_error
from .worth import earnings

_TOLERANCE = 2.0  # of chi-square, shared among all parameters
_LAST_FALL = 4.0  # of chi-square for each parameter: twice what noise puts between two spectra
_QUICK_STEPS = 3
_KEEPING_COST = (CURVE_COST + PEAK_COST) / 2  # keeps a band in the report, so that it does not flicker
_PLAIN_TO_SEE = 20 * PEAK_COST  # what a curve would earn if nothing could make up for it
_MOST_SHIFT = 0.4  # in FWHM
_MOST_FACTOR = 2.0  # in height and FWHM
_LEEWAY = 3.0  # standard errors, which widen those limits to at most twice


class SteadyScene:
    """The outcome of a search, kept to fit further spectra for as long as they bear it out.

    `bands` lists the curves of each band that the last spectrum showed clearly enough to report.
    """

    def __init__(self, search: Search, solution: Solution, possible_bands: list[list[int]]) -> None:
        self.solution, self._possible_bands = solution, possible_bands
        self.bands: list[list[int]] = []
        self._problem, self._noise = solution.problem, search.noise
        self._x, self._error = search.points.x, search.allowance
        self._fullest: tuple[FloatArray, Basis] | None = None
        self._tolerant = solution.problem.points is not search.points
        self._misfit = KnownMisfit(self._x, solution.residual_on(search.best.problem.points), search.noise)
        self._measured = solution.problem.offsets[:-1, None] + np.array([POSITION, HEIGHT, FWHM])
        self._least, self._most = _limits(solution, search.noise)
        self.bands, self._faint = self._ranked(solution)

    def follow(self, points: Points) -> bool:
        """Move `solution` and `bands` to the next spectrum. False, and no change, if that needs a search."""
        error = self._error if are_same(points.x, self._x) else np.interp(points.x, self._x, self._error)
        tolerant, last = with_error(points, error), self.solution.problem
        problem = self._problem._replace(
            points=tolerant if self._tolerant else points,
            values=self.solution.values,
            basis=last.basis if are_same(points.x, last.points.x) else self._basis_at(points.x),
        )
        solution = self._fitted(problem, self._faint)
        bands, faint = self._ranked(solution)
        if risen := [band for band in bands if not self._faint.isdisjoint(band)]:
            solution = self._fitted(problem._replace(values=solution.values), self._faint.difference(*risen))
        if not (
            solution.converged
            and self._are_in_place(solution, bands + self.bands)
            and not self._drops_clear_band(solution, bands)
            and not self._has_dead_curve(solution, faint)
            and self._misfit.admit(points.x, solution.residual_on(tolerant))
        ):
            return False
        self.solution, self.bands, self._faint = solution, bands, faint
        return True

    def _fitted(self, problem: Problem, faint: set[int]) -> Solution:
        """Faint curves change in height alone. Left free they would chase the noise, and never settle."""
        if faint:
            offsets = problem.offsets
            held = [i for k in faint for i in range(offsets[k], offsets[k + 1]) if i != offsets[k] + HEIGHT]
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[held] = upper[held] = problem.values[held]
            problem = problem._replace(lower=lower, upper=upper)
        damping = ROUGH_DAMPING if self._tolerant else FIRST_DAMPING
        solution = marquardt(problem, _TOLERANCE, _QUICK_STEPS, _LAST_FALL * problem.values.size, damping)
        return solution if solution.converged else settled(solution, problem.points)

    def _are_in_place(self, solution: Solution, bands: list[list[int]]) -> bool:
        measures = solution.values[self._measured]
        moved = np.nonzero((measures < self._least) | (measures > self._most))[0]
        return set(moved.tolist()).isdisjoint(itertools.chain(*bands))

    def _drops_clear_band(self, solution: Solution, bands: list[list[int]]) -> bool:
        """Whether a clear band would leave the report because its curves can stand in for each other."""
        heights = [self._measured[k, HEIGHT] for band in self.bands if band not in bands for k in band]
        least = _PLAIN_TO_SEE * self._noise**2
        return any(solution.values[i] ** 2 * solution.normal[i, i] > least for i in heights)

    def _has_dead_curve(self, solution: Solution, faint: set[int]) -> bool:
        """Whether noise has left a curve in a model of plain lines, which a search would soon be rid of."""
        if self._tolerant or not faint:
            return False
        return bool(solution.values[self._measured[list(faint), HEIGHT]].min() == 0)

    def _basis_at(self, x: FloatArray) -> Basis:
        """A stream's spectra differ in the few points that a cosmic ray took, and most lose none."""
        spline = spline_of(self._problem.start)
        if self._fullest is None or x.size > self._fullest[0].size:
            self._fullest = x, spline.basis(x)
        return self._fullest[1] if are_same(x, self._fullest[0]) else spline.basis(x)

    def _ranked(self, solution: Solution) -> tuple[list[list[int]], set[int]]:
        """The bands that earn a place in the report, and the other curves that would not."""
        # Restraint only raises earnings, so its cost is spared where all curves are clear without.
        if earnings(solution, self._noise, solution.appraisal.root).min(initial=math.inf) >= PEAK_COST:
            return self._possible_bands, set()
        earned = earnings(solution, self._noise).tolist()
        bands = [
            band
            for band in self._possible_bands
            if sum(earned[k] for k in band) >= (_KEEPING_COST if band in self.bands else PEAK_COST)
        ]
        return bands, {k for k, worth in enumerate(earned) if worth < PEAK_COST}.difference(*bands)


def _limits(solution: Solution, noise: float) -> tuple[FloatArray, FloatArray]:
    """The least and greatest position, height and FWHM at which each curve is still the same, a row each."""
    measures = solution.appraisal.measures[:, :AREA]
    errors = _LEEWAY * noise * solution.appraisal.errors[:, :AREA]
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = _MOST_FACTOR * (1 + np.fmin(errors / np.abs(measures), 1))
    least, most = measures / factors, measures * factors
    shift = _MOST_SHIFT * measures[:, FWHM]
    shift += np.fmin(errors[:, POSITION], shift)
    least[:, POSITION], most[:, POSITION] = measures[:, POSITION] - shift, measures[:, POSITION] + shift
    return least, most
