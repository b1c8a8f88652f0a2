"""Steepest descent, as in de Mul and Greve's RAMPAC. Each parameter is measured in its own natural step."""

from collections.abc import Iterator

import numpy as np

from .descent import Block, Descent
from .problem import Problem, Solution


def gradient(problem: Problem) -> Iterator[Solution]:
    """Steepest descent peak by peak, followed by a fit of the background."""
    return Descent(problem).peak_by_peak(_descend)


def joint_gradient(problem: Problem) -> Iterator[Solution]:
    """Steepest descent in all parameters of the peaks and the background at once."""
    descent = Descent(problem)
    while True:
        _, slope, scale = descent.normal_equations()
        descent.whole.search_line(slope * scale * scale)
        descent.pattern_move()
        yield descent.solution()


def _descend(block: Block) -> None:
    slopes = block.slopes(np.diag(block.scales()))
    curvatures = np.square(slopes).sum(axis=1)
    direction = -(slopes @ block.residual) / np.where(curvatures > 0, curvatures, np.inf)
    block.search_line(direction * block.scales())
