"""What the residual around each peak says about its errors.

One spectrum does not show the shot noise on a lone narrow line until the line has been taken away. Nor does
the chi-square of all points show that one band's profile is wrong, or that it has a neighbour.
"""

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.bands import fill_local_scatter
from ramand.analysis.fitting.methods.problem import Solution


def local_scatter(
    solution: Solution,
    residual: FloatArray,
    curves: list[int] | slice,
    measures: FloatArray,
    variance: float,
    correlated: float,
) -> FloatArray:
    """Judge the residual around each band. The bands have `measures`, and `curves` are their main curves.

    Returns two rows, with a column for each band. The first is the scatter within a FWHM over what `variance`
    implies, or 1 if chance explains it. The second is the variance that misfit may add to the position, over
    that from the noise.
    """
    offsets, found = solution.problem.offsets, np.empty((2, len(measures)))
    firsts, stops = offsets[:-1][curves], offsets[1:][curves]
    fill_local_scatter(
        solution.problem.points.x, residual, firsts, stops, measures, variance, correlated, found
    )
    return found


def with_wider_errors(solution: Solution, factors: FloatArray) -> Solution:
    """The solution with a factor on each curve's errors. Tied ones share theirs, so that they cancel."""
    if factors.max(initial=1) == 1:
        return solution
    problem, factors = solution.problem, factors.copy()
    owners = np.arange(factors.size).repeat(np.diff(problem.offsets))
    tied = [owners[index] for tie in problem.ties for index in (tie.index, tie.source)]
    factors[tied] = factors[tied].max(initial=1)
    by_value = solution.error_factors.copy() if solution.error_factors.size else np.ones(solution.values.size)
    by_value[: owners.size] *= factors[owners]
    return msgspec.structs.replace(solution, error_factors=by_value)
