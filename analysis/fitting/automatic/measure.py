"""Measuring: a model is fitted to a spectrum, and stays as it is."""

import functools
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.kernels.covariance import chi2_increases
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.backgrounds import joint_basis
from ramand.analysis.fitting.model.points import Points

from .background import least_coefficients, median_sigma, splines_of, unit_penalty
from .curves import (
    FAINTEST,
    REPORT_CHI2,
    SHAPE_ERROR,
    VOIGT,
    broadest,
    may_be_band,
    positions_and_widths,
    spacings,
)
from .maxima import plain_maxima
from .model import BandModel
from .problem import problem_of
from .residual import Leftover
from .weights import reaches, with_allowance, with_shot_noise

_MOST_MOVE, _MOST_WIDENING = 1.5, 4.0  # in FWHM, and as a ratio: beyond them it is another band
_TOLERANCE, _LAST_FALL = 0.05, 4.0  # Marquardt's, in chi-square for each parameter
_MAX_STEPS = 50
_NEW_SCORE = 5.3  # of a peak in the residual. Noise reaches it in one spectrum of a thousand.
_KNOWN_GROWTH = 1.5  # how far a leftover that has proved to be no band may grow


class Layout:
    """A model as arrays, which depend on nothing else."""

    def __init__(self, model: BandModel) -> None:
        background, curves = model.background, [band.curve for band in model.bands]
        self.definitions = positions, fwhms = positions_and_widths(curves)
        self.misfits = np.array([band.misfit for band in model.bands])
        self.is_band: BoolArray = np.array([not band.is_background for band in model.bands], bool)
        self.is_fixed: BoolArray = np.array([band.has_fixed_shape for band in model.bands], bool)
        self.is_uneven: BoolArray = np.array([curve.profile != VOIGT for curve in curves], bool)
        self.grid = np.linspace(background.low, background.high, model.points)
        even = Points(self.grid, self.grid, np.ones(model.points), True)
        self.problem = problem = problem_of(even, model.bands, splines_of(background, 1.0))
        starts = problem.offsets[:-1]
        self.heights, self.linear = (
            starts + HEIGHT,
            np.r_[starts + HEIGHT, problem.offsets[-1] : problem.values.size],
        )
        for bound, side, inner in (problem.lower, -1, np.maximum), (problem.upper, 1, np.minimum):
            bound[starts + POSITION] = inner(bound[starts + POSITION], positions + side * _MOST_MOVE * fwhms)
            bound[starts + FWHM] = fwhms * _MOST_WIDENING**side
        problem.values[starts + FWHM] = fwhms
        counts = np.diff(problem.offsets)
        self.is_free_shape, self.clutter = np.zeros(problem.values.size, bool), np.ones(problem.values.size)
        self.is_free_shape[: counts.sum()] = np.arange(counts.sum()) - starts.repeat(counts) > FWHM
        self.clutter[: counts.sum()] = np.repeat([band.clutter for band in model.bands], counts)
        # The heights and the background start from a linear fit, so that no fit depends on an earlier one.
        rows = np.vstack([*(curve.derivatives(self.grid)[HEIGHT] for curve in curves), problem.basis.rows])
        normal, penalty = rows @ rows.T, unit_penalty(background)
        normal[len(curves) :, len(curves) :] += penalty.T @ penalty
        self.projector = np.linalg.inv(normal + np.diag(1e-9 * normal.diagonal() + 1e-30)) @ rows


class _OnAxis:
    """What also depends on the points' x."""

    def __init__(self, model: BandModel, axis: bytes) -> None:
        layout, x = _layout_of(model), np.frombuffer(axis)
        problem, (positions, fwhms), background = layout.problem, layout.definitions, model.background
        self.basis = joint_basis(problem.start.backgrounds, x)
        self.reach, self.spacings = reaches(problem.start.peaks, x), spacings(x, positions)
        self.lower, widths = problem.lower.copy(), problem.offsets[:-1] + FWHM
        self.lower[widths] = np.maximum(self.lower[widths], np.minimum(self.spacings, fwhms))
        self.segment_starts = x[:-1].searchsorted(
            background.low + background.segment * np.arange(len(background.roughness))
        )


_layout_of = functools.lru_cache(maxsize=32)(Layout)
_on_axis = functools.lru_cache(maxsize=32)(_OnAxis)


class Fit(NamedTuple):
    """A model at one spectrum. `points` have the weights of the noise alone, and no ripple."""

    model: BandModel
    layout: Layout
    points: Points
    solution: Solution
    spacings: FloatArray  # between the points at each band
    gains: FloatArray  # for each band, the rise of chi-square without it, over the clutter
    is_shown: BoolArray  # which bands the spectrum shows
    scores: FloatArray  # in each segment, that of the clearest peak in the residual that could be a band
    misses_a_plain_band: bool

    @property
    def is_explained(self) -> bool:
        """Whether there is nothing to learn from this spectrum."""
        limits = np.maximum(_KNOWN_GROWTH * np.array(self.model.known_scores), _NEW_SCORE)
        return not (self.scores > limits).any()


def fit_bands(model: BandModel, points: Points) -> Fit:
    """Fit the place, height and width of every band, and the background."""
    if model.ripple:
        points = model.ripple.removed_from(points)
    layout, on_axis = _layout_of(model), _on_axis(model, points.x.tobytes())
    start = layout.problem.values.copy()
    start[layout.linear] = layout.projector @ np.interp(layout.grid, points.x, points.y)
    solution = _solved(model, layout, on_axis, points, start)
    if not points.sigma_given:
        points = with_shot_noise(solution, points)
        solution = _solved(model, layout, on_axis, points, solution.values)
    leftover, measures = Leftover.of(solution.residual, points), solution.estimates.measures
    gains = chi2_increases(solution.problem.offsets, solution.values, solution.estimates.root)
    gains /= leftover.clutter_at(measures[:, FWHM] / on_axis.spacings) ** 2
    y_range = points.y.max() - points.y.min()
    is_there = layout.is_band & (measures[:, HEIGHT] > FAINTEST / 2 * y_range)
    is_shown = is_there & (gains >= REPORT_CHI2)
    least = np.sqrt(
        np.square(SHAPE_ERROR * measures[:, HEIGHT]) @ on_axis.reach + (2 * FAINTEST * y_range) ** 2
    )
    could_be_band = leftover.heights > least * solution.problem.points.weights
    scores = np.maximum.reduceat(leftover.scores * could_be_band, on_axis.segment_starts)
    is_missed = False
    for maximum in plain_maxima(points, model.unit):
        near = is_there & (np.abs(measures[:, POSITION] - maximum.position) < maximum.fwhm / 2)
        if (near & is_shown).any() or not may_be_band(maximum, points, model.unit, model.background.edges):
            continue
        if near.any():  # the spectrum itself shows it, however well its neighbours could stand in
            is_shown[np.where(near, measures[:, HEIGHT], 0).argmax()] = True
        else:
            segment = max(points.x[on_axis.segment_starts].searchsorted(maximum.position) - 1, 0)
            is_missed, scores[segment] = True, max(scores[segment], 2 * _NEW_SCORE)
    return Fit(model, layout, points, solution, on_axis.spacings, gains, is_shown, scores, is_missed)


def _solved(
    model: BandModel, layout: Layout, on_axis: _OnAxis, points: Points, start: FloatArray
) -> Solution:
    problem, lower = layout.problem, on_axis.lower.copy()
    least = least_coefficients(model.background, points, broadest(model.background.high, points, model.unit))
    lower[problem.offsets[-1] :][: least.size] = least
    start = np.minimum(np.maximum(start, lower), problem.upper)
    if layout.misfits.any():
        weighted = with_allowance(points, np.square(layout.misfits * start[layout.heights]) @ on_axis.reach)
    else:
        weighted = points
    penalty = unit_penalty(model.background) / median_sigma(points)
    problem = problem._replace(
        points=weighted, values=start, lower=lower, basis=on_axis.basis, penalty=penalty
    )
    return marquardt(problem, _TOLERANCE * start.size, _MAX_STEPS, _LAST_FALL * start.size)
