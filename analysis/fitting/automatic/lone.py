"""A band that stands alone in a single spectrum, measured above a straight line.

The fit of a whole spectrum may draw a valley under such a band, and fill it with the band's wings. Where a
straight line under the band explains the points around it as well, that simpler account is taken.
"""

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import POSITION
from ramand.analysis.fitting.methods.problem import build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Polynomial
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .curves import LONE_SHAPE_SPREAD, limits_of, restraints, stand_alone
from .layout import SKEW
from .measure import Fit
from .weights import MIN_POINTS

_REACH_FWHM = 2.5  # of the line, to each side
_BROAD = 2.0  # times its FWHM: such curves count as background
_AS_WELL_CHI2 = 4.0  # by which it may fit worse
_LEAST_CHANGE, _MOST_CHANGE = 0.05, 2.0  # of the new area; beyond that the line has taken the band


def with_straight_feet(fit: Fit) -> Fit:
    """The fit with such bands. A series stays as it is, as its areas would jump from choice to choice."""
    if fit.model.noise:
        return fit
    are_exact_lines = (fit.layout.definitions[1] < fit.model.background.segment) & (fit.layout.misfits == 0)
    if are_exact_lines.all():  # the valleys between those are real
        return fit
    offsets, values = fit.solution.problem.offsets, fit.solution.values.copy()
    for k in np.flatnonzero(fit.is_shown & stand_alone(fit.solution.model.peaks)).tolist():
        if (own := _on_straight_line(fit, k)) is not None:
            values[offsets[k] : offsets[k + 1]] = own
    return fit._replace(solution=replace(fit.solution, values=values))


def difference(before: Model, after: Model) -> tuple[Curve, ...]:
    """Curves that add up to what the bands have lost to the background."""
    changed = [(a, b) for a, b in zip(before.peaks, after.peaks, strict=True) if a != b]
    return tuple(curve for a, b in changed for curve in (a, replace(b, height=-b.height)))


def _on_straight_line(fit: Fit, k: int) -> FloatArray | None:
    """The parameters of a band above a straight line, if that fits and gives a clearly different area."""
    solution, curves = fit.solution, fit.solution.model.peaks
    curve, (x, y, weights, _) = curves[k], solution.problem.points
    near = slice(*x.searchsorted(curve.position + _REACH_FWHM * curve.fwhm * np.array([-1, 1])))
    x, residual = x[near], solution.residual[near]
    whole_reach = 2 * _REACH_FWHM * curve.fwhm / fit.on_axis.spacings[k]  # in points, if none is missing
    if x.size < max(MIN_POINTS, 0.9 * whole_reach) or not residual.any():
        return None
    others = tuple(each for each in curves if each is not curve and each.fwhm < _BROAD * curve.fwhm)
    # The fit has taken up about half of the unevenness on this scale.
    sums = np.convolve(residual, np.ones(count := x.size // MIN_POINTS), "valid")
    clutter = 2 * np.sqrt(np.mean(sums**2) / count)
    points = Points(x, y[near] - Model(others).evaluate(x), weights[near] / clutter, True)
    line = Polynomial(x.item(0), x.item(-1), (float(points.y.min()), 0.0))
    problem = build_problem(points, Model((curve,), (line,)), limits_of([curve], points))
    for place in POSITION, *range(SKEW, len(curve.parameters)):  # the whole spectrum tells these better
        problem.lower[place] = problem.upper[place] = problem.values[place]
    held = restraints(problem, np.ones(1), np.full(1, LONE_SHAPE_SPREAD))
    local = marquardt(problem._replace(restraints=held), 1e-3)
    before = residual @ residual / clutter**2 + held[1] @ np.square(problem.values - held[0])
    area, error = local.estimates.measures[0, AREA], local.estimates.errors[0, AREA]
    whole = solution.estimates.measures[k, AREA]
    differs = max(error / 2, _LEAST_CHANGE * area) < abs(area - whole) < _MOST_CHANGE * area
    is_as_good = local.objective < before + _AS_WELL_CHI2
    return local.values[: problem.offsets[1]] if differs and is_as_good else None
