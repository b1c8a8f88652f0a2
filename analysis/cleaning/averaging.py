"""The mean of repeated runs, without their cosmic rays and with a standard error for each point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FlagArray, FloatArray, IndexArray, are_same
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.noise import (
    MAD_TO_SIGMA,
    MIN_POINTS,
    NoiseModel,
    fit_noise,
    padding,
    rounding_variance,
)
from ramand.analysis.core.point_arrays import UNUSABLE, PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .kernels import interpolate_gaps, smoothed, variance_at
from .prediction import match_brightness, predict_run
from .repeats import remove_rays

Order = slice | IndexArray

_LEFT_OUT = np.uint8(UNUSABLE & ~PointFlag.SATURATED)

# Chosen on simulated and real series.
_RAY_SIGMAS = 4.0  # a larger difference between two runs is kept out of the noise model's level
_NOISE_PAIRS = 16  # the most pairs of runs that the noise is fitted to, which bounds the time
_FILL_RUNS = 8  # the most other runs that fill a gap in one


def average(runs: Sequence[Spectrum]) -> Spectrum:
    """Average repeated runs, leaving out their cosmic rays.

    Where a run is left out, the others are scaled to its brightness and take its place, so that a bleaching
    sample shows no dip there.

    Args:
        runs: Spectra on one axis, in the order in which they were taken. A single run is not searched for
            cosmic rays; use `despike` for that.

    Returns:
        The mean, with the first run's metadata. Its `sigma` comes from the runs' own errors if all have them,
            and else from their scatter. A point is flagged `RUN_REJECTED` where some runs were left out, and
            `SPIKE` where a cosmic ray left none.

    Raises:
        InputError: If there are no runs, or their axes differ.
    """
    check_one_axis(runs)
    if len(runs) == 1:
        return runs[0].replace(sigma=runs[0].sigma)
    block = Block.of(runs, sort_order(runs[0].x))
    noise = None if block.variances is not None else noise_between(block.values)
    return block.spectrum(block.mean(block.values, noise))


def check_one_axis(runs: Sequence[Spectrum]) -> None:
    """Raise InputError unless there are runs and all have the same axis."""
    if len(runs) == 0:
        raise InputError("there are no runs to average")
    if len(runs) > 1 and not all(on_one_axis(run, runs[0]) for run in runs[1:]):
        raise InputError("the runs are on different axes; average only runs taken with the same setting")


def on_one_axis(one: Spectrum, other: Spectrum) -> bool:
    """Whether two spectra have the same unit and exactly the same x."""
    return one.unit == other.unit and are_same(one.x, other.x)


def sort_order(x: FloatArray) -> Order:
    """The index that sorts x: a slice where that will do, because it copies nothing."""
    steps = np.diff(x)
    if (steps >= 0).all():
        return slice(None)
    return slice(None, None, -1) if (steps < 0).all() else np.argsort(x, kind="stable")


def noise_between(runs: FloatArray) -> NoiseModel | None:
    """The noise of one run, from its difference from the one before. None if they do not differ."""
    if runs.shape[1] < MIN_POINTS:
        return None
    pairs = list(pairwise(runs))[:: -(-(len(runs) - 1) // _NOISE_PAIRS)]
    differences, levels = np.empty((2, len(pairs), runs.shape[1]))
    for row, (earlier, later) in enumerate(pairs):
        model = earlier.copy()
        gain = match_brightness(model, later)
        # On a map one run may be far noisier than the next, so the later one gets only its share.
        own, other = (np.median(np.abs(np.diff(run, 2))) for run in (later, earlier))
        differences[row] = (later - model) / np.hypot(1, gain * (other / own if own and other else 1))
        # A ray must not raise the level. Nor may noise lower it, or dim points would seem the noisiest.
        change = np.abs(later - model)
        rays = np.maximum(change - _RAY_SIGMAS * MAD_TO_SIGMA * np.median(change), 0)
        levels[row] = smoothed((model + later - rays) / 2)
    changed = np.array([(earlier != later).any() for earlier, later in pairs])
    measured = np.flatnonzero(~padding(runs.sum(axis=0)))
    if not changed.any() or measured.size < MIN_POINTS:
        return None
    used = np.ix_(changed, measured)
    # The last run alone gives no floor if it is all zeros.
    floor = max(rounding_variance(runs[-1]), np.square(1e-14 * differences).max())
    noise = fit_noise(differences[used], levels[used], floor, has_bands=False)
    trend = np.interp(np.arange(runs.shape[1]), measured, noise.trend)
    return NoiseModel(noise.read, noise.gain, noise.base, trend, noise.floor)


@dataclass
class Mean:
    """The values, variances and flags of an average, in the order of x."""

    y: FloatArray
    variance: FloatArray
    flags: FlagArray


@dataclass
class Block:
    """Runs as rows, in the order of x, with their unusable points filled in."""

    runs: Sequence[Spectrum]
    order: Order
    values: FloatArray
    flags: FlagArray
    missing: BoolArray
    has_gaps: bool
    variances: FloatArray | None
    prediction: FloatArray | None = None  # of the last run by the others, once `mean` has looked for rays

    @classmethod
    def of(cls, runs: Sequence[Spectrum], order: Order) -> "Block":
        """Stack the runs, with their points sorted by `order`."""
        values = np.array([run.y[order] for run in runs])
        flags = np.array([run.flags[order] for run in runs])
        missing = ~np.isfinite(values)
        if np.count_nonzero(flags):
            missing |= flags & _LEFT_OUT > 0
        has_gaps = bool(np.count_nonzero(missing))
        if has_gaps:
            _fill_gaps(values, missing)
        variances = None
        if all(run.given_sigma is not None for run in runs):
            variances = np.array([run.sigma[order] for run in runs]) ** 2
            variances = variances if np.isfinite(variances[~missing]).all() and variances.any() else None
        return cls(runs, order, values, flags, missing, has_gaps, variances)

    def mean(self, series: FloatArray, noise: NoiseModel | None) -> Mean:
        """The mean of the block. Its runs are the last rows of `series`; with no series, rays are left in."""
        count = len(self.values)
        cleaned, rejected = self.values.copy(), np.zeros(self.values.shape, dtype=bool)
        thinned = self.has_gaps
        if len(series) > 1 and (noise or self.variances is not None):
            for row, run in enumerate(range(len(series) - count, len(series))):
                model = self.prediction = predict_run(series, run)
                thinned |= remove_rays(
                    series, run, model, self._variance(row, model, noise), cleaned[row], rejected[row]
                )
        y = cleaned[0] if count == 1 else cleaned.sum(axis=0) / count
        flags = self.flags[0].copy() if count == 1 else np.bitwise_or.reduce(self.flags, axis=0)
        if self.variances is None:
            variance = self._variance(0, smoothed(y), noise) / count
        else:
            variance = self.variances.sum(axis=0) / count**2
        mean = Mean(y, variance, flags)
        if thinned:
            self._flag_left_out(rejected, mean)
        return mean

    def _flag_left_out(self, rejected: BoolArray, mean: Mean) -> None:
        """Raise the errors and set the flags where runs were left out."""
        left_out = rejected | self.missing
        points = np.flatnonzero(left_out.any(axis=0))
        kept = ~left_out[:, points]
        some_kept = kept.any(axis=0)
        thinned, kept = points[some_kept], kept[:, some_kept]
        kept_runs = kept.sum(axis=0)
        if self.variances is None:
            mean.variance[thinned] *= len(kept) / kept_runs
        else:
            mean.variance[thinned] = np.where(kept, self.variances[:, thinned], 0).sum(axis=0) / kept_runs**2
        mean.flags[thinned] = mean.flags[thinned] & ~_LEFT_OUT | np.uint8(PointFlag.RUN_REJECTED)
        lost = points[~some_kept]
        mean.flags[lost[(rejected & ~self.missing)[:, lost].any(axis=0)]] |= np.uint8(PointFlag.SPIKE)

    def _variance(self, row: int, level: FloatArray, noise: NoiseModel | None) -> FloatArray:
        if self.variances is not None:
            return np.asarray(self.variances[row])
        return variance_at(level, noise) if noise else np.full(level.size, np.nan)

    def spectrum(self, mean: Mean) -> Spectrum:
        """The mean in the runs' own order of points, with the first run's metadata."""
        back = self.order if isinstance(self.order, slice) else np.argsort(self.order)
        y, sigma, flags = mean.y[back], np.sqrt(mean.variance)[back], mean.flags[back]
        if self.has_gaps:
            y = y.copy()
            lost = np.arange(y.size)[self.order][self.missing.all(axis=0)]
            raw = np.ma.masked_invalid([run.y[lost] for run in self.runs])
            y[lost] = raw.mean(axis=0).filled(np.nan)
        first = self.runs[0]
        result = Spectrum(first.x, y, sigma, first.unit, flags=flags, metadata=first.metadata)
        if math.isnan(sigma[0]) and np.isnan(sigma).all():  # identical runs have no scatter to go by
            return result.replace(sigma=result.replace(sigma=None).sigma)
        return result


def _fill_gaps(values: FloatArray, missing: BoolArray) -> None:
    """Fill each run's gaps from the nearest runs that have those points, else from its own neighbours."""
    values[missing] = 0
    for y, gaps in zip(values, missing, strict=True):
        interpolate_gaps(y, gaps)
    bridged = values.copy()
    for run in np.flatnonzero((missing & ~missing.all(axis=0)).any(axis=1)):
        gaps = np.flatnonzero(missing[run])
        total, fill_counts = np.zeros((2, gaps.size))
        for other in np.argsort(np.abs(np.arange(len(values)) - run)):
            can_fill = ~missing[other, gaps] & (fill_counts < _FILL_RUNS)
            if can_fill.any():
                total += (
                    can_fill * _scaled_to(bridged[other], bridged[run], missing[run] | missing[other])[gaps]
                )
                fill_counts += can_fill
        values[run, gaps[fill_counts > 0]] = total[fill_counts > 0] / fill_counts[fill_counts > 0]


def _scaled_to(other: FloatArray, y: FloatArray, gaps: BoolArray) -> FloatArray:
    """The other run scaled to the brightness of y, which is compared outside the gaps."""
    shared = np.flatnonzero(~gaps)
    if shared.size < MIN_POINTS:
        return other
    model = other[shared]
    gain = match_brightness(model, y[shared])
    return np.asarray(gain * other + np.interp(np.arange(y.size), shared, model - gain * other[shared]))
