"""The multiple cubic gradient approximation of de Mul, ten Have, Otto and Greve."""

import math
from collections.abc import Iterator

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.profiles import FWHM, POSITION

from .descent import Block, Descent
from .grid import FIRST_STEP, MIN_STEP, cube
from .problem import Problem, Solution

# From the paper.
_RESTORE_STEPS_RATIO = 0.75  # earlier step sizes return whenever chi-square has fallen to this share
_WING_FWHM = 6 / math.sqrt(8 * math.log(2))  # the window ends at six standard deviations

# Numerical choices, which set only the way to the minimum.
_HELD_CYCLES = 2  # positions are held at first, as the paper advises, lest a small peak slide away
_WINDOW_GAIN = 0.98  # the window is dropped once a cycle leaves more than this share of chi-square
_MOVES = 3  # in one visit to a peak


def mcga(problem: Problem) -> Iterator[Solution]:
    """Yield the solution after each cycle of MCGA.

    The window and the wing limit shift the minimum, so they are dropped once a cycle gains little.
    """
    descent, steps = Descent(problem), np.full(problem.values.size, FIRST_STEP)
    descent.fit_background()
    remembered, cost_at_restore = steps.copy(), descent.cost
    cycle, windowed = 0, True
    while True:
        before = descent.cost
        for block in descent.tallest_first():
            _search(block, steps, windowed, hold_position=cycle < _HELD_CYCLES)
        descent.fit_background()
        if not windowed:
            descent.pattern_move()
        if descent.cost < _RESTORE_STEPS_RATIO * cost_at_restore:
            steps, remembered, cost_at_restore = np.maximum(steps, remembered), steps, descent.cost
        cycle += 1
        windowed = windowed and (cycle <= _HELD_CYCLES or descent.cost < _WINDOW_GAIN * before)
        yield descent.solution()


def _search(block: Block, steps: FloatArray, windowed: bool, hold_position: bool) -> None:
    """Move to the best corner of the cube. The step of a parameter that stays shrinks."""
    free = (block.own != block.first + POSITION) | (not hold_position)
    axes, own = np.eye(block.own.size)[free], block.own[free]
    grid = cube(own.size)
    for _ in range(_MOVES):
        moves = grid @ (axes * steps[block.own] * block.scales())
        best = block.costs(moves, _window(block) if windowed else None).argmin()
        if best:
            block.take_best(moves[best, None])
        steps[own] = np.clip(steps[own] * np.where(grid[best] == 0, 0.5, 1.3), MIN_STEP, 2 * FIRST_STEP)


def _window(block: Block) -> FloatArray:
    """Weights that favour the centre of the peak and cut off its wings. Tied peaks share them."""
    values, firsts = block.descent.values, block.descent.problem.offsets[block.curves, None]
    distance = (
        np.abs(block.descent.problem.points.x - values[firsts + POSITION]) / values[firsts + FWHM]
    ).min(0)
    return np.asarray((distance < _WING_FWHM) / (1 + distance))
