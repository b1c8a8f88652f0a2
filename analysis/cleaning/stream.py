"""Cleaning the runs of a measurement as they arrive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.sample_change import is_another_sample
from ramand.analysis.core.spectrum import Spectrum

from .averaging import Block, check_one_axis, on_one_axis, sort_order
from .judge import KnownLines
from .lone_run import judge_alone, passed_rays, review_removed
from .noise_tracker import KEPT_RUNS, NoiseTracker
from .pixel_tracker import BadPixelTracker
from .pixels import index_mask
from .prediction import REFERENCE_RUNS
from .spikes import despike_knowing

Following = Callable[[], Spectrum] | None
_SPIKE = np.uint8(PointFlag.SPIKE)


class Cleaner:
    """Averages successive blocks of runs of one measurement, without cosmic rays and bad pixels.

    It remembers the last few runs, their noise, the hot pixels and the places of narrow lines, and forgets
    them when the axis changes. When the sample changes, it keeps only the pixels and places.
    The points at the indices in `ignore` are never taken for bad pixels; those in `force` always are.
    `hot_pixels=False` suits a scanning instrument, whose real lines may be one point wide.
    `known_lines` tells what is known beforehand of the lines on a run's axis.
    """

    def __init__(
        self,
        ignore: Sequence[int] = (),
        force: Sequence[int] = (),
        cosmic_rays: bool = True,
        hot_pixels: bool = True,
        known_lines: Callable[[Spectrum], KnownLines] = KnownLines.none_for,
    ) -> None:
        self._options = _Options(tuple(ignore), tuple(force), cosmic_rays, hot_pixels)
        self._known_lines = known_lines
        self._state: _AxisState | None = None

    def clean(
        self, runs: Sequence[Spectrum], *, may_repeat: bool = True, following: Following = None
    ) -> Spectrum:
        """The average of one or more dark-corrected runs, with its standard errors.

        `may_repeat` is false if they are known not to repeat the earlier runs, as at the next point of a map.
        `following` gives the run after them, if that is known already. It is seldom needed.
        """
        check_one_axis(runs)
        if self._state is None or not on_one_axis(runs[0], self._state.axis):
            self._state = _AxisState(runs[0], self._options, self._known_lines(runs[0]))
        return self._state.clean(runs, may_repeat, following)


@dataclass(frozen=True)
class _Options:
    ignore: tuple[int, ...]
    force: tuple[int, ...]
    cosmic_rays: bool
    hot_pixels: bool


class _AxisState:
    """The recent runs, the noise model, the bad pixels and the narrow lines of one axis."""

    def __init__(self, axis: Spectrum, options: _Options, known: KnownLines) -> None:
        self.axis = axis
        self._options, self._known = options, known
        self._order = sort_order(axis.x)
        self._recent = np.empty((0, len(axis)))
        self._last_clean: FloatArray | None = None
        self._noise = NoiseTracker()
        self._ignored = index_mask(options.ignore, len(axis), "ignored pixels")
        forced = index_mask(options.force, len(axis), "forced pixels")
        self._pixels = BadPixelTracker(
            self._ignored[self._order], forced[self._order], options.hot_pixels, known
        )

    def clean(self, runs: Sequence[Spectrum], may_repeat: bool, following: Following) -> Spectrum:
        block, count = Block.of(runs, self._order), len(runs)
        if self._last_clean is not None and is_another_sample(self._last_clean, block.values[0]):
            self._recent, self._noise = self._recent[:0], NoiseTracker()
        series = np.concatenate((self._recent, block.values))
        is_measured = not (block.has_gaps and block.missing.all())
        if is_measured:
            self._recent = series[-KEPT_RUNS:]
        noise = None if block.variances is not None else self._noise.model(series, count)
        rays = self._options.cosmic_rays
        compared = series[-count - REFERENCE_RUNS :] if may_repeat or count == 1 else block.values
        mean = block.mean(compared if rays else series[:0], noise)
        alone = noise is None and (block.variances is None or len(series) == 1)
        if alone:
            mean.variance = block.spectrum(mean).sigma[self._order] ** 2
        elif count == 1 and block.prediction is not None:
            undecided = none = np.zeros(mean.y.size, bool)
            if np.count_nonzero(removed := mean.flags & ~block.flags[0] & _SPIKE):
                later = self._values(following)
                undecided = review_removed(block, mean, removed > 0, later, may_repeat, self._known)
            passed = passed_rays(mean, series[-2]) if self._options.hot_pixels else none
            judge_alone(mean, undecided, passed, self._known)
        self._pixels.repair(mean, has_rays=len(compared) < 2 or not rays)
        spectrum = block.spectrum(mean)
        is_rough = alone or (count == 1 and not may_repeat and self._noise.may_lack_shot_noise)
        if is_rough and block.variances is None:  # a fit must know that its sigma is only an estimate
            spectrum = spectrum.replace(sigma=None)
        # Shape alone tells a ray only where it also tells a hot pixel.
        if alone and rays and self._options.hot_pixels:
            spectrum = self._despiked(spectrum)
            mean.y = np.where(np.isfinite(spectrum.y[self._order]), spectrum.y[self._order], mean.y)
        if is_measured:
            self._last_clean = mean.y
        return spectrum

    def _values(self, following: Following) -> FloatArray | None:
        run = following() if following else None
        return Block.of([run], self._order).values[0] if run and on_one_axis(run, self.axis) else None

    def _despiked(self, spectrum: Spectrum) -> Spectrum:
        clean = despike_knowing(spectrum, self._known)
        y = np.where(self._ignored, spectrum.y, clean.y)
        return clean.replace(y=y, flags=np.where(self._ignored, spectrum.flags, clean.flags))
