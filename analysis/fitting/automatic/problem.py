"""The least-squares problem of a model's bands, as both learning and measuring pose it."""

from collections.abc import Sequence

import numpy as np

from ramand.analysis.fitting.kernels.profiles import FWHM
from ramand.analysis.fitting.methods.problem import Problem, build_problem
from ramand.analysis.fitting.model.backgrounds import Basis, Spline
from ramand.analysis.fitting.model.curves import Model
from ramand.analysis.fitting.model.points import Points

from .curves import SHAPE_SPREAD, limits_of, restraints, stand_alone
from .model import Band

# In FWHM: how far a band is expected to move or widen. Merged bands would otherwise trade parts freely.
_FREE_SPREAD, _FIXED_MOVE, _FIXED_WIDENING = 0.5, 0.2, 0.15
# Wings are hard to tell from background, and nearly all real bands have a middling share of Lorentzian.
_LONE_SHAPE_SPREAD = 0.15


def problem_of(
    points: Points, bands: Sequence[Band], splines: Sequence[Spline], basis: Basis | None = None
) -> Problem:
    """The problem that starts from these bands and splines, with each band loosely held to its curve."""
    curves = tuple(band.curve for band in bands)
    problem = build_problem(points, Model(curves, tuple(splines)), limits_of(curves, points), basis)
    is_fixed, clutter = np.array([(band.has_fixed_shape, band.clutter) for band in bands]).reshape(-1, 2).T
    held = restraints(
        problem,
        np.where(is_fixed, _FIXED_MOVE, _FREE_SPREAD),
        np.where(is_fixed, _FIXED_WIDENING, _FREE_SPREAD),
        np.where(stand_alone(curves), _LONE_SHAPE_SPREAD, SHAPE_SPREAD) / clutter,
    )
    for k in np.flatnonzero(is_fixed).tolist():
        shape = slice(problem.offsets[k] + FWHM + 1, problem.offsets[k + 1])
        problem.lower[shape] = problem.upper[shape] = held[0, shape] = problem.values[shape]
    return problem._replace(restraints=held)
