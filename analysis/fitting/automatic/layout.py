"""A model as arrays. They depend on nothing else, so they are made once for all of its spectra."""

import functools
import itertools

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, MAX_PARAMETERS, POSITION, SKEWED
from ramand.analysis.fitting.model.backgrounds import joint_basis
from ramand.analysis.fitting.model.points import Points

from .background import segment_starts, splines_of, unit_penalty
from .curves import (
    NARROWEST,
    ONE_POINT,
    SHAPE_SPREAD,
    VOIGT,
    is_cut_off,
    may_be_band,
    positions_and_widths,
    problem_of,
    share_a_top,
    spacings,
    stand_alone,
)
from .model import BandModel
from .pedestals import Pedestals
from .weights import reaches

SKEW = FWHM + 2  # its place among a skewed curve's parameters
_CHORD = 0.31  # in FWHM: how far a skew of 1 moves the middle of the chord at three quarters of the height
_MOST_MOVE, _MOST_WIDENING = 1.5, 4.0  # in FWHM, and as a ratio: beyond them it is another band
# The share of its own effect that a band's move or widening keeps, however well others could stand in for it.
_LEAST_TOLERANCE = (0.15, 0.3)


class Layout:
    """The arrays that do not depend on the axis. `problem` is posed on an even `grid`, with a sigma of 1."""

    def __init__(self, model: BandModel) -> None:
        background, curves = model.background, [band.curve for band in model.bands]
        self.definitions = positions, fwhms = positions_and_widths(curves)
        self.misfits = np.array([band.misfit for band in model.bands])
        self.is_fixed: BoolArray = np.array([band.has_fixed_shape for band in model.bands], bool)
        self.is_uneven: BoolArray = np.array([curve.profile != VOIGT for curve in curves], bool)
        self.is_cut_off: BoolArray = np.array([is_cut_off(c, background.edges) for c in curves], bool)
        self.is_alone = stand_alone(curves)
        self.score_limits = np.array(model.score_limits)
        self.grid = np.linspace(background.low, background.high, model.points)
        even = Points(self.grid, self.grid, np.ones(model.points), True)
        problem = problem_of(even, model.bands, splines_of(background, 1.0), None)
        self.problem = problem._replace(penalty=unit_penalty(background))
        starts, size = problem.offsets[:-1], problem.values.size
        self.heights, self.held = starts + HEIGHT, np.r_[starts + POSITION, starts + FWHM]
        self.linear = np.r_[self.heights, problem.offsets[-1] : size]
        for bound, side, inner in (problem.lower, -1, np.maximum), (problem.upper, 1, np.minimum):
            gaps = side * (positions - positions[:, None])
            room = np.where(gaps > 0, gaps / 2, np.inf).min(axis=1, initial=np.inf)  # or it would draw a foot
            moves = room.clip(_MOST_MOVE / 3 * fwhms, _MOST_MOVE * fwhms)
            bound[starts + POSITION] = inner(bound[starts + POSITION], positions + side * moves)
            bound[starts + FWHM] = fwhms * _MOST_WIDENING**side
        problem.values[starts + FWHM] = problem.restraints[0, starts + FWHM] = fwhms
        # A shape is held more tightly than real shapes vary, and its errors must cover those.
        self.shape_doubts = np.square(SHAPE_SPREAD * problem.restraints[1])
        self.shape_doubts[self.held] = 0
        # Where each curve's values stand, and the constant part of its measures' derivatives by them.
        self.places = np.minimum(starts[:, None] + np.arange(MAX_PARAMETERS), problem.offsets[1:, None] - 1)
        self.slopes = np.tile(np.eye(AREA + 1, MAX_PARAMETERS), (starts.size, 1, 1))
        self.slopes[:, AREA] = np.arange(MAX_PARAMETERS) < np.diff(problem.offsets)[:, None]
        self.slopes[:, POSITION, SKEW] = _CHORD * (problem.kinds == SKEWED)
        self.shares = np.ones((starts.size, AREA + 1))
        for k, band in enumerate(model.bands):
            self.shares[k] = band.share.factors if band.share else 1
        self.slopes *= self.shares[:, :, None]
        self._assign_roles(model, even)
        for place in POSITION, FWHM:  # a hump of the background would only wander
            still = (starts + place)[self.is_fixed & ~self.may_show]
            problem.lower[still] = problem.upper[still] = problem.values[still]
        slopes = np.zeros((FWHM + 1, starts.size, model.points))  # of each curve at a height of 1
        for k, curve in enumerate(curves):
            slopes[:, k] = replace(curve, height=1.0).derivatives(self.grid)[: FWHM + 1]
        waves = [model.ripple.wave_at(self.grid)] if model.ripple else []
        projector, self.ridges = self._linearised(slopes, waves)
        self.projector, self.wave_filters = np.split(projector, [self.linear.size])
        self.pedestals = self._pedestals(slopes)
        # A fixed band's position is reported free of all holds, and its FWHM free of the ridge.
        self.kept_holds = problem.restraints[1, self.held]
        self.kept_holds[: starts.size] *= ~(self.is_fixed & self.may_show)
        self.released = np.flatnonzero(self.ridges + (self.kept_holds == 0))

    def _assign_roles(self, model: BandModel, even: Points) -> None:
        """Which curves are bands, which may become one when they are tall, and to which band each belongs."""
        bands, edges = model.bands, model.background.edges
        self.may_show = np.array([may_be_band(band.curve, even, model.unit, edges) for band in bands], bool)
        self.feet, self.owners = _feet(model, even), np.arange(len(bands))
        self.owners[list(self.feet.values())] = list(self.feet)
        is_own = self.owners == np.arange(len(bands))
        is_background = np.array([band.is_background for band in bands], bool)
        self.is_band: BoolArray = is_own & ~is_background & (self.may_show | ~self.is_fixed)
        self.may_grow: BoolArray = is_own & self.may_show & self.is_alone & self.is_fixed & ~self.is_cut_off

    def _linearised(self, slopes: FloatArray, waves: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """What gives the heights, background and waves from y, and the ridge on each position and FWHM.

        Merged bands can trade their parts at almost no cost, and would do so by the noise. The ridge stops
        that. It grows with the square of a band's signal to noise, so the area stays linear in the data.
        """
        count, penalty = self.heights.size, self.problem.penalty
        rows = np.vstack([slopes[POSITION], slopes[FWHM], slopes[HEIGHT], self.problem.basis.rows, *waves])
        normal = rows @ rows.T
        spline = slice(3 * count, len(rows) - len(waves))
        normal[spline, spline] += penalty.T @ penalty
        own = normal.diagonal() + 1e-300
        normal = normal + np.diag(1e-9 * own)
        projector = np.linalg.inv(normal[2 * count :, 2 * count :]) @ rows[2 * count :]
        if not self.is_fixed.any():
            return projector, np.zeros(2 * count)
        least = np.repeat(_LEAST_TOLERANCE, count) * own[: 2 * count]
        ridges = np.maximum(least - 1 / np.linalg.inv(normal).diagonal()[: 2 * count], 0)
        return projector, ridges * np.tile(self.is_fixed, 2)

    def _pedestals(self, slopes: FloatArray) -> Pedestals:
        """A band and its foot stand on one."""
        positions, fwhms = self.definitions
        parts = (self.owners == np.arange(fwhms.size)[:, None]) * (self.problem.values[self.heights] + 1e-100)
        parts /= parts.sum(axis=1)[self.owners, None]
        changes = np.stack([parts @ slopes[HEIGHT], (parts * fwhms) @ slopes[FWHM]], axis=1)
        return Pedestals(self.grid, positions, parts @ fwhms, changes)


def _feet(model: BandModel, even: Points) -> dict[int, int]:
    """For a band of a series that has another curve at its place, that curve. The two make one peak.

    How they share it would change from spectrum to spectrum, and so would which of them is the band.
    """
    fixed = sorted(
        (band.number, k)
        for k, band in enumerate(model.bands)
        if band.has_fixed_shape and band.curve.height > 0 and may_be_band(band.curve, even, model.unit, ())
    )
    feet: dict[int, int] = {}
    for (_, older), (_, newer) in itertools.combinations(fixed, 2):
        if share_a_top(model.bands[older].curve, model.bands[newer].curve):
            main, foot = (newer, older) if model.bands[older].is_background else (older, newer)
            if not (model.bands[main].is_background or {main, foot} & {*feet, *feet.values()}):
                feet[main] = foot
    return feet


class OnAxis:
    """The arrays that also depend on the points' x, which is given as its bytes."""

    def __init__(self, model: BandModel, axis: bytes) -> None:
        layout, x = layout_of(model), np.frombuffer(axis)
        problem, (positions, fwhms), background = layout.problem, layout.definitions, model.background
        self.basis = joint_basis(problem.start.backgrounds, x)
        self.reach, self.spacings = reaches(problem.start.peaks, x), spacings(x, positions)
        self.nearness = np.square(self.reach) + 1e-300
        self.tops = x[:-1].searchsorted(positions)
        self.lower, widths = problem.lower.copy(), problem.offsets[:-1] + FWHM
        # A curve that two points alone show could be any height between them, so it gets the plainest width.
        aside = np.minimum(np.abs(x[self.tops] - positions), np.abs(x[self.tops - 1] - positions))
        plainest = (fwhms <= ONE_POINT * self.spacings) * 2.7 * np.minimum(aside, self.spacings / 2)
        narrowest = np.maximum(np.minimum(NARROWEST * self.spacings, fwhms), plainest)
        self.lower[widths] = np.maximum(self.lower[widths], np.minimum(narrowest, problem.upper[widths]))
        self.segment_starts = segment_starts(background, x)


layout_of = functools.lru_cache(maxsize=32)(Layout)
on_axis_of = functools.lru_cache(maxsize=32)(OnAxis)
