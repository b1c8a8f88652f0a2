"""Steepest descent, as in de Mul and Greve's RAMPAC. Each parameter is measured in its own natural step."""

from collections.abc import Iterator

import numpy as np

from .descent import Block, Walk
from .problem import Problem, Solution


def gradient(problem: Problem) -> Iterator[Solution]:
    """Peak by peak, and then the background."""
    return Walk(problem).peak_by_peak(_descend)


def joint_gradient(problem: Problem) -> Iterator[Solution]:
    """All parameters of the peaks and the background at once."""
    walk = Walk(problem)
    while True:
        _, slope, scale = walk.downhill()
        walk.whole.search_line(slope * scale * scale)
        walk.follow_valley()
        yield walk.solution()


def _descend(block: Block) -> None:
    slopes = block.slopes(np.diag(block.scales()))
    curvatures = np.square(slopes).sum(axis=1)
    pull = -(slopes @ block.residual) / np.where(curvatures > 0, curvatures, np.inf)
    block.search_line(pull * block.scales())
