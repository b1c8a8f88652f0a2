"""What the searching methods share: the current values, their residual, and moves that only go downhill."""

import collections
from collections.abc import Callable, Iterator

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting.kernels.normal import derivatives, sum_curves
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.model.backgrounds import CurvedBackground

from .problem import Problem, Solution, linearised, marquardt, solution_at

# All are numerical choices: they set how soon and how closely the minimum is reached, not where it is.
_TOLERANCE = 1e-6  # of the mean chi-square: a thousandth of a standard error
_ROUNDING = 1e-20  # the share of the squared data that counts as a perfect fit
_BACKGROUND_STEPS = 4  # of Marquardt's method, in each fit of the background
_RIDGE = 1e-10  # leaves alone the directions that the data do not fix
_MEMORY = 10  # the cycles whose moves a pattern move combines
_NUDGE = 1e-6  # for finite differences, in a parameter's own scale
_FRACTIONS = 0.5 ** np.arange(12)[:, None]  # of a step, that a line search tries
_BATCH_POINTS = 2_000_000  # bounds the memory of the trials that are evaluated at once


class Descent:
    """The current values of a search, and their weighted residual with the background's penalty appended."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        start = solution_at(problem, problem.values, False)
        _, self.lower, self.upper = problem.constraints
        self.free = self.lower < self.upper
        weights, linear = problem.points.weights, problem.offsets[-1]
        bends = start.normal.diagonal()[linear:]
        self._background_steps = 1 / np.sqrt(np.where(bends > 0, bends, 1.0))
        self.design = np.hstack([problem.basis.rows * weights, problem.penalty.T])
        self.whole = Block(self, 0, start.values.size)
        self._data = np.append(problem.points.y * weights, np.zeros(len(problem.penalty)))
        self._set_values(start.values)
        spans = zip(problem.offsets[:-1], problem.offsets[1:], strict=True)
        self._blocks = [Block(self, first, stop) for first, stop in spans if self.free[first:stop].any()]
        self._history = collections.deque([self.values], _MEMORY)

    @property
    def cost(self) -> float:
        """Chi-square plus the penalty."""
        return float(self.residual @ self.residual)

    def solution(self) -> Solution:
        """The current solution. It has converged if the normal equations predict next to no further gain."""
        step, slope = self.newton_step()
        negligible = _TOLERANCE * self.cost / self.residual.size + _ROUNDING * (self._data @ self._data)
        return solution_at(self.problem, self.values, bool(step @ slope <= negligible))

    def newton_step(self) -> tuple[FloatArray, FloatArray]:
        """The solution of the normal equations, and their right-hand side."""
        normal, slope, scale = self.normal_equations()
        scaled = normal * scale * scale[:, None] + _RIDGE * np.eye(scale.size)
        return scale * np.linalg.solve(scaled, slope * scale), slope

    def scales(self) -> FloatArray:
        """For each parameter, a change that alters its curve by about as much as there is of it."""
        problem, firsts = self.problem, self.problem.offsets[:-1]
        noise = 1 / problem.points.weights.max()
        scales = np.minimum(np.maximum(np.abs(self.values), 1.0), self.upper - self.lower)
        scales[firsts + POSITION] = scales[firsts + FWHM] = np.abs(self.values[firsts + FWHM])
        scales[firsts + HEIGHT] = np.maximum(np.abs(self.values[firsts + HEIGHT]), noise)
        scales[problem.offsets[-1] :] = np.abs(self.values[problem.offsets[-1] :]) + self._background_steps
        return scales

    def normal_equations(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The normal equations of the free parameters, and their natural steps: 0 where a bound blocks."""
        _, slope, normal = linearised(self.problem, self.values)
        blocked = np.where(slope < 0, self.values <= self.lower, self.values >= self.upper)
        bend = np.where(blocked | (normal.diagonal() <= 0), np.inf, normal.diagonal())
        return normal[np.ix_(self.free, self.free)], slope[self.free], 1 / np.sqrt(bend[self.free])

    def tallest_first(self) -> list["Block"]:
        """The block of each peak that has a free parameter, the tallest peak first."""
        return sorted(self._blocks, key=lambda block: -abs(self.values[block.first + HEIGHT]))

    def fit_background(self) -> None:
        """Solve for the background analytically, with the peaks held."""
        held = np.arange(self.values.size) < self.problem.offsets[-1]
        lower, upper = np.where(held, self.values, self.lower), np.where(held, self.values, self.upper)
        problem = self.problem._replace(values=self.values, lower=lower, upper=upper, ties=())
        self._set_values(marquardt(problem, 1e-10, _BACKGROUND_STEPS).values)

    def _set_values(self, values: FloatArray) -> None:
        self.values: FloatArray = values
        self.residual: FloatArray = self._data - self.whole.contribution(values[None])[0]

    def pattern_move(self) -> None:
        """Go on to the best combination of the last cycles' moves.

        Overlapping peaks make long, narrow valleys, along which the published searches creep for thousands
        of cycles. This is a pattern move (Hooke and Jeeves, J. ACM 8 (1961) 212) with a longer memory.
        """
        moves = np.diff([*self._history, self.values], axis=0)[:, self.free]
        moves[:, ((self.values <= self.lower) | (self.values >= self.upper))[self.free]] = 0
        sizes = np.abs(moves / self.whole.scales()).max(axis=1, initial=0)
        moves = moves[sizes > 0] / sizes[sizes > 0, None]
        if moves.size:
            self.whole.search_line(-self.residual @ _pseudo_inverse(self.whole.slopes(moves)) @ moves)
        self._history.append(self.values)

    def peak_by_peak(self, visit: Callable[["Block"], None]) -> Iterator[Solution]:
        """Cycles in which `visit` improves each peak, after which the background is fitted."""
        self.fit_background()
        while True:
            for block in self.tallest_first():
                visit(block)
            self.fit_background()
            self.pattern_move()
            yield self.solution()


class Block:
    """Parameters that move together. Only their curves, and those tied to them, are computed anew.

    A move is a row with a change for each of `own`, the free parameters from `first` to `stop`.
    """

    def __init__(self, descent: Descent, first: int, stop: int) -> None:
        self.descent, self.first = descent, first
        self.own: IndexArray = first + np.flatnonzero(descent.free[first:stop])
        offsets = descent.problem.offsets
        self._ties = [tie for tie in descent.problem.ties if first <= tie.source < stop]
        touched = np.array(
            [*range(first, min(stop, offsets[-1])), *(tie.index for tie in self._ties)], np.intp
        )
        self.curves: IndexArray = np.unique(offsets.searchsorted(touched, "right") - 1)
        self._columns = np.array([i for k in self.curves for i in range(offsets[k], offsets[k + 1])], np.intp)
        self._offsets = np.cumsum([0, *np.diff(offsets)[self.curves]], dtype=np.intp)
        self._kinds = descent.problem.kinds[self.curves]
        self._tables = descent.problem.tables.take(
            self.curves if self.curves.size else [0], axis=0, mode="clip"
        )
        self._has_background = stop > offsets[-1]

    @property
    def residual(self) -> FloatArray:
        """The current residual of the whole fit."""
        return self.descent.residual

    def scales(self) -> FloatArray:
        """The scales of the block's free parameters, as `Descent.scales` gives them."""
        return self.descent.scales()[self.own]

    def contribution(self, trials: FloatArray) -> FloatArray:
        """The block's part of the weighted model, for each row of values."""
        problem = self.descent.problem
        x, contributions = problem.points.x, np.zeros((len(trials), self.descent.design.shape[1]))
        for row, values in zip(contributions, np.ascontiguousarray(trials[:, self._columns]), strict=True):
            row[: x.size] = sum_curves(x, self._kinds, self._offsets, values, self._tables)
        if self._has_background and problem.curved.kinds.size:
            contributions[:, : x.size] += [_curved_backgrounds(problem, values) for values in trials]
        contributions[:, : x.size] *= problem.points.weights
        if self._has_background:
            contributions += trials[:, problem.offsets[-1] :] @ self.descent.design
        return contributions

    def costs(self, moves: FloatArray, window: FloatArray | None = None) -> FloatArray:
        """Chi-square after each move, with the residual multiplied by any window."""
        costs, batch = [], max(_BATCH_POINTS // self.residual.size, 1)
        for start in range(0, len(moves), batch):
            residuals = self._try(moves[start : start + batch])[1]
            costs.append(_squares(residuals if window is None else residuals[:, : window.size] * window))
        return np.concatenate(costs)

    def slopes(self, moves: FloatArray) -> FloatArray:
        """The derivative of the residual along each move, by differences."""
        residuals = self._try(_NUDGE * np.vstack([moves, -moves]))[1]
        return np.nan_to_num(residuals[: len(moves)] - residuals[len(moves) :]) / (2 * _NUDGE)

    def take_best(self, moves: FloatArray) -> int:
        """Make the move with the least chi-square, and say which."""
        trials, residuals = self._try(moves)
        best = int(_squares(residuals).argmin())
        if np.isfinite(residuals[best]).all():
            self.descent.values, self.descent.residual = trials[best], residuals[best]
        return best

    def search_line(self, direction: FloatArray) -> None:
        """Go to the minimum of the parabola along a direction, or as far towards it as chi-square falls."""
        size = np.abs(direction / self.scales()).max(initial=0)
        if not 0 < size < np.inf:
            return
        (slope,) = self.slopes(direction[None] / size)
        if not 0 < (bend := slope @ slope) < np.inf:
            return
        move = direction / size * (-(slope @ self.residual) / bend)
        for fractions in (_FRACTIONS[:2], _FRACTIONS[2:], _FRACTIONS * _FRACTIONS[-1]):
            if self.take_best(np.vstack([0 * move, fractions * move])):
                return

    def _try(self, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values after each move, within bounds and with ties kept, and their residuals."""
        problem, values = self.descent.problem, self.descent.values
        least, most, firsts = (
            self.descent.lower.copy(),
            self.descent.upper.copy(),
            problem.offsets[self.curves],
        )
        widths = np.abs(values[firsts + FWHM])
        for columns, down, up in ((firsts + POSITION, widths, widths), (firsts + FWHM, widths / 2, widths)):
            least[columns] = np.maximum(least[columns], values[columns] - down)  # no peak leaps off its band
            most[columns] = np.minimum(most[columns], values[columns] + up)
        trials = np.repeat(values[None], len(moves) + 1, axis=0)
        trials[1:, self.own] = np.minimum(
            np.maximum(values[self.own] + moves, least[self.own]), most[self.own]
        )
        for tie in self._ties:
            trials[:, tie.index] = tie.factor * trials[:, tie.source] + tie.offset
        contributions = self.contribution(trials)
        return trials[1:], self.residual + (contributions[0] - contributions[1:])


def _curved_backgrounds(problem: Problem, values: FloatArray) -> FloatArray:
    total, x = np.zeros(problem.points.x.size), problem.points.x
    parts = [part for part in problem.start.backgrounds if isinstance(part, CurvedBackground)]
    for part, kind, first, constants in zip(parts, *problem.curved, strict=True):
        own = values[first : first + len(part.coefficients)]
        total += own[HEIGHT] * derivatives(int(kind), x, own, constants)[HEIGHT]
    return total


def _squares(rows: FloatArray) -> FloatArray:
    return np.asarray(np.fmin(np.einsum("ij,ij->i", rows, rows), np.inf))  # NaN counts as infinite


def _pseudo_inverse(rows: FloatArray) -> FloatArray:
    """The matrix that takes a vector to the multiples of the rows that fit it best."""
    norms = np.sqrt(_squares(rows))
    norms[norms == 0] = 1.0
    return np.asarray(np.linalg.pinv(rows / norms[:, None], 1e-8) / norms)
