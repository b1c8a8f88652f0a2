"""The way of one spectrum: correct, clean and average, calibrate, remove plasma lines, fit, identify."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np

from ramand.analysis.core.arrays import are_same
from ramand.analysis.core.point_arrays import PointFlag
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.messages.schema import LASER_OFF
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Block, Result
from ramand.drivers import Run

from .averaging import RunningMean
from .blocks import BlockMaker, Cleaned, belong_together, is_skipped
from .fitters import region_fitters
from .measurer import Measurer
from .preparation import Preparation
from .tracks import Tracker

_SATURATED = np.uint8(PointFlag.SATURATED)
_UNSURE_RAY = np.uint8(PointFlag.SPIKE | PointFlag.DOUBTFUL_SPIKE)


class Pipeline:
    """Analyses the runs of one measurement, in order. A step that fails leaves a flag, and the rest go on.

    Without a `measurer` it fits and tracks as a new live measurement does. With `fits=False` it stops before
    the fit, for those who measure the spectra elsewhere. With `looks_ahead`, a spectrum waits for the next
    run, which tells a new line from a cosmic ray, or for `flush`.
    """

    def __init__(
        self,
        setup: Setup,
        measurer: Measurer | None = None,
        stopwatch: Stopwatch | None = None,
        *,
        fits: bool = True,
        looks_ahead: bool = False,
    ) -> None:
        self._stopwatch = stopwatch or Stopwatch()
        self._setup, self._acquisition = setup, setup.recipe.acquisition
        self._blocks = BlockMaker(setup, self._stopwatch, looks_ahead)
        self._preparation = Preparation(setup, self._stopwatch)
        self._file_laser_nm = setup.file_laser_nm
        self._measurer = (
            (measurer or Measurer(setup, region_fitters(setup.recipe.fit), Tracker())) if fits else None
        )
        self._mean = RunningMean(
            self._acquisition.average if self._acquisition.averaging == "rolling" else None
        )
        self._last_block: Block | None = None
        self._short_of_target: Result | None = None

    def push(self, runs: Mapping[int, Run]) -> list[Result]:
        """Take the next runs, by id, and return the spectra that they complete.

        All pass one stage before any enters the next, which keeps its code in the processor's caches.
        """
        return self._analysed(self._blocks.push(runs))

    def flush(self) -> list[Result]:
        """Make a spectrum of the runs in hand, even if they are fewer than the recipe asks."""
        return self._analysed(self._blocks.flush()) + self._given_up()

    def _analysed(self, blocks: list[Cleaned]) -> list[Result]:
        if self._acquisition.has_target:  # each fit then decides what the next mean is made of
            return [result for cleaned in blocks for result in self._towards_target(*cleaned)]
        results = [self._prepared(self._averaged(block), failures) for block, failures in blocks]
        return [self._finished(result) for result in list(map(self._fitted, results))]

    def _towards_target(self, block: Block, failures: dict[str, str]) -> list[Result]:
        results = [] if self._continues(block) else self._given_up()
        result = self._fitted(self._prepared(self._averaged(block), failures))
        self._short_of_target = None if self._meets_target(result) else result
        if self._short_of_target and result.block.runs < self._acquisition.max_runs:
            return results
        return [*results, self._finished(result)]

    def _given_up(self) -> list[Result]:
        return [self._finished(self._short_of_target)] if self._short_of_target else []

    def _continues(self, block: Block) -> bool:
        last = self._last_block or block
        return belong_together(last, block) and are_same(last.spectrum.x, block.spectrum.x)

    def _averaged(self, block: Block) -> Block:
        if not self._continues(block):
            self._mean.clear()
        self._last_block, acquisition = block, self._acquisition
        is_running = acquisition.has_target or (acquisition.averaging != "blocks" and block.group is None)
        return self._mean.add(block) if is_running else block

    def _fitted(self, result: Result) -> Result:
        if self._measurer:
            self._measurer.fit(result)
        return result

    def _prepared(self, block: Block, failures: dict[str, str]) -> Result:
        if block.laser_nm != self._file_laser_nm:
            self._file_laser_nm = block.laser_nm
            self._preparation = Preparation(self._setup.with_file_laser(block.laser_nm), self._stopwatch)
        spectrum = self._blocks.detector.with_dark_error(block.spectrum)
        result = Result(
            block, spectrum, self._setup.calibration_ids, failures, is_skipped=is_skipped(spectrum.flags)
        )
        self._preparation.prepare(result)
        return result

    def _meets_target(self, result: Result) -> bool:
        """A target is for every followed peak, or else for the tallest."""
        acquisition, spectrum = self._acquisition, result.spectrum
        peaks = sorted((peak for fit in result.fits for peak in fit.result.peaks), key=attrgetter("height"))
        judged = [peak for peak in peaks if peak.name] or peaks[-1:]
        return bool(judged) and all(
            (peak.position_err or 0.0) <= (acquisition.target_position_err or np.inf)
            and "undetermined" not in peak.flags
            and peak.height
            >= (acquisition.target_snr or 0) * spectrum.sigma[np.abs(spectrum.x - peak.position).argmin()]
            for peak in judged
        )

    def _finished(self, result: Result) -> Result:
        doubts = {
            "partial": result.block.runs < self._acquisition.average or result.block.is_interrupted,
            "target-missed": self._short_of_target is not None,
            "skipped": is_skipped(result.spectrum.flags),
            "saturated": np.count_nonzero(result.spectrum.flags & _SATURATED),
            "doubtful-repair": np.count_nonzero(result.spectrum.flags & _UNSURE_RAY == _UNSURE_RAY),
            "drift-extrapolated": result.is_beyond_lamps,
            LASER_OFF: result.block.is_unlit,
            **{f"no-{kind}": True for kind in self._setup.lapsed},
            "uncalibrated": result.spectrum.unit != "cm-1",
            "dark-temperature": result.block.runs_unlike_dark,
            "dark-mismatch": self._blocks.detector.misses_its_dark(result.block.spectrum),
        }
        result.flags = tuple(flag for flag, holds in doubts.items() if holds)
        if self._measurer:
            self._measurer.finish(result)
        if self._acquisition.has_target:
            self._short_of_target = None
            self._mean.clear()
        return result
