"""The analytical fit of de Mul and Greve's RAMPAC: Gauss-Newton steps, halved until chi-square falls."""

from collections.abc import Iterator

from .descent import Descent
from .problem import Problem, Solution


def analytical(problem: Problem) -> Iterator[Solution]:
    """Yield the solution after each Gauss-Newton step."""
    descent = Descent(problem)
    while True:
        descent.whole.search_line(descent.newton_step()[0])
        yield descent.solution()
