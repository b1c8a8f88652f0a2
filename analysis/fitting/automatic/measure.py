"""Measuring: a model is fitted to a spectrum, and stays as it is."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.kernels.covariance import chi2_increases
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .background import least_coefficients, lifted, median_sigma, strain
from .curves import (
    CLEAR_SCORE,
    FAINTEST,
    ONE_POINT,
    ONE_POINT_CHI2,
    REPORT_CHI2,
    least_new,
    may_be_band,
    tallest_heights,
    voigt,
)
from .layout import Layout, OnAxis, layout_of, on_axis_of
from .maxima import plain_maxima
from .model import BandModel, SeriesNoise
from .residual import Leftover
from .weights import detail_noise, with_allowance, with_shot_noise

# Marquardt's. It stops within one error of the minimum, and the last fall is for each parameter.
_TOLERANCE, _LAST_FALL, _MOST_CURVATURE = 1.0, 2.0, 2.0
_MAX_STEPS = 200
# A lone curve of a series is a band, whatever it was at first, from this share of the light on it,
_OVER_RESPONSE, _LEAST_TALL, _TALL = 0.06, 0.03, 0.1  # which is kept within these shares of the range of y
_NO_CLUTTER = 0.03  # of the range of y: peaks so high count, even if they fill the residual
_MOST_CHANGE = 3.0  # of the noise within a series; more is a spectrum that is smooth or full of lines
_SOME_CHI2 = 6.0  # what a known band must gain, if its neighbours could stand in for a clear top
_TOP_CHI2_SHARE = 0.1  # of a band's points times its squared signal to noise: its gain above a straight line


class Fit(NamedTuple):
    """A model at one spectrum. `points` have the weights of the noise alone, and no ripple."""

    model: BandModel
    layout: Layout
    on_axis: OnAxis
    points: Points
    rippled_y: FloatArray  # as it was measured
    own_noise: float  # over sigma, by which it was weighted
    solution: Solution
    gains: FloatArray  # for each band, the rise of chi-square without it, over the clutter
    is_shown: BoolArray  # which bands the spectrum shows
    leftover: Leftover  # without the peaks that are too low to be bands
    scores: FloatArray  # in each segment that of the clearest of those, and then the background's strain
    tops: FloatArray  # the spectrum's `plain_maxima`
    missed: list[Curve]  # those that no band accounts for

    @property
    def residual(self) -> Points:
        """What it leaves of the points, in the units of y."""
        return self.points._replace(y=self.solution.residual / self.solution.problem.points.weights)

    @property
    def strain(self) -> float:
        """In standard errors, how much more the points bend the background than it expects."""
        return self.scores.item(-1)

    @property
    def is_explained(self) -> bool:
        """Whether there is nothing to learn from this spectrum."""
        return not (self.scores > self.layout.score_limits).any()


def fit_bands(model: BandModel, points: Points, *, is_mean: bool = False) -> Fit:
    """Fit the place, height and width of every band, and the background.

    A spectrum of a series is weighted by its own noise, as its sigma depends on the spectra before it. A mean
    is not, as it is to be judged by the noise of its spectra.
    """
    layout, on_axis = layout_of(model), on_axis_of(model, points.x.tobytes())
    y = points.y
    if model.ripple:
        points = model.ripple.removed_from(points)
        # An offset in the counts has no fringes, so the division is only right for the light that taught it.
        left = layout.wave_filters @ np.interp(layout.grid, points.x, points.y)
        points = points._replace(y=points.y - left * model.ripple.wave_at(points.x))
    # The heights and the background start from a linear fit, so that no fit depends on an earlier one.
    start = layout.problem.values.copy()
    start[layout.linear] = layout.projector @ np.interp(layout.grid, points.x, points.y)
    noise, size = detail_noise(points), 1.0
    if model.noise:
        size = model.noise.over_sigma * (1.0 if is_mean else _own_noise(noise, model.noise))
    judged = points._replace(weights=points.weights / size)
    tops = plain_maxima(judged, model.unit, np.inf if is_mean else noise / size)
    if not points.sigma_given:
        points = with_shot_noise(_solved(model, layout, on_axis, points, start), points)
        judged = points._replace(weights=points.weights / size)
    solution = _solved(model, layout, on_axis, judged, start)

    weights, measures = solution.problem.points.weights, solution.estimates.measures
    y_range = points.y.max() - points.y.min()
    leftover = Leftover.of(solution.residual, _NO_CLUTTER * y_range * weights.mean())
    heights, widths = measures[:, HEIGHT], measures[:, FWHM] / on_axis.spacings
    variances = leftover.variances_at(widths, layout.misfits * heights * judged.weights[on_axis.tops])
    gains = chi2_increases(solution.problem.offsets, solution.values, solution.estimates.root) / variances
    is_top = (
        _TOP_CHI2_SHARE * widths * np.square(heights * weights[on_axis.tops]) / variances > REPORT_CHI2 / 4
    )
    total = heights.copy()
    for band, foot in layout.feet.items():
        total[band] += heights[foot]
        is_top[band] |= is_top[foot]
        gains[band] = (np.sqrt(gains[band]) + np.sqrt(gains[foot])) ** 2
    is_there = (total > FAINTEST / 2 * y_range) & ((widths > ONE_POINT) | (gains > ONE_POINT_CHI2))
    tall = (_OVER_RESPONSE * points.y[on_axis.tops]).clip(_LEAST_TALL * y_range, _TALL * y_range)
    is_band = layout.is_band | (layout.may_grow & (heights > tall))
    is_shown = is_there & is_band & (gains >= np.where(is_top & layout.is_fixed, _SOME_CHI2, REPORT_CHI2))
    leftover.scores[leftover.heights < least_new(heights, on_axis.reach, y_range) * weights] = 0
    scores = np.append(
        np.maximum.reduceat(leftover.scores, on_axis.segment_starts),
        strain(model.background, solution) / leftover.clutter[-1],
    )

    missed, (places, rises, spans) = [], tops
    are_near = (is_there[layout.owners] & layout.may_show) & (
        np.abs(measures[:, POSITION] - places[:, None]) < spans[:, None] / 2
    )
    nears = are_near * total[layout.owners]
    for k in np.flatnonzero((nears * is_shown[layout.owners]).sum(axis=1) < rises / 4).tolist():
        top, near = voigt(places[k], rises[k], spans[k]), nears[k]
        if not may_be_band(top, points, model.unit, model.background.edges):
            continue
        if near.max(initial=0) > top.height / 4:  # the spectrum shows it, however well others could stand in
            is_shown[layout.owners[near.argmax()]] = True
        else:
            segment = max(int(points.x[on_axis.segment_starts].searchsorted(top.position)) - 1, 0)
            scores[segment] = max(scores[segment], CLEAR_SCORE)
            missed.append(top)
    return Fit(
        model, layout, on_axis, points, y, size, solution, gains, is_shown, leftover, scores, tops, missed
    )


def _own_noise(detail: float, series: SeriesNoise) -> float:
    """A spectrum's noise over that of its series."""
    if not (detail and series.in_detail):
        return 1.0
    return min(max(detail / series.in_detail / series.over_sigma, 1 / _MOST_CHANGE), _MOST_CHANGE)


def _solved(model: BandModel, layout: Layout, on_axis: OnAxis, points: Points, start: FloatArray) -> Solution:
    problem, lower, upper = layout.problem, on_axis.lower.copy(), layout.problem.upper.copy()
    if not model.noise:  # in a series a limit would bend the area's proportion to the sample
        upper[layout.heights] = np.minimum(upper[layout.heights], tallest_heights(layout.definitions, points))
    least = least_coefficients(model.background, points, model.unit)
    lower[problem.offsets[-1] :][: least.size] = least
    start = np.minimum(np.maximum(lifted(start, problem.offsets[-1], least), lower), upper)
    heights, weighted, restraints = start[layout.heights], points, problem.restraints.copy()
    if layout.misfits.any():
        weighted = with_allowance(points, np.square(layout.misfits * heights) @ on_axis.reach)
    strengths = np.square(heights * weighted.weights[on_axis.tops])
    restraints[1, layout.held] += layout.ridges * np.concatenate((strengths, strengths))
    problem = problem._replace(
        points=weighted,
        values=start,
        lower=lower,
        upper=upper,
        basis=on_axis.basis,
        penalty=problem.penalty / median_sigma(points),
        restraints=restraints,
    )
    return marquardt(problem, _TOLERANCE, _MAX_STEPS, _LAST_FALL * start.size, 1e-6, _MOST_CURVATURE)
