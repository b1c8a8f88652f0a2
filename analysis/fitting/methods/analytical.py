"""The analytical fit of de Mul and Greve's RAMPAC: Gauss-Newton steps, halved until chi-square falls."""

from collections.abc import Iterator

from ..problem import Problem, Solution
from .walk import Walk


def analytical(problem: Problem) -> Iterator[Solution]:
    walk = Walk(problem)
    while True:
        walk.whole.search_line(walk.newton_step()[0])
        yield walk.solution()
