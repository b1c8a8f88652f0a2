"""The analytical fit of de Mul and Greve's RAMPAC: Gauss-Newton steps, halved until chi-square falls."""

from collections.abc import Iterator

from .descent import Walk
from .problem import Problem, Solution


def analytical(problem: Problem) -> Iterator[Solution]:
    walk = Walk(problem)
    while True:
        walk.whole.search_line(walk.newton_step()[0])
        yield walk.solution()
