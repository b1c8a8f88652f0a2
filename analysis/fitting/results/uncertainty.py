"""The errors that can be had in place of those from the plain covariance."""

import math

import msgspec
import numpy as np

from ramand.analysis.fitting.methods.problem import Problem, Solution, marquardt
from ramand.analysis.fitting.model.points import Points

# Limits on the work of a scan.
_DOUBLINGS = 8  # of the stride, so up to 128 of the covariance's errors
_SCAN_STEPS = 30  # of Marquardt's method, in each refit
_SCAN_REFINEMENTS = 4  # by interpolation, once the rise is bracketed


def variance_factor(points: Points, reduced_chi2: float) -> float:
    """What the covariance is multiplied by. A sigma that was given is only ever scaled up."""
    return max(reduced_chi2, 1.0) if points.sigma_given else reduced_chi2


def _reduced_chi2(solution: Solution) -> float:
    return float(solution.residual @ solution.residual) / solution.estimates.dof


def with_bin_widths(points: Points, solution: Solution) -> Problem:
    """The problem with PyRANA's term added to each variance: that of x in its bin, times slope squared."""
    distinct, places = np.unique(points.x, return_inverse=True)
    gaps = np.diff(distinct)
    widths = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))[places]  # a mask widens no bin
    model, nudge = solution.model, 1e-3 * widths
    rise = (model.evaluate(points.x + nudge) - model.evaluate(points.x - nudge)) / 2e-3
    sigma = 1 / points.weights
    if not points.sigma_given:
        sigma *= math.sqrt(_reduced_chi2(solution)) or 1.0
    widened = points._replace(weights=1 / np.hypot(sigma, rise / math.sqrt(12)), sigma_given=True)
    return solution.problem._replace(points=widened, values=solution.values)


def with_scanned_errors(points: Points, solution: Solution) -> Solution:
    """The solution with each peak parameter's error replaced by that of MCGA's doubling scan.

    The paper holds the other parameters still, and warns that this fails for overlapping peaks. Here they
    are fitted anew, and the error is the farther of the two ways to a rise of one in chi-square.
    """
    root, rise = solution.estimates.root, variance_factor(points, _reduced_chi2(solution))
    errors = np.linalg.norm(root, axis=1) * math.sqrt(rise)
    sources = {tie.index: tie.source for tie in solution.problem.ties}
    ratios = np.ones(errors.size)
    for index in range(solution.problem.offsets[-1]):
        if index not in sources and errors[index] > 1e-12 * abs(solution.values[index]):
            ratios[index] = np.max([_scan(solution, index, way * errors[index], rise) for way in (-1, 1)])
    ratios[list(sources)] = ratios[list(sources.values())]
    return msgspec.structs.replace(solution, error_factors=ratios)


def _scan(solution: Solution, index: int, stride: float, rise: float) -> float:
    """How many strides it takes to raise chi-square by `rise`, or to reach a bound; NaN if it never does."""
    problem, centre = solution.problem, solution.values[index]
    _, least, most = problem.constraints
    room = float(((most if stride > 0 else least)[index] - centre) / stride) * (1 - 1e-9)
    if room < 1e-6:
        return 0.0

    def deviation(strides: float) -> float:
        values, lower, upper = solution.values.copy(), problem.lower.copy(), problem.upper.copy()
        values[index] = lower[index] = upper[index] = centre + strides * stride
        held = marquardt(problem._replace(values=values, lower=lower, upper=upper), 1e-4, _SCAN_STEPS)
        return math.sqrt(max(held.objective - solution.objective, 0.0) / rise)

    near, near_deviation, far, far_deviation = 0.0, 0.0, min(1.0, room), 0.0
    for _ in range(_DOUBLINGS):
        if (far_deviation := deviation(far)) >= 1:
            break
        if far == room:
            return room
        near, near_deviation, far = far, far_deviation, min(2 * far, room)
    else:
        return math.nan
    for _ in range(_SCAN_REFINEMENTS):
        strides = near + (far - near) * (1 - near_deviation) / (far_deviation - near_deviation)
        found = deviation(strides)
        if abs(found - 1) < 0.01:
            break
        if found < 1:
            near, near_deviation = strides, found
        else:
            far, far_deviation = strides, found
    return strides
