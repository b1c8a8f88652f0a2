"""The way of one spectrum: correct, clean and average, calibrate, remove plasma lines, fit, identify."""

from collections.abc import Mapping
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from ramand.analysis.core.arrays import FlagArray, are_same
from ramand.analysis.core.conditions import are_same_conditions
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.processing.process import process
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.core.times import timestamp
from ramand.daemon.messages.schema import LASER_OFF
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Block, Result
from ramand.drivers import Run

from .averaging import RunningMean
from .axis import Axis
from .detector import Detector
from .drift import correct_drift
from .fitters import region_fitters
from .measurer import Measurer
from .response import correct_response
from .stages import stage
from .tracks import Tracker

if TYPE_CHECKING:
    from ramand.analysis.cleaning.plasma.cleaner import PlasmaCleaner

_SATURATED, _MASKED = np.uint8(PointFlag.SATURATED), np.uint8(PointFlag.MASKED)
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
        self._looks_ahead = looks_ahead
        self._stopwatch = stopwatch or Stopwatch()
        self._setup, self._acquisition = setup, setup.recipe.acquisition
        self._detector = Detector(setup)
        # Cleaning runs ahead of the rest, so each follows the files' lasers by itself.
        self._file_laser_nm = self._cleaned_laser_nm = setup.file_laser_nm
        self._axis = Axis(setup)
        self._plasma = _plasma_cleaner(setup)
        self._measurer = (
            (measurer or Measurer(setup, region_fitters(setup.recipe.fit), Tracker())) if fits else None
        )
        self._mean = RunningMean(
            self._acquisition.average if self._acquisition.averaging == "rolling" else None
        )
        self._runs: dict[int, Run] = {}
        self._last_block: Block | None = None
        self._short_of_target: Result | None = None

    def push(self, runs: Mapping[int, Run]) -> list[Result]:
        """Take the next runs, by id, and return the spectra that they complete.

        All are cleaned before any is fitted, which is faster than going back and forth.
        """
        blocks = []
        for run_id, run in runs.items():
            earlier = next(iter(self._runs.values()), run)
            if len(self._runs) == self._acquisition.block_length(earlier.group):
                blocks.append(self._cleaned(run))
            elif (
                earlier.unit != run.unit
                or not are_same(earlier.x, run.x)
                or not belong_together(earlier, run)
            ):
                blocks.append(self._cleaned())
            self._runs[run_id] = run
            if len(self._runs) == self._acquisition.block_length(run.group) and not self._looks_ahead:
                blocks.append(self._cleaned())
        return [result for block in blocks for result in self._analysed(*block)]

    def flush(self) -> list[Result]:
        """Make a spectrum of the runs in hand, even if they are fewer than the recipe asks."""
        results = self._analysed(*self._cleaned()) if self._runs else []
        return [*results, self._finished(self._short_of_target)] if self._short_of_target else results

    def _analysed(self, block: Block, failures: dict[str, str]) -> list[Result]:
        acquisition, results = self._acquisition, []
        last, self._last_block = self._last_block or block, block
        if not (belong_together(last, block) and are_same(last.spectrum.x, block.spectrum.x)):
            results += [self._finished(self._short_of_target)] if self._short_of_target else []
            self._mean.clear()
        if acquisition.has_target or (acquisition.averaging != "blocks" and block.group is None):
            block = self._mean.add(block)
        result = self._prepared(block, failures)
        if self._measurer:
            self._measurer.fit(result)
        self._short_of_target = None if self._meets_target(result) else result
        if self._short_of_target and block.runs < acquisition.max_runs:
            return results
        return [*results, self._finished(result)]

    def _cleaned(self, following: Run | None = None) -> tuple[Block, dict[str, str]]:
        failures: dict[str, str] = {}
        ids, runs, self._runs = list(self._runs), list(self._runs.values()), {}
        spectrum = None
        if (laser_nm := runs[-1].laser_nm) != self._cleaned_laser_nm:
            self._cleaned_laser_nm, self._detector = laser_nm, Detector(self._setup.with_file_laser(laser_nm))
        if not all(run.flags is not None and _is_skipped(run.flags) for run in runs):
            with stage("cleaning", failures, self._stopwatch):
                spectrum = self._detector.clean(runs, following)
        if spectrum is None:
            spectrum = Spectrum(runs[-1].x, runs[-1].counts, unit=runs[-1].unit, flags=runs[-1].flags)
        last = runs[-1]
        facts = (timestamp(last.time), last.partial, last.conditions, last.group)
        origin = (last.source, last.laser_nm, last.is_unlit)
        return Block(spectrum, ids[0], ids[-1], len(runs), *facts, *origin), failures

    def _prepared(self, block: Block, failures: dict[str, str]) -> Result:
        if block.laser_nm != self._file_laser_nm:
            self._file_laser_nm, self._setup = block.laser_nm, self._setup.with_file_laser(block.laser_nm)
            self._axis, self._plasma = Axis(self._setup), _plasma_cleaner(self._setup)
        result = Result(block, block.spectrum, self._setup.calibration_ids, failures)
        with stage("calibration", failures, self._stopwatch):
            result.spectrum = self._axis.apply(self._detector.with_dark_error(block.spectrum))
            result.spectrum = correct_response(result.spectrum, block.spectrum, self._setup)
        result.axis_errors, result.is_skipped = self._axis.errors, _is_skipped(block.spectrum.flags)
        if self._setup.lamps and "calibration-failed" not in failures:
            with stage("drift", failures, self._stopwatch):
                correct_drift(result, self._setup, self._setup.lamps)
        if result.is_skipped:
            return result
        if self._plasma:
            with stage("plasma", failures, self._stopwatch):
                found = self._plasma.clean(result.spectrum)
                result.spectrum = found.spectrum
                result.drift_cm1, result.drift_err_cm1 = found.drift_cm1, found.drift_err_cm1
        if steps := self._setup.recipe.processing.steps:
            with stage("processing", failures, self._stopwatch):
                result.spectrum = process(result.spectrum, steps)
        return result

    def _meets_target(self, result: Result) -> bool:
        """A target is for every followed peak, or else for the tallest."""
        acquisition, spectrum = self._acquisition, result.spectrum
        if not acquisition.has_target:
            return True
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
            "skipped": _is_skipped(result.spectrum.flags),
            "saturated": np.count_nonzero(result.spectrum.flags & _SATURATED),
            "doubtful-repair": np.count_nonzero(result.spectrum.flags & _UNSURE_RAY == _UNSURE_RAY),
            "drift-extrapolated": result.is_beyond_lamps,
            LASER_OFF: result.block.is_unlit,
            **{f"no-{kind}": True for kind in self._setup.lapsed},
            "uncalibrated": result.spectrum.unit != "cm-1",
            "dark-mismatch": self._detector.misses_its_dark(result.block.spectrum),
        }
        result.flags = tuple(flag for flag, holds in doubts.items() if holds)
        if self._measurer:
            self._measurer.finish(result)
        if self._acquisition.has_target:
            self._short_of_target = None
            self._mean.clear()
        return result


def belong_together(earlier: Run | Block, later: Run | Block) -> bool:
    """Whether they may be averaged: of one light and the same conditions, and one spectrum on demand."""
    is_alike = (earlier.group, earlier.laser_nm, earlier.is_unlit) == (
        later.group,
        later.laser_nm,
        later.is_unlit,
    )
    return is_alike and are_same_conditions(earlier.conditions, later.conditions)


def _is_skipped(flags: FlagArray) -> bool:
    """Whether no point was measured, as where a map has passed a place over."""
    return bool(flags.item(0) & _MASKED and (flags & _MASKED).all())


def _plasma_cleaner(setup: Setup) -> "PlasmaCleaner | None":
    cleaning, known_cm1 = setup.recipe.cleaning, setup.blank.lines_cm1 if setup.blank else ()
    sources = [source for source in (cleaning.plasma, cleaning.room_light and "mercury") if source]
    if not (sources or known_cm1) or setup.laser_nm is None:
        return None
    from ramand.analysis.cleaning.plasma import cleaner as plasma  # slow to import

    return plasma.PlasmaCleaner(sources, setup.laser_nm, known_cm1, cleaning.correct_drift)
