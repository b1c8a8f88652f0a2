"""Bands that stand alone, measured above a straight line.

The fit of a whole spectrum may draw a valley under such a band, and fill it with the band's wings. Where a
straight line under the band explains the points around it as well, that simpler account is taken. The model
keeps it as the band's share of its curve, so that the band means the same in every spectrum.
"""

import numpy as np
from msgspec.structs import replace

from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Polynomial
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .curves import LONE_SHAPE_SPREAD, limits_of, restraints, stand_alone
from .layout import SKEW
from .measure import Fit
from .model import BandModel, Share
from .weights import MIN_POINTS

_REACH_FWHM = 2.5  # of the line, to each side
_BROAD = 2.0  # times its FWHM: such curves count as background
_MUCH_BROADER = 5.0  # times its FWHM: among exact curves, only such a band can hide a valley under it
_AS_WELL_CHI2 = 4.0  # by which it may fit worse
_PRECISE = 0.15  # the relative error of the new area
_LEAST_CHANGE, _MOST_CHANGE = 0.05, 2.0  # of the new area; beyond that the line has taken the band


def with_shares(fit: Fit) -> BandModel:
    """The model of a fit, with a share for each such band."""
    model, bands = fit.model, list(fit.model.bands)
    fwhms, may_differ = fit.layout.definitions[1], fit.is_shown & stand_alone(fit.solution.model.peaks)
    if not fit.layout.misfits[fit.is_shown].any():
        may_differ &= _MUCH_BROADER * fwhms < fwhms[fit.is_shown].max(initial=0)
    for k in np.flatnonzero(may_differ).tolist():
        bands[k] = replace(bands[k], share=_above_straight_line(fit, k))
    return model.with_bands(bands)


def own_curves(fit: Fit) -> list[Curve]:
    """Each band's share of its fitted curve."""
    curves = list(fit.solution.model.peaks)
    for k, (curve, band) in enumerate(zip(curves, fit.model.bands, strict=True)):
        if band.share:
            _, by_height, by_fwhm, _ = band.share.factors
            curves[k] = replace(
                curve, height=by_height * curve.height, fwhm=by_fwhm * curve.fwhm, shape=band.share.shape
            )
    return curves


def _above_straight_line(fit: Fit, k: int) -> Share | None:
    """What a band keeps above a straight line, if that fits and gives a clearly different area."""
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
    (own,), (errors,), whole = (
        local.estimates.measures,
        local.estimates.errors,
        solution.estimates.measures[k],
    )
    least = max(errors[AREA] / 2, _LEAST_CHANGE * own[AREA])
    if (
        least < abs(own[AREA] - whole[AREA]) < _MOST_CHANGE * own[AREA]
        and local.objective < before + _AS_WELL_CHI2
    ):
        factors = (1.0, *(own[HEIGHT:] / whole[HEIGHT:]).tolist())
        return Share(factors, local.model.peaks[0].shape, bool(errors[AREA] < _PRECISE * own[AREA]))
    return None
