"""Wider errors for peaks whose own points scatter more than the rest.

One spectrum does not show the shot noise on a lone narrow line until the line has been taken away.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from ..arrays import FloatArray
from .problem import Solution
from .profiles import FWHM, POSITION

_LEAST_DOF = 4
_BEYOND_CHANCE = 3.1  # standard normal deviations: once in a thousand peaks


def with_local_scatter(solution: Solution, variance: float, groups: Sequence[list[int]]) -> Solution:
    """The solution with wider errors where the squared residual is clearly above `variance`.

    The curves of a group share one factor, as do all that are tied, so that their errors still cancel.
    """
    factors = _excess(solution, variance)
    if factors.max(initial=1) == 1:
        return solution
    problem = solution.problem
    owners = np.arange(factors.size).repeat(np.diff(problem.offsets))
    tied = [owners[index] for tie in problem.ties for index in (tie.index, tie.source)]
    for linked in filter(None, (*groups, tied)):
        factors[linked] = factors[linked].max()
    by_value = solution.error_factors.copy() if solution.error_factors.size else np.ones(solution.values.size)
    by_value[: owners.size] *= factors[owners]
    return msgspec.structs.replace(solution, error_factors=by_value)


def _excess(solution: Solution, variance: float) -> FloatArray:
    """The scatter within a FWHM of each curve over the root of `variance`, or 1 if chance explains it."""
    x, offsets, measures = solution.problem.points.x, solution.problem.offsets, solution.appraisal.measures
    positions, fwhms = measures[:, POSITION], measures[:, FWHM]
    parameters, centres = offsets[1:] - offsets[:-1], x.searchsorted(positions)
    least_reach = (parameters + _LEAST_DOF + 1) // 2
    starts = np.minimum(x.searchsorted(positions - fwhms), np.maximum(centres - least_reach, 0))
    stops = np.maximum(x.searchsorted(positions + fwhms), np.minimum(centres + least_reach, x.size))
    totals = np.concatenate(([0.0], np.cumsum(solution.residual**2)))
    dof = np.maximum(stops - starts - parameters, 1)
    ratios = (totals[stops] - totals[starts]) / (dof * (variance or math.inf))
    spread = 2 / (9 * dof)  # of the ratio's cube root, which is nearly normal (Wilson and Hilferty, 1931)
    return np.sqrt(np.where(ratios > (1 - spread + _BEYOND_CHANCE * np.sqrt(spread)) ** 3, ratios, 1.0))
