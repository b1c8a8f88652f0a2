"""Averages that outlast one block of runs: rolling, cumulative, or until a target is reached."""

from collections import deque
from dataclasses import replace

import numpy as np

from ramand.analysis.core.arrays import FlagArray, FloatArray
from ramand.analysis.core.point_arrays import UNUSABLE, PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.store.records import Block

_REPAIRED = np.uint8(UNUSABLE & ~PointFlag.SATURATED)


class RunningMean:
    """The mean of the last `window` blocks, or of all. Its cost does not grow with their number."""

    def __init__(self, window: int | None = None) -> None:
        self._window = window
        self._kept: deque[Block] = deque()
        self._sums: FloatArray | None = None
        self._whole: Block | None = None

    def add(self, block: Block) -> Block:
        """Take in a block and return the mean so far."""
        whole = self._whole
        if whole is None or self._sums is None:
            self._kept.clear()
            self._sums, whole = _terms(block), block
        else:
            self._sums += _terms(block)
            whole = replace(
                block,
                first_run_id=whole.first_run_id,
                runs=whole.runs + block.runs,
                runs_unlike_dark=whole.runs_unlike_dark + block.runs_unlike_dark,
            )
        if self._window:
            self._kept.append(block)
            if len(self._kept) > self._window:
                oldest = self._kept.popleft()
                self._sums -= _terms(oldest)
                whole = replace(
                    whole,
                    first_run_id=self._kept[0].first_run_id,
                    runs=whole.runs - oldest.runs,
                    runs_unlike_dark=whole.runs_unlike_dark - oldest.runs_unlike_dark,
                )
        self._whole = whole
        return replace(whole, spectrum=_mean(self._sums, block.spectrum))

    def clear(self) -> None:
        self._whole = None


def _terms(block: Block) -> FloatArray:
    """What a block adds to the sums. A repaired point keeps its stand-in value but counts for nothing."""
    spectrum, runs = block.spectrum, block.runs
    present = np.isfinite(spectrum.y)
    sound = present & (spectrum.flags & _REPAIRED == 0)
    known = sound & np.isfinite(spectrum.sigma)
    saturated = spectrum.flags & PointFlag.SATURATED != 0
    y, variance = np.where(present, spectrum.y, 0), np.where(known, runs * spectrum.sigma**2, 0)
    doubtful = sound & (spectrum.flags & PointFlag.DOUBTFUL_SPIKE != 0)
    terms = [y, present, variance, known, sound, saturated, doubtful]
    return np.array(terms, dtype=np.float64) * np.float64(runs)


def _mean(sums: FloatArray, latest: Spectrum) -> Spectrum:
    y, present, variance, known, sound, saturated, doubtful = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(present > 0, y / present, np.nan)
        sigma = np.where(known > 0, np.sqrt(variance / known / sound), latest.sigma)
    flags: FlagArray = np.where(sound > 0, (sound < present) * PointFlag.RUN_REJECTED, latest.flags)
    flags = flags | (saturated > 0) * PointFlag.SATURATED | (doubtful > 0) * PointFlag.DOUBTFUL_SPIKE
    return latest.replace(y=mean, sigma=sigma, flags=flags)
