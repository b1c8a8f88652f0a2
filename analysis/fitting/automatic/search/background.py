"""The spline background of an automatic fit: its first estimate, and how stiff it should be."""

import msgspec
import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.backgrounds import Spline
from ramand.analysis.fitting.model.curves import Model
from ramand.analysis.fitting.model.points import Points

# Chosen on simulated spectra and real standards. Roughness is that of `Spline`.
_POINTS_PER_SEGMENT, _MAX_SEGMENTS = 40, 24  # of the spline
_CLIPPING_ROUNDS = 12  # of reweighting, for the first estimate
_INITIAL_ROUGHNESS, _MIN_ROUGHNESS = 0.5, 1e-3  # in sigma
# The factors on the roughness that one round may apply. It rises slowly, lest the spline take unfound bands.
_ROUGHNESS_STEPS = 2 ** np.linspace(-5, 2, 29)
_STEP_PENALTY = 0.3  # chi-square per e-fold: of steps that the data cannot tell apart, the smallest wins
_FLOOR_WINDOW = 1 / 5  # of the points: the level that joins the valleys passes under anything narrower
_FLOOR_SMOOTHING = 5  # points, so that noise makes no valleys


def initial_background(points: Points) -> Spline:
    """A spline under the peaks, found by taking weight from the points that stand above it."""
    segments = min(max(points.x.size // _POINTS_PER_SEGMENT, 1), _MAX_SEGMENTS)
    level, sigma = float(np.median(points.y)), float(1 / np.median(points.weights))
    spline = Spline(
        float(points.x[0]), float(points.x[-1]), (0.0,) * (segments + 3), _INITIAL_ROUGHNESS * sigma
    )
    rows, penalty, y = spline.basis(points.x).rows, spline.penalty() * sigma, points.y - level
    bending = penalty.T @ penalty + 1e-9 * np.eye(len(rows))
    robust_weights = np.ones(y.size)
    for _ in range(_CLIPPING_ROUNDS):
        weighted = rows * (robust_weights * (points.weights * sigma) ** 2)
        normal = weighted @ rows.T + bending
        coefficients = np.linalg.solve(normal + np.diag(1e-12 * np.diag(normal)), weighted @ y)
        robust_weights = 1 / (1 + np.maximum((y - coefficients @ rows) * points.weights - 1, 0) ** 2)
    return msgspec.structs.replace(spline, coefficients=tuple((coefficients + level).tolist()))


def max_roughness(points: Points, spline: Spline) -> float:
    """The roughness of the level that joins the valleys. A looser spline would follow the bands."""
    window = max(int(_FLOOR_WINDOW * points.x.size), 3)
    floor = ndimage.grey_opening(ndimage.uniform_filter1d(points.y, _FLOOR_SMOOTHING), window, mode="reflect")
    knots = np.linspace(spline.low, spline.high, max(len(spline.coefficients) - 2, 5))
    bends = np.diff(np.interp(knots, points.x, floor), 3)
    return max(float(np.abs(bends).mean()), float(1 / np.median(points.weights)))


def likeliest_roughness(solution: Solution, root: FloatArray, noise: float) -> float:
    """The roughness with the highest marginal likelihood, the curves being free to make up for a change."""
    spline, problem = spline_of(solution.model), solution.problem
    spread = problem.penalty @ np.nan_to_num(root[problem.offsets[-1] :])
    # In these directions the bends are independent, and the prior has the share `restraints` in each.
    restraints, directions = np.linalg.eigh(spread @ spread.T)
    freedoms = np.clip(1 - restraints, 1e-9, 1)
    bends = directions.T @ (problem.penalty @ spline.coefficients) / noise
    variances = 1 + freedoms * (_ROUGHNESS_STEPS[:, None] ** 2 - 1)
    costs = (np.log(variances) + bends**2 * (1 - _ROUGHNESS_STEPS[:, None] ** 2) / variances).sum(axis=1)
    step = _ROUGHNESS_STEPS[np.argmin(costs + _STEP_PENALTY * np.abs(np.log(_ROUGHNESS_STEPS)))]
    return max(spline.roughness * float(step), _MIN_ROUGHNESS / float(problem.points.weights.mean()))


def spline_of(model: Model) -> Spline:
    """The background of an automatic fit."""
    (spline,) = model.backgrounds
    assert isinstance(spline, Spline)
    return spline
