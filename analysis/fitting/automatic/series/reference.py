"""The reference model: what earlier spectra have shown of a sample, kept for as long as later ones fit it.

Each curve is restrained to what was learned, which does not change from spectrum to spectrum except that it
follows a drift. So a fit cannot wander, however many spectra pass.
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

# Chosen on the real series and on simulated ones.

# Peaks in the residual. A score is a height in its standard errors.
_NEW_SCORE = 4.9  # a new band: a little under the root of `REPORT_CHI2`
_KNOWN_MISFIT_SCORE = 3.5  # a known misfit: the model left this much when it was learned
_SCORE_GROWTH = 3.0  # how far such a misfit may grow
_MISFIT_WINDOW = 9  # points, within which it may move

# From one spectrum to the next.
_POSITION_LOOSENESS = 3.0  # how much looser a position is restrained than `restraints` would have it
_DRIFT_SPECTRA = 8  # over which the expected positions follow the fitted ones
_START_SPECTRA = 4  # the same for the start of the next fit
_SAME_RANGE = 0.01  # of the span: how far the ends of the axis may move
LAST_FALL = 4.0  # Marquardt's, in chi-square for each parameter: twice what noise puts between two spectra


class ReferenceModel(ABC):
    """A model that is learned once and then fitted to each spectrum of a series.

    `first` is the fit of the spectrum that it was learned from, which is the mean of so many `spectra`.
    """

    is_complete = True

    def __init__(self, first: FittedBands, allowance: FloatArray, noise: float, spectra: int) -> None:
        self.first, self.spectra = first, spectra
        self._x, self._allowance, self._noise = first.solution.problem.points.x, allowance, noise
        self._cached_basis = self._x, first.solution.problem.basis
        self._misfit = first.solution.residual / first.solution.problem.points.weights

    @abstractmethod
    def fit_next(self, points: Points) -> FittedBands | None:
        """Fit the next spectrum. None if it needs another reference model."""

    @abstractmethod
    def model_at(self, values: FloatArray) -> Model:
        """The curves and the background at these parameter values."""

    def is_outdated(self, mean: Points, residual: FloatArray) -> bool:
        """Whether a model learned from this mean of recent spectra would be better."""
        widened = self._with_allowance(mean)
        return bool((matched_filter(residual * widened.weights)[0] > self._score_limits(widened)).any())

    def covers_axis(self, points: Points) -> bool:
        """Whether these points span the range that it was learned on, and outnumber its parameters."""
        moved = abs(self._x[0] - points.x[0]) + abs(self._x[-1] - points.x[-1])
        return bool(moved <= _SAME_RANGE * points.span and self._start.size < points.x.size)

    def expected(self, x: FloatArray) -> FloatArray:
        """The model of the last few spectra."""
        return self.model_at(self._start).evaluate(x)

    def _restrain_to(self, problem: Problem, width: float) -> None:
        """Make the problem's values those that later fits start from and are restrained to."""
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
        """Move the next start towards a fit, and the expected positions of the curves that were `seen`."""
        self._start = self._start + (solution.values - self._start) / _START_SPECTRA
        places, self._restraints = self._positions[seen], self._restraints.copy()
        self._restraints[0, places] += (
            solution.values[places] - self._restraints[0, places]
        ) / _DRIFT_SPECTRA

    def _with_allowance(self, points: Points) -> Points:
        return with_error(points, self._at(points.x, self._allowance))

    def _expected_variance(self, widened: Points) -> float:
        """The variance that the noise and the known misfit give a weighted residual."""
        misfit = self._at(widened.x, self._misfit) * widened.weights
        return max(float(misfit @ misfit) / misfit.size + (self.spectra > 1), self._noise**2)

    def _score_limits(self, widened: Points) -> FloatArray:
        """For each point, the score of a residual that is more than noise and the known misfit."""
        known = matched_filter(self._at(widened.x, self._misfit) * widened.weights)[0] / self._noise
        known = ndimage.maximum_filter1d(known, _MISFIT_WINDOW)
        return self._noise * np.where(known > _KNOWN_MISFIT_SCORE, known + _SCORE_GROWTH, _NEW_SCORE)

    def _at(self, x: FloatArray, values: FloatArray) -> FloatArray:
        return values if are_same(x, self._x) else np.interp(x, self._x, values)

    def _basis_at(self, x: FloatArray) -> Basis:
        """The spline's basis, cached for the full axis: most spectra lose no point to a cosmic ray."""
        if are_same(x, self._cached_basis[0]):
            return self._cached_basis[1]
        basis = spline_of(self._problem.start).basis(x)
        if x.size >= self._cached_basis[0].size:
            self._cached_basis = x, basis
        return basis
