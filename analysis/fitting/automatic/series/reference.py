"""What has been learned of a sample, kept to fit further spectra for as long as they bear it out.

Each curve is held loosely to what was learned, which does not change from spectrum to spectrum except that
it follows a drift. So a fit cannot wander, however many spectra pass.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray, IndexArray, are_same
from ramand.analysis.fitting.automatic.bands.measures import FittedBands
from ramand.analysis.fitting.automatic.search.background import spline_of
from ramand.analysis.fitting.automatic.search.candidates import matched_filter
from ramand.analysis.fitting.automatic.search.significance import restraints
from ramand.analysis.fitting.automatic.search.weights import with_error
from ramand.analysis.fitting.kernels.profiles import POSITION
from ramand.analysis.fitting.methods.problem import Problem, Solution
from ramand.analysis.fitting.model.backgrounds import Basis
from ramand.analysis.fitting.model.curves import Model
from ramand.analysis.fitting.model.points import Points

# In standard errors of a peak's height.
_NEW_SCORE = 4.9  # what a band needs to be reported, nearly
_KNOWN_MISFIT_SCORE = 3.5  # the model could not explain this much when it was made
_SCORE_GROWTH = 3.0  # of such a misfit

_POSITION_LOOSENESS = 3.0  # how much looser than its width a band's position is held
_DRIFT_SPECTRA = 8  # over which the expected positions follow the fitted ones
_START_SPECTRA = 4  # the same for the start of the next fit
_SAME_RANGE = 0.01  # of the span


class ReferenceModel(ABC):
    """`first` is the fit of the spectrum that it was learned from, which is the mean of `spectra` in all."""

    is_complete = True

    def __init__(self, first: FittedBands, allowance: FloatArray, noise: float, spectra: int) -> None:
        self.first, self.spectra = first, spectra
        self._x, self._allowance, self._noise = first.solution.problem.points.x, allowance, noise
        self._cached_basis = self._x, first.solution.problem.basis
        self._misfit = first.solution.residual / first.solution.problem.points.weights

    @abstractmethod
    def fit_next(self, points: Points) -> FittedBands | None:
        """Fit the next spectrum. None if it shows another scene."""

    @abstractmethod
    def model_at(self, values: FloatArray) -> Model: ...

    def is_outdated(self, mean: Points, residual: FloatArray) -> bool:
        """Whether a scene made from this mean of recent spectra would be better."""
        widened = self._with_allowance(mean)
        return bool((matched_filter(residual * widened.weights)[0] > self._score_limits(widened)).any())

    def covers_axis(self, points: Points) -> bool:
        """Whether it was made for this axis."""
        moved = abs(self._x[0] - points.x[0]) + abs(self._x[-1] - points.x[-1])
        return bool(moved <= _SAME_RANGE * points.span and self._start.size < points.x.size)

    def expected(self, x: FloatArray) -> FloatArray:
        """The model of the last few spectra."""
        return self.model_at(self._start).evaluate(x)

    def _restrain_to(self, problem: Problem, width: float) -> None:
        """Make these the values that later fits are held to."""
        self._problem, self._start, self._positions = (
            problem,
            problem.values.copy(),
            problem.offsets[:-1] + POSITION,
        )
        self._restraints = restraints(problem, problem.values, self._noise, width)
        self._restraints[1, self._positions] /= _POSITION_LOOSENESS**2

    def _problem_for(self, points: Points) -> Problem:
        return self._problem._replace(
            points=points, values=self._start, basis=self._basis_at(points.x), restraints=self._restraints
        )

    def _follow_drift(self, solution: Solution, seen: IndexArray) -> None:
        """Count in a fit. Only the curves that were `seen` have a position to follow."""
        self._start = self._start + (solution.values - self._start) / _START_SPECTRA
        places, self._restraints = self._positions[seen], self._restraints.copy()
        self._restraints[0, places] += (
            solution.values[places] - self._restraints[0, places]
        ) / _DRIFT_SPECTRA

    def _with_allowance(self, points: Points) -> Points:
        return with_error(points, self._at(points.x, self._allowance))

    def _expected_variance(self, widened: Points) -> float:
        """That of a weighted residual, with the noise and the known misfit."""
        misfit = self._at(widened.x, self._misfit) * widened.weights
        return max(float(misfit @ misfit) / misfit.size + (self.spectra > 1), self._noise**2)

    def _score_limits(self, widened: Points) -> FloatArray:
        """For each point, the score of a residual that is more than noise and the known misfit."""
        known = matched_filter(self._at(widened.x, self._misfit) * widened.weights)[0] / self._noise
        known = ndimage.maximum_filter1d(known, 9)
        return self._noise * np.where(known > _KNOWN_MISFIT_SCORE, known + _SCORE_GROWTH, _NEW_SCORE)

    def _at(self, x: FloatArray, values: FloatArray) -> FloatArray:
        return values if are_same(x, self._x) else np.interp(x, self._x, values)

    def _basis_at(self, x: FloatArray) -> Basis:
        """A stream's spectra differ in the few points that a cosmic ray took, and most lose none."""
        if are_same(x, self._cached_basis[0]):
            return self._cached_basis[1]
        basis = spline_of(self._problem.start).basis(x)
        if x.size >= self._cached_basis[0].size:
            self._cached_basis = x, basis
        return basis
