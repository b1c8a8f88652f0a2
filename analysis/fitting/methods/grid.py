"""The grid searches of de Mul and Greve's RAMPAC. Each parameter remembers its own step size."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ramand.analysis.core.arrays import FloatArray

from .descent import Block, Descent
from .problem import Problem, Solution

# Numerical choices, which set only the speed. Steps are in the parameter's own scale.
FIRST_STEP = 0.1
MIN_STEP = 1e-10
_MAX_EXTRAPOLATION = 4.0  # how many steps away a parabola is trusted


def linear_grid(problem: Problem) -> Iterator[Solution]:
    """A grid search in one parameter at a time."""
    steps = np.full(problem.values.size, FIRST_STEP)

    def visit(block: Block) -> None:
        for axis in np.eye(block.own.size):
            _search(block, steps, axis[None])

    return Descent(problem).peak_by_peak(visit)


def cubic_grid(problem: Problem) -> Iterator[Solution]:
    """A grid search in all parameters of one peak at a time."""
    steps = np.full(problem.values.size, FIRST_STEP)
    return Descent(problem).peak_by_peak(lambda block: _search(block, steps, np.eye(block.own.size)))


@functools.cache
def cube(dimensions: int) -> FloatArray:
    """All combinations of 0, -1 and 1, beginning with the centre."""
    return np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=dimensions)))


def parabola_minimum(grid: FloatArray, costs: FloatArray) -> FloatArray:
    """The lowest point of the sum of a parabola along each axis that fits the costs best.

    On a full grid the axes are orthogonal, so least squares comes down to the mean of each layer.
    """
    with np.errstate(all="ignore"):  # a flat axis has no vertex
        below, centre, above = (costs @ (grid == level) for level in (-1, 0, 1))
        bend = below + above - 2 * centre
        vertex = np.where(bend > 0, (below - above) / (2 * bend), _MAX_EXTRAPOLATION * np.sign(below - above))
    return np.asarray(np.clip(np.nan_to_num(vertex), -_MAX_EXTRAPOLATION, _MAX_EXTRAPOLATION))


def _search(block: Block, steps: FloatArray, axes: FloatArray) -> None:
    """Move to the best of the grid and its parabola's minimum, and suit the steps to that move."""
    grid, strides = cube(len(axes)), axes * steps[block.own] * block.scales()
    costs = block.costs(grid @ strides)
    vertex = parabola_minimum(grid, costs)
    choices = np.array([grid[0], grid[costs.argmin()], vertex, vertex / 2])
    taken = choices[block.take_best(choices @ strides)]
    moved = block.own[axes.any(axis=0)]
    steps[moved] = np.clip(steps[moved] * np.clip(np.abs(taken), 0.4, 2.0), MIN_STEP, 2 * FIRST_STEP)
