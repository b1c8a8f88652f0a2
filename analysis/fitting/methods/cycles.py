"""Methods by name, run a cycle at a time or to the end."""

import itertools
import time
from collections.abc import Callable, Iterator

from .analytical import analytical
from .gradient import gradient, joint_gradient
from .grid import cubic_grid, linear_grid
from .mcga import mcga
from .problem import Problem, Solution, marquardt, solution_at

# When a method other than Marquardt's gives up.
MAX_CYCLES = 3000
MAX_SECONDS = 60.0
_IDLE_CYCLES = 25  # without gain; enough for step sizes to shrink by many powers of ten

# A large Marquardt fit takes its errors from before its last step. Checked on the speed benchmark's spectra.
_SMALL_FIT = 10_000  # entries of the Jacobian, up to which another step costs microseconds
_LAST_STEP_FALL, _LAST_STEP_MISS = 2.0, 0.05  # of chi-square: its most gain, and miss of the prediction
_WELL_DETERMINED = 0.05  # the relative error of every height and FWHM, up to which it may gain so much
_ACCEPTABLE_CHI2 = 2.0  # for each point; above it the errors will be scaled up
_LARGE_FIT_TOLERANCE = 1e-3  # otherwise the last step is at most 3 % of a standard error


def _marquardt(problem: Problem) -> Iterator[Solution]:
    """A cycle is the fewest trials that lower chi-square, as the damping begins anew in each."""
    best = solution_at(problem, problem.values, False)
    while True:
        for trials in (1, 4, 16):
            solution = marquardt(problem._replace(values=best.values), max_steps=trials)
            if solution.objective < best.objective:
                break
        best = solution
        yield best


# Each yields the solution after every cycle, without end.
CYCLES: dict[str, Callable[[Problem], Iterator[Solution]]] = {
    "marquardt": _marquardt,
    "analytical": analytical,
    "linear-grid": linear_grid,
    "cubic-grid": cubic_grid,
    "gradient": gradient,
    "joint-gradient": joint_gradient,
    "mcga": mcga,
}


def solve(problem: Problem, chain: tuple[str, ...]) -> Solution:
    """Run each method to its end, from where the one before it stopped."""
    solution = _run(problem, chain[0])
    for method in chain[1:]:
        solution = _run(problem._replace(values=solution.values), method)
    return solution


def _run(problem: Problem, method: str) -> Solution:
    if method == "marquardt":
        return _staged_marquardt(problem)
    best, idle, deadline = solution_at(problem, problem.values, False), 0, time.monotonic() + MAX_SECONDS
    for solution in itertools.islice(CYCLES[method](problem), MAX_CYCLES):
        idle = 0 if solution.objective < best.objective * (1 - 1e-12) else idle + 1
        if solution.objective <= best.objective or solution.converged:
            best = solution
        if best.converged or idle > _IDLE_CYCLES or time.monotonic() > deadline:
            break
    return best


def _marquardt_stages(parameters: int, points: int) -> tuple[tuple[float, float], ...]:
    """The `tolerance` and `last_fall` of each call of Marquardt's method, until the fit `_is_settled`."""
    if parameters * points < _SMALL_FIT:
        return ((1e-11, 0.0),)
    return (_LAST_STEP_MISS, _LAST_STEP_FALL), (_LARGE_FIT_TOLERANCE, _LARGE_FIT_TOLERANCE)


def _is_settled(converged: bool, chi2_per_point: float, worst_relative_error: float) -> bool:
    """Errors come from before the last step. That is near enough only if every peak is well determined."""
    return not converged or (chi2_per_point < _ACCEPTABLE_CHI2 and worst_relative_error <= _WELL_DETERMINED)


def _staged_marquardt(problem: Problem) -> Solution:
    points = problem.points.x.size
    for tolerance, last_fall in _marquardt_stages(problem.values.size, points):
        solution = marquardt(problem, tolerance, last_fall=last_fall)
        if _is_settled(
            solution.converged, solution.objective / points, solution.estimates.worst_relative_error
        ):
            break
        problem = problem._replace(values=solution.values)
    return solution
