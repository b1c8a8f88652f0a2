"""A fit under the spectroscopist's eye, as in RAMPAC: a cycle at a time, with edits between."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .fit import build_result
from .methods.cycles import CYCLES, MAX_CYCLES
from .methods.model_problem import problem_from_model, within
from .methods.problem import Solution, solution_at
from .model.checks import method_chain
from .model.fit_model import FitModel
from .results.result import FitResult

_WORSE = 1e-9  # a relative rise of chi-square that is more than rounding


class _State(NamedTuple):
    spectrum: Spectrum
    solution: Solution
    result: FitResult


class FitStepper:
    """Holds a fit between cycles, and the best one so far. Use it from one thread.

    Results on the way have the covariance's errors, whatever the model asks for.
    """

    def __init__(self, spectrum: Spectrum, model: FitModel) -> None:
        self._spectrum = spectrum
        self._cycles: dict[str, Iterator[Solution]] = {}  # the running method, with its step sizes
        self._now = self._best = self._start(model, None)

    @property
    def result(self) -> FitResult:
        """The fit as it stands."""
        return self._now.result

    @property
    def model(self) -> FitModel:
        """The fit as it stands, to be changed and passed to `edit`, or saved."""
        return self.result.as_model()

    @property
    def best(self) -> FitResult:
        """The fit with the least chi-square since the range was last changed."""
        return self._best.result

    @property
    def is_worse(self) -> bool:
        """Whether the fit as it stands is worse than the best."""
        return self._now.solution.objective > self._best.solution.objective * (1 + _WORSE)

    def step(self, method: str | None = None, cycles: int = 1) -> FitResult:
        """Run cycles of a method, by default the model's last. A worse result has the flag `worse`."""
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
        """Go on from another model. The fitted background stays, unless its kind or the range changes."""
        same_range = model.x_range == self.model.x_range
        same_background = same_range and model.background == self.model.background
        state = self._start(model, self.result if same_background else None)
        self._cycles = {}
        if not same_range:  # chi-square on other points cannot be compared
            self._best = state
        self._move_to(state)
        return self.result

    def restore_best(self) -> FitResult:
        """Go back to the best fit, with its peaks and constraints."""
        self._now, self._cycles = self._best, {}
        return self.result

    def _start(self, model: FitModel, previous: FitResult | None) -> _State:
        spectrum = within(self._spectrum, model.x_range)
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
