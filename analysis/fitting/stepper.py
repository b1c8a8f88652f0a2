"""An interactive fit, as in RAMPAC: a cycle at a time, with edits between."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .fit import build_result
from .methods.cycles import CYCLES, MAX_CYCLES
from .methods.model_problem import crop_to_range, problem_from_model
from .methods.problem import Solution, solution_at
from .model.checks import method_chain
from .model.fit_model import FitModel
from .results.result import FitResult

_WORSE = 1e-9  # a relative rise of chi-square that is more than rounding
_SAME_MINIMUM = 0.1  # of reduced chi-square: the rise for a third of a standard error in one parameter


class _State(NamedTuple):
    spectrum: Spectrum
    solution: Solution
    result: FitResult


class FitStepper:
    """A fit that is run a cycle at a time and can be edited in between. Use it from one thread.

    It keeps the best fit so far. Its results have the covariance's errors, whatever the model asks for.

    Args:
        spectrum: The spectrum to fit.
        model: The model to start from. Nothing is fitted until `step` is called.

    Raises:
        InputError: If the model is invalid or does not suit the spectrum, as for `fit`.

    References:
        de Mul and Greve, "RAMPAC: a Program for Analysis of Complicated Raman Spectra".
    """

    def __init__(self, spectrum: Spectrum, model: FitModel) -> None:
        self._spectrum = spectrum
        self._cycles: dict[str, Iterator[Solution]] = {}  # the running method, with its step sizes
        self._now = self._best = self._start(model, None)

    @property
    def result(self) -> FitResult:
        """The current fit."""
        return self._now.result

    @property
    def model(self) -> FitModel:
        """The current fit as a model, to be changed and passed to `edit`, or saved."""
        return self.result.as_model()

    @property
    def best(self) -> FitResult:
        """The fit with the least chi-square since the range was last changed."""
        return self._best.result

    @property
    def is_worse(self) -> bool:
        """Whether the current fit has a higher chi-square than `best`. Two ends of one minimum are equal."""
        slack = _SAME_MINIMUM * self.best.reduced_chi2 if self.result.converged else 0.0
        return self._now.solution.objective > self._best.solution.objective * (1 + _WORSE) + slack

    def step(self, method: str | None = None, cycles: int = 1) -> FitResult:
        """Run cycles of a method, stopping early if the fit converges.

        Args:
            method: One of the methods of `fit`. The default is the model's last.
            cycles: The most cycles to run, from 1 to 3000.

        Returns:
            The current fit, flagged `worse` if `best` is better.

        Raises:
            InputError: If the method is unknown or `cycles` is out of range.
        """
        (method,) = method_chain(self.model.method if method is None else [method])[-1:]
        if not isinstance(cycles, int) or not 1 <= cycles <= MAX_CYCLES:
            raise InputError(f"cycles must be a whole number from 1 to {MAX_CYCLES}, not {cycles!r}")
        for _ in range(cycles):
            spectrum, solution, result = self._now
            if method not in self._cycles:
                self._cycles = {method: CYCLES[method](solution.problem._replace(values=solution.values))}
            self._move_to(_state(spectrum, next(self._cycles[method]), result.request))
            if self.result.converged:
                break
        return self.result

    def edit(self, model: FitModel) -> FitResult:
        """Go on from another model. The fitted background stays, unless its kind or the range changes.

        Args:
            model: The new model, usually a changed copy of `self.model`. A new range also resets `best`.

        Returns:
            The fit at the new start values, flagged `worse` if `best` is better.

        Raises:
            InputError: If the model is invalid or does not suit the spectrum. The stepper then stays as it
                was.
        """
        same_range = model.x_range == self.model.x_range
        same_background = same_range and model.background == self.model.background
        state = self._start(model, self.result if same_background else None)
        self._cycles = {}
        if not same_range:  # chi-square on other points cannot be compared
            self._best = state
        self._move_to(state)
        return self.result

    def restore_best(self) -> FitResult:
        """Go back to the best fit, with its peaks and constraints.

        Returns:
            The best fit, which is now the current one.
        """
        self._now, self._cycles = self._best, {}
        return self.result

    def _start(self, model: FitModel, previous: FitResult | None) -> _State:
        spectrum = flag_clipped(crop_to_range(self._spectrum, model.x_range))
        problem = problem_from_model(spectrum, model, previous.model.backgrounds if previous else None)
        return _state(spectrum, solution_at(problem, problem.values, False), model)

    def _move_to(self, state: _State) -> None:
        self._now = state
        if self.is_worse:
            flagged = msgspec.structs.replace(state.result, flags=(*state.result.flags, "worse"))
            self._now = state._replace(result=flagged)
        else:
            self._best = state


def _state(spectrum: Spectrum, solution: Solution, request: FitModel | None) -> _State:
    return _State(spectrum, solution, build_result(spectrum, solution, request))
