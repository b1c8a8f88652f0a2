"""The smooth background of an automatic fit: its first estimate, and how stiff it should be."""

import math

import msgspec
import numpy as np

from .backgrounds import Spline
from .model import Model
from .points import Points
from .problem import Solution, marquardt, pose

_POINTS_PER_SEGMENT = 40
_MOST_SEGMENTS = 24
_CLIPPING_ROUNDS = 8
_STIFFEST = 1e-3  # roughness, in sigma


def first_background(points: Points) -> Spline:
    """A spline under the peaks, found by taking weight from the points that stand above it."""
    segments = min(max(points.x.size // _POINTS_PER_SEGMENT, 1), _MOST_SEGMENTS)
    level, sigma = float(np.median(points.y)), float(1 / np.median(points.weights))
    spline = Spline(float(points.x[0]), float(points.x[-1]), (level,) * (segments + 3), sigma)
    problem = pose(points, Model((), (spline,)), ())
    for _ in range(_CLIPPING_ROUNDS):
        solution = marquardt(problem, 1.0)
        excess = np.maximum(solution.residual / problem.points.weights * points.weights - 1, 0)
        lightened = points._replace(weights=points.weights / np.sqrt(1 + excess**2))
        problem = problem._replace(points=lightened, values=solution.values)
    return spline_of(solution.model)


def retuned(solution: Solution, noise: float) -> Spline:
    """The solution's spline with the roughness that the data make likelier.

    This is a step of the iteration of Schall, Biometrika 78 (1991) 719.
    """
    spline, penalty = spline_of(solution.model), solution.problem.penalty
    bending = float(np.square(penalty @ spline.coefficients).sum())
    freedom = max(len(penalty) - solution.restrained, 1e-3)
    factor = min(max(math.sqrt(bending / freedom) / noise, 0.2), 5.0)
    least = _STIFFEST / float(solution.problem.points.weights.mean())
    return msgspec.structs.replace(spline, roughness=max(spline.roughness * factor, least))


def spline_of(model: Model) -> Spline:
    """The background of an automatic fit."""
    (spline,) = model.backgrounds
    assert isinstance(spline, Spline)
    return spline
