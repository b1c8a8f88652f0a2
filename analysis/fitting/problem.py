"""A model and its data laid out as arrays: the ground that every fitting method works on."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ..arrays import FloatArray, IndexArray
from ..errors import InputError
from .backgrounds import Basis, joint_basis, joint_penalty
from .kernels.covariance import covariance_root
from .kernels.marquardt import minimise
from .model import Curve, Model
from .points import Points
from .profiles import PROFILES, kind_of

MAX_JACOBIAN_ENTRIES = 200_000_000
MAX_FITTED_PARAMETERS = 3000

_SHAPE_LOWER = [tuple(parameter.lower for parameter in profile.shape) for profile in PROFILES]
_SHAPE_UPPER = [tuple(parameter.upper for parameter in profile.shape) for profile in PROFILES]


class Limits(NamedTuple):
    """The least and greatest position, height and FWHM of a curve."""

    lower: tuple[float, float, float]
    upper: tuple[float, float, float]


class Problem(NamedTuple):
    """`values` holds each curve's parameters, from `offsets[k]`, and then the backgrounds' coefficients.

    A parameter whose bounds are equal is fixed. Curves in order of position make the equations banded.
    """

    points: Points
    start: Model
    kinds: IndexArray
    offsets: IndexArray
    values: FloatArray
    lower: FloatArray
    upper: FloatArray
    basis: Basis
    penalty: FloatArray

    def model_at(self, values: FloatArray) -> Model:
        """The model with other values."""
        numbers, offsets = values.tolist(), self.offsets.tolist()
        curves = [
            Curve(curve.profile, numbers[i], numbers[i + 1], numbers[i + 2], tuple(numbers[i + 3 : stop]))
            for curve, i, stop in zip(self.start.peaks, offsets, offsets[1:], strict=False)
        ]
        backgrounds, start = [], offsets[-1]
        for background in self.start.backgrounds:
            stop = start + len(background.coefficients)
            backgrounds.append(msgspec.structs.replace(background, coefficients=tuple(numbers[start:stop])))
            start = stop
        return Model(tuple(curves), tuple(backgrounds))


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where a method ended."""

    problem: Problem
    values: FloatArray
    signal: FloatArray  # the sum of the curves, without background
    residual: FloatArray  # weighted
    normal: FloatArray  # the lower triangle of the normal matrix
    objective: float  # chi-square plus the penalty
    converged: bool

    @functools.cached_property
    def model(self) -> Model:
        return self.problem.model_at(self.values)

    @functools.cached_property
    def root(self) -> FloatArray:
        """R such that R @ R.T is the covariance of `values`, before any scaling by chi-square."""
        return covariance_root(self.normal, self.problem.lower, self.problem.upper)

    @functools.cached_property
    def restrained(self) -> float:
        """How many parameters' worth of freedom the penalty takes away."""
        if not self.problem.penalty.size:
            return 0.0
        spread = np.einsum("ij,jk->ik", self.problem.penalty, self.root[self._linear, self._linear])
        return float(np.nansum(spread * spread))

    def residual_on(self, points: Points) -> FloatArray:
        """The residual on other weights for the same points."""
        own = self.problem.points
        return self.residual if points is own else self.residual * points.weights / own.weights

    @property
    def dof(self) -> int:
        free = int(np.count_nonzero(self.problem.lower < self.problem.upper))
        return max(round(self.residual.size - free + self.restrained), 1)

    @property
    def _linear(self) -> slice:
        return slice(self.problem.offsets[-1], None)


def check_size(parameters: int, points: int) -> None:
    """Refuse a fit that would exhaust time or memory."""
    most = min(MAX_FITTED_PARAMETERS, MAX_JACOBIAN_ENTRIES // points)
    if parameters > most:
        raise InputError(f"{points} points allow {most} parameters, not {parameters}; fit region by region")


def pose(points: Points, start: Model, limits: Sequence[Limits], basis: Basis | None = None) -> Problem:
    """Lay out a model, with limits for each curve. `basis` saves computing that of its backgrounds again."""
    kinds, offsets = [kind_of(curve.profile) for curve in start.peaks], [0]
    values: list[float] = []
    lower: list[float] = []
    upper: list[float] = []
    for curve, kind, (least, most) in zip(start.peaks, kinds, limits, strict=True):
        values += (curve.position, curve.height, curve.fwhm, *curve.shape)
        lower += least + _SHAPE_LOWER[kind]
        upper += most + _SHAPE_UPPER[kind]
        offsets.append(len(values))
    for background in start.backgrounds:
        values += background.coefficients
    check_size(len(values), points.x.size)
    unbounded = len(values) - offsets[-1]
    table = np.array([values, lower + [-math.inf] * unbounded, upper + [math.inf] * unbounded], np.float64)
    return Problem(
        points,
        start,
        np.array(kinds, np.intp),
        np.array(offsets, np.intp),
        np.minimum(np.maximum(table[0], table[1]), table[2]),
        table[1],
        table[2],
        joint_basis(start.backgrounds, points.x) if basis is None else basis,
        joint_penalty(start.backgrounds),
    )


def marquardt(problem: Problem, tolerance: float = 1e-7, max_steps: int = 300) -> Solution:
    """Solve by Levenberg-Marquardt, to within about sqrt(tolerance) standard errors of the minimum."""
    points, _, kinds, offsets, values, lower, upper, (rows, spans), penalty = problem
    x, y, weights, _ = points
    ending = minimise(
        x, y, weights, kinds, offsets, values, lower, upper, rows, spans, penalty, tolerance, max_steps
    )
    solution = Solution(problem, *ending)
    if not math.isfinite(solution.objective):
        raise InputError("chi-square overflows; check the scale of y, sigma and the start values")
    return solution
