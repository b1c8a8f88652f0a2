"""Cleaning the runs of a measurement as they arrive."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..noise import NoiseModel
from ..spectrum import PointFlag, Spectrum
from .averaging import Block, Mean, check_one_axis, noise_between, on_one_axis, smoothed
from .kernels import bridge
from .repeats import REFERENCE_RUNS
from .shapes import hot_points
from .spikes import despike

_KEPT_RUNS = 9
_REFIT_RUNS = 256
_ROUGHNESS_CHANGE = 1.2
_CONFIRMED = 3  # sightings after which a pixel stays hot while a band hides it
_MOST_TRUST = 20  # blocks for which a pixel must look sound to be forgiven


class Cleaner:
    """Averages successive blocks of runs of one measurement, without cosmic rays and hot pixels.

    It remembers the last few runs, their noise and the hot pixels, and forgets them when the axis changes.
    """

    def __init__(self) -> None:
        self._memory: _Memory | None = None

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        """The average of one or more dark-corrected runs, with its standard errors."""
        check_one_axis(runs)
        if self._memory is None or not on_one_axis(runs[0], self._memory.axis):
            self._memory = _Memory(runs[0])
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

    def __init__(self, axis: Spectrum) -> None:
        self.axis = axis
        self._order = np.argsort(axis.x, kind="stable")
        self._recent = np.empty((0, len(axis)))
        self._noise = _NoiseTracker()
        self._sightings = np.zeros(len(axis), dtype=np.intp)

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        block = Block.of(runs, self._order)
        series = np.concatenate((self._recent, block.values))
        if not block.missing.all():
            self._recent = series[-_KEPT_RUNS:].copy()
        noise = None if block.variances is not None else self._noise.model(series, len(runs))
        mean = block.mean(series[-len(runs) - REFERENCE_RUNS :], noise)
        alone = noise is None and (block.variances is None or len(series) == 1)
        if alone:
            mean.variance = block.spectrum(mean).sigma[self._order] ** 2
        self._repair_hot_pixels(mean)
        spectrum = block.spectrum(mean)
        return despike(spectrum) if alone else spectrum

    def _repair_hot_pixels(self, mean: Mean) -> None:
        sigma = np.sqrt(mean.variance)
        seen = hot_points(mean.y, sigma) & (mean.flags & np.uint8(PointFlag.SATURATED) == 0)
        self._sightings += seen
        suspects = np.flatnonzero(self._sightings)
        if suspects.size == 0:
            return
        hot = seen | (self._sightings >= _CONFIRMED)
        repaired = mean.y.copy()
        bridge(repaired, self._sightings > 0)
        sound = np.abs(mean.y[suspects] - repaired[suspects]) < 2 * sigma[suspects]
        self._sightings[suspects] = np.minimum(self._sightings[suspects] - sound, _MOST_TRUST)
        mean.y[hot] = repaired[hot]
        mean.flags[hot] |= np.uint8(PointFlag.BAD_PIXEL)


class _NoiseTracker:
    """A noise model that is fitted again only when it is old or no longer suits the runs."""

    def __init__(self) -> None:
        self._model: NoiseModel | None = None
        self._fitted_runs = self._age_runs = 0
        self._roughness = self._span = 0.0

    def model(self, series: FloatArray, new_runs: int) -> NoiseModel | None:
        if len(series) < 2:
            return None
        self._age_runs += new_runs
        level = smoothed(np.minimum(series[-1], series[-2]))
        if self._model is not None and self._has_changed(self._model, series[-1], level):
            series = series[-max(new_runs, 2) :]  # the earlier runs had another noise
        elif self._model and self._age_runs < (
            _REFIT_RUNS if self._fitted_runs >= _KEPT_RUNS else self._fitted_runs
        ):
            return self._model
        self._model, self._fitted_runs, self._age_runs = noise_between(series), len(series), 0
        if self._model is not None:
            self._roughness, self._span = _roughness(self._model, series[-1], level), float(np.ptp(level))
        return self._model

    def _has_changed(self, model: NoiseModel, y: FloatArray, level: FloatArray) -> bool:
        roughness = _roughness(model, y, level)
        change = max(_ROUGHNESS_CHANGE, 1 + 6 / np.sqrt(y.size))
        suits = self._roughness / change <= roughness <= self._roughness * change
        return not suits or level.max() - level.min() > 2 * self._span


def _roughness(model: NoiseModel, y: FloatArray, level: FloatArray) -> float:
    """A quick, robust measure of a run's noise, in units of the model's."""
    bends = np.abs(2 * y[1:-1] - y[:-2] - y[2:]) / np.sqrt(model.variance(level)[1:-1])
    return float(np.minimum(bends, 6).sum()) / y.size
