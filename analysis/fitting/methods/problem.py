"""A model and its data laid out as arrays, which every fitting method works on."""

import functools
import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.kernels.covariance import extra_parameters, fill_estimates
from ramand.analysis.fitting.kernels.marquardt import minimise
from ramand.analysis.fitting.kernels.normal import NO_TABLES, add_curves_address
from ramand.analysis.fitting.kernels.products import scratch_rows
from ramand.analysis.fitting.kernels.profiles import PROFILES, TABULATED, kind_of
from ramand.analysis.fitting.model.backgrounds import Basis, CurvedBackground, joint_basis, joint_penalty
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.model.ties import Constraints, resolve
from ramand.analysis.fitting.model.ties import Tie as Tie

MAX_JACOBIAN_ENTRIES = 200_000_000
MAX_FITTED_PARAMETERS = 3000
MAX_STEPS = 300  # of Marquardt's method
FIRST_DAMPING = 1e-4  # Marquardt's, which suits a start near the minimum

NO_RESTRAINTS = np.empty((2, 0))
NO_FACTORS = np.empty(0)

_SHAPE_LOWER = [tuple(parameter.lower for parameter in profile.shape) for profile in PROFILES]
_SHAPE_UPPER = [tuple(parameter.upper for parameter in profile.shape) for profile in PROFILES]


class Limits(NamedTuple):
    """The least and greatest position, height and FWHM of a curve."""

    lower: tuple[float, float, float]
    upper: tuple[float, float, float]


class Curved(NamedTuple):
    """The backgrounds that are not linear: the kind of each, where its values begin, and its constants."""

    kinds: IndexArray
    offsets: IndexArray
    constants: FloatArray


NOT_CURVED = Curved(np.empty(0, np.intp), np.empty(0, np.intp), NO_TABLES)


class Problem(NamedTuple):
    """A least-squares problem: the points, and a model's parameters with their limits.

    `values` holds each curve's parameters, from `offsets[k]`, and then the backgrounds' coefficients. A
    parameter whose bounds are equal is fixed. Curves in order of position make the equations banded.
    `restraints` has a row of expected values and a row of weights, 1 / variance: a Gaussian prior.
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
    tables: FloatArray = NO_TABLES  # a row for each curve, if any is tabulated
    curved: Curved = NOT_CURVED
    ties: Sequence[Tie] = ()
    restraints: FloatArray = NO_RESTRAINTS

    @property
    def constraints(self) -> Constraints:
        """The ties and bounds as the kernels take them."""
        return resolve(self.ties, self.lower, self.upper)

    def model_at(self, values: FloatArray) -> Model:
        """The model with other values."""
        numbers, offsets = tuple(values.tolist()), self.offsets.tolist()
        curves = [
            Curve(
                curve.profile, numbers[i], numbers[i + 1], numbers[i + 2], numbers[i + 3 : stop], curve.table
            )
            for curve, i, stop in zip(self.start.peaks, offsets, offsets[1:], strict=False)
        ]
        backgrounds, start = [], offsets[-1]
        for background in self.start.backgrounds:
            stop = start + len(background.coefficients)
            backgrounds.append(msgspec.structs.replace(background, coefficients=numbers[start:stop]))
            start = stop
        return Model(tuple(curves), tuple(backgrounds))


class Estimates(msgspec.Struct, frozen=True):
    """A solution's covariance, and its curves' measures with errors not yet scaled by chi-square."""

    root: FloatArray  # root @ root.T is the covariance of the values
    measures: FloatArray  # each curve's position, height, FWHM and area
    errors: FloatArray  # of those
    area_slopes: FloatArray  # the derivative of its curve's area by each value
    dof: int
    worst_relative_error: float  # of any height or FWHM


class Solution(msgspec.Struct, frozen=True, dict=True):
    """The values at which a method ended, with their residual and normal matrix."""

    problem: Problem
    values: FloatArray
    signal: FloatArray  # the sum of the curves, without background
    residual: FloatArray  # weighted
    normal: FloatArray  # the lower triangle of the normal matrix, with the ties folded in
    objective: float  # chi-square plus the penalty and the restraints
    converged: bool
    error_factors: FloatArray = NO_FACTORS  # on the covariance's error of each value

    @functools.cached_property
    def model(self) -> Model:
        """The fitted curves and backgrounds."""
        return self.problem.model_at(self.values)

    @functools.cached_property
    def estimates(self) -> Estimates:
        """The covariance, and the measures and errors that follow from it."""
        problem, size = self.problem, self.values.size
        by_curve = problem.kinds.size, 4
        found = np.empty((size, size)), np.empty(by_curve), np.empty(by_curve), np.empty(size)
        layout = problem.kinds, problem.offsets, problem.tables, problem.penalty, *problem.constraints
        freedom, worst_relative_error = fill_estimates(
            *layout, self.values, self.normal, self.error_factors, *found
        )
        return Estimates(*found, max(round(self.residual.size - freedom), 1), worst_relative_error)

    def extra_parameters(self) -> tuple[FloatArray, FloatArray]:
        """Each curve's `profiles.EXTRA_PARAMETERS` as a row, and their errors before any scaling."""
        problem = self.problem
        found, errors = extra_parameters(problem.kinds, problem.offsets, self.values, self.estimates.root)
        for k, curve in enumerate(problem.start.peaks):
            if curve.table is not None:
                position, height, _, _ = curve.outline
                found[k, 0], found[k, 1], errors[k, 1] = (
                    found[k, 0] - position,
                    found[k, 1] / height,
                    errors[k, 1] / abs(height),
                )
        return found, errors

    def residual_on(self, points: Points) -> FloatArray:
        """The residual on other weights for the same points."""
        own = self.problem.points
        return self.residual if points is own else self.residual * points.weights / own.weights


def wide_limits(points: Points) -> Limits:
    """Limits that only keep a lost peak from running away."""
    low, high = points.x.item(0), points.x.item(-1)
    span = high - low
    return Limits((low - span, -math.inf, 1e-3 * span / points.x.size), (high + span, math.inf, 10 * span))


def check_size(parameters: int, points: int) -> None:
    """Refuse a fit that would exhaust time or memory."""
    most = min(MAX_FITTED_PARAMETERS, MAX_JACOBIAN_ENTRIES // points)
    if parameters > most:
        raise InputError(f"{points} points allow {most} parameters, not {parameters}; fit region by region")


def build_problem(
    points: Points, start: Model, limits: Sequence[Limits], basis: Basis | None = None
) -> Problem:
    """Lay out a model as a `Problem`, with limits for each curve. `basis` is that of its backgrounds."""
    kinds, offsets = [kind_of(curve.profile) for curve in start.peaks], [0]
    values: list[float] = []
    lower: list[float] = []
    upper: list[float] = []
    for curve, kind, (least, most) in zip(start.peaks, kinds, limits, strict=True):
        values += curve.position, curve.height, curve.fwhm
        lower += least
        upper += most
        if curve.shape or _SHAPE_LOWER[kind]:
            if len(curve.shape) != len(_SHAPE_LOWER[kind]):
                raise InputError(f"a {curve.profile} curve needs {len(_SHAPE_LOWER[kind])} shape parameters")
            values += curve.shape
            lower += _SHAPE_LOWER[kind]
            upper += _SHAPE_UPPER[kind]
        elif kind == TABULATED:
            lower[-1] = upper[-1] = curve.fwhm
        offsets.append(len(values))
    curved: list[tuple[CurvedBackground, int]] = []
    for background in start.backgrounds:
        if isinstance(background, CurvedBackground):
            curved.append((background, len(values)))
            bounds = background.bounds(points)
        else:
            bounds = (-math.inf,) * len(background.coefficients), (math.inf,) * len(background.coefficients)
        values += background.coefficients
        lower += bounds[0]
        upper += bounds[1]
    check_size(len(values), points.x.size)
    numbers = np.frombuffer(array("d", values + lower + upper)).reshape(3, -1)
    least_values, most_values = numbers[1], numbers[2]
    return Problem(
        points,
        start,
        np.array(kinds, np.intp),
        np.array(offsets, np.intp),
        np.minimum(np.maximum(numbers[0], least_values), most_values),
        least_values,
        most_values,
        joint_basis(start.backgrounds, points.x) if basis is None else basis,
        joint_penalty(start.backgrounds),
        _tables(start.peaks) if TABULATED in kinds else NO_TABLES,
        _curved(curved) if curved else NOT_CURVED,
    )


def _tables(curves: Sequence[Curve]) -> FloatArray:
    packed = {k: curve.outline.packed for k, curve in enumerate(curves) if curve.profile == "tabulated"}
    tables = np.zeros((max(packed) + 1, max(row.size for row in packed.values())))
    for k, row in packed.items():
        tables[k, : row.size] = row
    return tables


def _curved(placed: Sequence[tuple[CurvedBackground, int]]) -> Curved:
    return Curved(
        np.array([background.kernel_kind for background, _ in placed], np.intp),
        np.array([offset for _, offset in placed], np.intp),
        np.array([background.constants for background, _ in placed], np.float64),
    )


def marquardt(
    problem: Problem,
    tolerance: float = 1e-7,
    max_steps: int = MAX_STEPS,
    last_fall: float = 0.0,
    damping: float = FIRST_DAMPING,
    most_curvature: float = 0.0,
) -> Solution:
    """Solve by Levenberg-Marquardt, to within about sqrt(tolerance) standard errors of the minimum.

    A step that has less than `last_fall` of chi-square to gain is the last, if it gains as predicted.
    It is cheap, as it leaves `normal` as it was. `damping` is that of the first step. A position or width
    that overshoots gets up to `most_curvature` times its own curvature more, which suits faint bands.
    """
    return _finite(
        _minimised(problem, problem.values, tolerance, max_steps, last_fall, damping, most_curvature)[0]
    )


def solution_at(problem: Problem, values: FloatArray, converged: bool) -> Solution:
    """The solution at values that another method found."""
    return _finite(msgspec.structs.replace(_minimised(problem, values, 0.0, 0)[0], converged=converged))


def linearised(problem: Problem, values: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    """The objective, and the gradient and symmetric matrix of the equations normal @ step = gradient.

    So `gradient` points downhill, and is half the objective's slope. Tied values are taken from their
    sources, which also get their share of the equations, leaving them zeros.
    """
    solution, gradient = _minimised(problem, values, 0.0, 0)
    return solution.objective, gradient, solution.normal + np.tril(solution.normal, -1).T


def _minimised(
    problem: Problem,
    values: FloatArray,
    tolerance: float,
    steps: int,
    last_fall: float = 0.0,
    damping: float = FIRST_DAMPING,
    most_curvature: float = 0.0,
) -> tuple[Solution, FloatArray]:
    (x, y, weights, *_), (ties, lower, upper) = problem.points, problem.constraints
    if problem.ties:
        values = np.clip(values, lower, upper)
    curves = problem.kinds, problem.offsets, problem.tables
    backgrounds = *problem.curved, *problem.basis, problem.penalty, problem.restraints
    values = np.ascontiguousarray(values, np.float64)
    arrays = x, y, weights, *curves, *backgrounds, ties, lower, upper, values
    rows = scratch_rows(values.size, x.size)
    ending = minimise(
        add_curves_address(), *arrays, rows, tolerance, steps, last_fall, damping, most_curvature
    )
    return Solution(problem, *ending[:-1]), ending[-1]


def _finite(solution: Solution) -> Solution:
    if not math.isfinite(solution.objective):
        raise InputError("chi-square overflows; check the scale of y, sigma and the start values")
    return solution
