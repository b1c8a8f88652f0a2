"""The quick fit of a spectrum that shows the same bands as the one before."""

import math

import numpy as np
from scipy import ndimage

from ...arrays import FloatArray, are_same
from ..backgrounds import Basis
from ..points import Points
from ..problem import Solution, marquardt
from ..profiles import FWHM, HEIGHT, POSITION
from .candidates import match_peaks
from .curves import CURVE_COST, PEAK_COST
from .reading import Reading
from .search import Search, earnings
from .smoothing import spline_of
from .weights import with_error

_TOLERANCE = 2.0  # of chi-square, shared among all parameters
_LAST_FALL = 4.0  # of chi-square for each parameter: twice what noise puts between two spectra
_MAX_STEPS = 8
_NEW_SCORE = 4.6  # standard errors: nearly what a band needs to be reported
_SCORE_GROWTH = 3.0  # of a misfit that the search has left alone
_MOST_SHIFT = 0.4  # in FWHM
_MOST_FACTOR = 2.0  # in height and FWHM


class SteadyScene:
    """The outcome of a search, kept to fit further spectra for as long as they bear it out."""

    def __init__(self, search: Search, solution: Solution, reading: Reading) -> None:
        self.solution, self.reading = solution, reading
        self._noise, self._x, self._error = search.noise, search.points.x, search.error
        self._fullest: tuple[FloatArray, Basis] | None = None
        self._tolerant = solution.problem.points is not search.points
        residual = solution.residual_on(with_error(search.points, search.error))
        left_alone = ndimage.maximum_filter1d(match_peaks(residual)[0], 9) / self._noise
        self._most_scores = self._noise * np.where(left_alone > 3.5, left_alone + _SCORE_GROWTH, _NEW_SCORE)
        self._most_variance = max(float(np.mean(residual**2)), 1.0) * (1.1 + 6 / math.sqrt(residual.size))
        self._least_variance = np.mean(residual**2) / 2

        shown = [k for band in reading.bands for k in band]
        self._least_earnings = np.zeros(len(solution.model.peaks))
        self._least_earnings[[band[0] for band in reading.bands if len(band) == 1]] = (
            CURVE_COST + PEAK_COST
        ) / 2
        self._watched = solution.problem.offsets[shown][:, None] + np.array([POSITION, HEIGHT, FWHM])
        measures = solution.values[self._watched]
        self._least, self._most = measures / _MOST_FACTOR, measures * _MOST_FACTOR
        self._least[:, POSITION] = measures[:, POSITION] - _MOST_SHIFT * measures[:, FWHM]
        self._most[:, POSITION] = measures[:, POSITION] + _MOST_SHIFT * measures[:, FWHM]

    def follow(self, points: Points) -> bool:
        """Move `solution` to the next spectrum. False, and no change, if that needs a search."""
        problem, error, most_scores = self.solution.problem, self._error, self._most_scores
        if not are_same(points.x, problem.points.x):
            problem = problem._replace(basis=self._basis_at(points.x))
        if not are_same(points.x, self._x):
            error, most_scores = (np.interp(points.x, self._x, values) for values in (error, most_scores))
        tolerant = with_error(points, error)
        problem = problem._replace(points=tolerant if self._tolerant else points, values=self.solution.values)
        solution = marquardt(problem, _TOLERANCE, _MAX_STEPS, _LAST_FALL * problem.values.size)
        residual, measures = solution.residual_on(tolerant), solution.values[self._watched]
        steady = (
            (solution.converged or not self.solution.converged)
            and self._least_variance <= residual @ residual / residual.size < self._most_variance
            and not np.count_nonzero((measures < self._least) | (measures > self._most))
            and not np.count_nonzero(match_peaks(residual)[0] >= most_scores)
            and self._all_keep_their_rank(solution)
        )
        if steady:
            self.solution = solution
        return bool(steady)

    def _basis_at(self, x: FloatArray) -> Basis:
        """A stream's spectra differ in the few points that a cosmic ray took, and most lose none."""
        spline = spline_of(self.solution.problem.start)
        if self._fullest is None or x.size > self._fullest[0].size:
            self._fullest = x, spline.basis(x)
        return self._fullest[1] if are_same(x, self._fullest[0]) else spline.basis(x)

    def _all_keep_their_rank(self, solution: Solution) -> bool:
        earned, faint = earnings(solution, self._noise), self.reading.faint
        if faint and not CURVE_COST / 4 < earned[faint].min() <= earned[faint].max() < PEAK_COST:
            return False
        return not np.count_nonzero(earned < self._least_earnings)
