"""Cleaning the runs of a measurement as they arrive."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FlagArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.noise import NoiseModel
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.sample_change import is_another_sample
from ramand.analysis.core.spectrum import Spectrum

from .averaging import Block, Mean, check_one_axis, noise_between, on_one_axis, sort_order
from .kernels import interpolate_gaps, variance_at
from .pixels import dense_hot_pixels, index_mask
from .repeats import REFERENCE_RUNS
from .spike_shapes import bad_points
from .spikes import despike

_SATURATED, _BAD_PIXEL = int(PointFlag.SATURATED), int(PointFlag.BAD_PIXEL)

# Chosen on simulated and real series.
_KEPT_RUNS = 9  # the latest runs, from which the noise is fitted
_REFIT_RUNS = 256  # after so many it is fitted again in any case
_ROUGHNESS_CHANGE = 1.2  # so is it when a run's roughness changes by this factor
_SPAN_CHANGE = 2  # or when the range of y grows by this one
_CONFIRMED = 3  # detections after which a pixel stays bad, even while a band hides it
_MOST_DETECTIONS = 20  # the count's ceiling; each block in which the pixel looks normal takes one off
_NORMAL_SIGMAS = 2  # a pixel this near to its interpolated value looks normal


class Cleaner:
    """Averages successive blocks of runs of one measurement, without cosmic rays and bad pixels.

    It remembers the last few runs, their noise and the hot pixels, and forgets them when the axis changes.
    When the sample changes, it keeps only the hot pixels.
    The points at the indices in `ignore` are never taken for bad pixels; those in `force` always are.
    `hot_pixels=False` suits a scanning instrument, whose real lines may be one point wide.
    """

    def __init__(
        self,
        ignore: Sequence[int] = (),
        force: Sequence[int] = (),
        cosmic_rays: bool = True,
        hot_pixels: bool = True,
    ) -> None:
        self._options = _Options(tuple(ignore), tuple(force), cosmic_rays, hot_pixels)
        self._state: _AxisState | None = None

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        """The average of one or more dark-corrected runs, with its standard errors."""
        check_one_axis(runs)
        if self._state is None or not on_one_axis(runs[0], self._state.axis):
            self._state = _AxisState(runs[0], self._options)
        return self._state.clean(runs)


def compile_kernels() -> None:
    """Compile, or load from the cache, all that `Cleaner` needs, so that the first spectrum does not wait."""
    x = np.arange(128.0)
    runs = [Spectrum(x, y) for y in np.random.default_rng(0).normal(size=(3, x.size))]
    cleaner = Cleaner()
    cleaner.clean(runs[:1])
    cleaner.clean(runs[1:])
    Cleaner(force=[0]).clean(runs)


@dataclass(frozen=True)
class _Options:
    ignore: tuple[int, ...]
    force: tuple[int, ...]
    cosmic_rays: bool
    hot_pixels: bool


class _AxisState:
    """The recent runs, the noise model and the bad pixels of one axis."""

    def __init__(self, axis: Spectrum, options: _Options) -> None:
        self.axis = axis
        self._options = options
        self._order = sort_order(axis.x)
        self._recent = np.empty((0, len(axis)))
        self._noise = _NoiseTracker()
        self._ignored = index_mask(options.ignore, len(axis), "ignored pixels")
        forced = index_mask(options.force, len(axis), "forced pixels")
        self._pixels = _BadPixelTracker(self._ignored[self._order], forced[self._order], options.hot_pixels)

    def clean(self, runs: Sequence[Spectrum]) -> Spectrum:
        block = Block.of(runs, self._order)
        if len(self._recent) and is_another_sample(self._recent[-1], block.values[0]):
            self._recent, self._noise = self._recent[:0], _NoiseTracker()
        series = np.concatenate((self._recent, block.values))
        if not (block.has_gaps and block.missing.all()):
            self._recent = series[-_KEPT_RUNS:]
        noise = None if block.variances is not None else self._noise.model(series, len(runs))
        rays = self._options.cosmic_rays
        mean = block.mean(series[-len(runs) - REFERENCE_RUNS :] if rays else series[:0], noise)
        alone = noise is None and (block.variances is None or len(series) == 1)
        if alone:
            mean.variance = block.spectrum(mean).sigma[self._order] ** 2
        self._pixels.repair(mean)
        spectrum = block.spectrum(mean)
        if alone and block.variances is None:  # a fit must know that its sigma is only an estimate
            spectrum = spectrum.replace(sigma=None)
        # Shape alone tells a ray only where it also tells a hot pixel.
        return self._despiked(spectrum) if alone and rays and self._options.hot_pixels else spectrum

    def _despiked(self, spectrum: Spectrum) -> Spectrum:
        clean = despike(spectrum)
        y = np.where(self._ignored, spectrum.y, clean.y)
        return clean.replace(y=y, flags=np.where(self._ignored, spectrum.flags, clean.flags))


class _BadPixelTracker:
    """Repairs the pixels that are bad now or were often so before. All arrays are in the order of x."""

    def __init__(self, ignored: BoolArray, forced: BoolArray, searches: bool) -> None:
        self._ignored, self._forced = ignored.copy(), forced.copy()
        self._searches = searches
        self._detections: IndexArray | None = None

    def repair(self, mean: Mean) -> None:
        sigma = np.sqrt(mean.variance)
        if self._detections is None:
            self._detections = np.zeros(sigma.size, dtype=np.intp)
            if self._searches:
                self._detections[dense_hot_pixels(mean.y) & ~self._ignored] = _CONFIRMED
        detected = bad_points(mean.y, sigma) if self._searches else np.zeros(sigma.size, dtype=bool)
        suspect = np.empty_like(detected)
        if count_detections(detected, mean.flags, self._ignored, self._forced, self._detections, suspect):
            repaired = mean.y.copy()
            interpolate_gaps(repaired, suspect)
            repair_suspects(mean.y, sigma, mean.flags, repaired, detected, self._detections)


@strict_lean_kernel
def count_detections(
    detected: BoolArray,
    flags: FlagArray,
    ignored: BoolArray,
    forced: BoolArray,
    detections: IndexArray,
    suspect: BoolArray,
) -> int:
    """Apply the user's choices to `detected` and count it. Fills `suspect`, and returns their number."""
    suspects = 0
    for i in range(detected.size):
        detected[i] = forced[i] | (detected[i] & (not ignored[i]) & (flags[i] & _SATURATED == 0))
        detections[i] += detected[i]
        suspect[i] = detections[i] > 0
        suspects += detections[i] > 0
    return suspects


@strict_lean_kernel
def repair_suspects(
    y: FloatArray,
    sigma: FloatArray,
    flags: FlagArray,
    repaired: FloatArray,
    detected: BoolArray,
    detections: IndexArray,
) -> None:
    """Repair the detected and the confirmed pixels, and lower the count of those that look normal."""
    for i in range(y.size):
        if detections[i] > 0:
            confirmed = detections[i] >= _CONFIRMED
            looks_normal = not detected[i] and (
                abs(y[i] - repaired[i]) < _NORMAL_SIGMAS * sigma[i] or not confirmed
            )
            if detected[i] or confirmed:
                y[i] = repaired[i]
                flags[i] |= _BAD_PIXEL
            detections[i] = min(detections[i] - looks_normal, _MOST_DETECTIONS)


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
            self._roughness, self._span = _noise_statistics(self._model, series)
        return self._model

    def _has_changed(self, model: NoiseModel, series: FloatArray) -> bool:
        roughness, span = _noise_statistics(model, series)
        change = max(_ROUGHNESS_CHANGE, 1 + 6 / series.shape[1] ** 0.5)
        is_as_rough = self._roughness / change <= roughness <= self._roughness * change
        return not is_as_rough or span > _SPAN_CHANGE * self._span


def _noise_statistics(model: NoiseModel, series: FloatArray) -> tuple[float, float]:
    level = np.minimum(series[-1], series[-2])
    return roughness_and_span(series[-1], level, variance_at(level, model))


@strict_lean_kernel
def roughness_and_span(y: FloatArray, level: FloatArray, variance: FloatArray) -> tuple[float, float]:
    """A quick, robust measure of a run's noise in units of the model's, and the range of its level."""
    total, low, high = 0.0, level[0], level[0]
    for i in range(y.size - 2):
        total += min(abs(2 * y[i + 1] - y[i] - y[i + 2]) / np.sqrt(variance[i + 1]), 6.0)
        low, high = min(low, level[i + 1]), max(high, level[i + 1])
    return total / y.size, high - low
