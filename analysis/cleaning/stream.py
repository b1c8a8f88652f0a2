"""Cleaning the runs of a measurement as they arrive."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FlagArray, FloatArray, IndexArray
from ..noise import NoiseModel
from ..spectrum import PointFlag, Spectrum
from .averaging import Block, check_one_axis, noise_between, on_one_axis
from .kernels import bridge, kernel
from .pixels import repair
from .repeats import REFERENCE_RUNS
from .shapes import hot_points
from .spikes import despike

_KEPT_RUNS = 9
_REFIT_RUNS = 256
_ROUGHNESS_CHANGE = 1.2
_SATURATED, _BAD_PIXEL = int(PointFlag.SATURATED), int(PointFlag.BAD_PIXEL)
_CONFIRMED = 3  # sightings after which a pixel stays hot while a band hides it
_MOST_TRUST = 20  # blocks for which a pixel must look sound to be forgiven


class Cleaner:
    """Averages successive blocks of runs of one measurement, without cosmic rays and hot pixels.

    It remembers the last few runs, their noise and the hot pixels, and forgets them when the axis changes.
    The points at the indices in `ignore` are never taken for bad pixels; those in `force` always are.
    """

    def __init__(
        self,
        ignore: Sequence[int] = (),
        force: Sequence[int] = (),
        cosmic_rays: bool = True,
        hot_pixels: bool = True,
    ) -> None:
        self._choices = (tuple(ignore), tuple(force), cosmic_rays, hot_pixels)
        self._memory: _Memory | None = None

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        """The average of one or more dark-corrected runs, with its standard errors."""
        check_one_axis(runs)
        if self._memory is None or not on_one_axis(runs[0], self._memory.axis):
            self._memory = _Memory(runs[0], *self._choices)
        return self._memory.clean(runs)


def compile_kernels() -> None:
    """Compile, or load from the cache, all that `Cleaner` needs, so that the first spectrum does not wait."""
    x = np.arange(128.0)
    runs = [Spectrum(x, y) for y in np.random.default_rng(0).normal(size=(3, x.size))]
    cleaner = Cleaner()
    cleaner.clean(runs[:1])
    cleaner.clean(runs[1:])


class _Memory:
    """What has been learned on one axis."""

    def __init__(
        self, axis: Spectrum, ignore: Sequence[int], force: Sequence[int], rays: bool, hot: bool
    ) -> None:
        self.axis = axis
        self._ignore, self._force, self._rays, self._hot = list(ignore), force, rays, hot
        self._order = np.argsort(axis.x, kind="stable")
        self._recent = np.empty((0, len(axis)))
        self._noise = _NoiseTracker()
        self._sightings = np.zeros(len(axis), dtype=np.intp)

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        block = Block.of(runs, self._order)
        series = np.concatenate((self._recent, block.values))
        if not (block.has_gaps and block.missing.all()):
            self._recent = series[-_KEPT_RUNS:].copy()
        noise = None if block.variances is not None else self._noise.model(series, len(runs))
        mean = block.mean(series[-len(runs) - REFERENCE_RUNS :] if self._rays else series[:0], noise)
        alone = noise is None and (block.variances is None or len(series) == 1)
        if alone:
            mean.variance = block.spectrum(mean).sigma[self._order] ** 2
        if self._hot:
            sigma = np.sqrt(mean.variance)
            sigma[np.isin(self._order, self._ignore)] = np.inf
            repair_hot_pixels(mean.y, sigma, mean.flags, self._sightings)
        spectrum = repair(block.spectrum(mean), self._force)
        return despike(spectrum) if alone and self._rays and self._hot else spectrum


@kernel
def repair_hot_pixels(y: FloatArray, sigma: FloatArray, flags: FlagArray, sightings: IndexArray) -> None:
    """Repair and flag the pixels that look hot now or often did, and keep count in `sightings`; in place."""
    seen = hot_points(y, sigma)
    suspect = seen.copy()
    for i in range(y.size):
        seen[i] &= not flags[i] & _SATURATED
        sightings[i] += seen[i]
        suspect[i] = sightings[i] > 0
    repaired = y.copy()
    bridge(repaired, suspect)
    for i in range(y.size):
        if suspect[i]:
            looks_sound = not seen[i] and (y[i] - repaired[i] < 2 * sigma[i] or sightings[i] < _CONFIRMED)
            if seen[i] or sightings[i] >= _CONFIRMED:
                y[i] = repaired[i]
                flags[i] |= _BAD_PIXEL
            sightings[i] = min(sightings[i] - looks_sound, _MOST_TRUST)


class _NoiseTracker:
    """A noise model that is fitted again only when it is old or no longer suits the runs."""

    def __init__(self) -> None:
        self._model: NoiseModel | None = None
        self._fitted_runs = self._age_runs = self._steady_runs = 0
        self._roughness = self._span = 0.0

    def model(self, series: FloatArray, new_runs: int) -> NoiseModel | None:
        self._steady_runs += new_runs
        if len(series) < 2:
            return None
        self._age_runs += new_runs
        if self._model is not None:
            if self._has_changed(self._model, series):
                self._steady_runs = new_runs  # the earlier runs had another noise
            elif self._age_runs < (_REFIT_RUNS if self._fitted_runs >= _KEPT_RUNS else self._fitted_runs):
                return self._model
        series = series[-max(self._steady_runs, 2) :]
        self._model, self._fitted_runs, self._age_runs = noise_between(series), self._steady_runs, 0
        if self._model is not None:
            self._roughness, self._span = _fingerprint(self._model, series)
        return self._model

    def _has_changed(self, model: NoiseModel, series: FloatArray) -> bool:
        roughness, span = _fingerprint(model, series)
        change = max(_ROUGHNESS_CHANGE, 1 + 6 / series.shape[1] ** 0.5)
        return not self._roughness / change <= roughness <= self._roughness * change or span > 2 * self._span


def _fingerprint(model: NoiseModel, series: FloatArray) -> tuple[float, float]:
    level = np.minimum(series[-1], series[-2])
    return roughness_and_span(series[-1], level, model.variance(level))


@kernel
def roughness_and_span(y: FloatArray, level: FloatArray, variance: FloatArray) -> tuple[float, float]:
    """A quick, robust measure of a run's noise in units of the model's, and the range of its level."""
    total, low, high = 0.0, level[0], level[0]
    for i in range(1, y.size - 1):
        total += min(abs(2 * y[i] - y[i - 1] - y[i + 1]) / np.sqrt(variance[i]), 6.0)
        low, high = min(low, level[i]), max(high, level[i])
    return total / y.size, high - low
