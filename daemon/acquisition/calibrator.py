"""Darks, calibrations and automatic exposure on the running instrument."""

from collections.abc import Iterable

import sqlalchemy as sa
from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.commands import Calibrate
from ramand.daemon.messages.schema import CalibrationReport
from ramand.daemon.pipeline.calibrating import Proposal, propose
from ramand.daemon.pipeline.detector import Detector, from_dark_runs
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup, StoredCalibration
from ramand.daemon.store import calibrations
from ramand.drivers import Monitor

from .exposure import better_exposure, ladder
from .spectrometer import Taker

_FEWEST_DARK_RUNS = 10
_FEWEST_CALIBRATION_RUNS = 3  # enough to tell a cosmic ray from a lamp line
_MAX_EXPOSURE_TRIALS = 10


class Calibrator:
    def __init__(self, taker: Taker) -> None:
        self._taker, self._journal, self._device = taker, taker.journal, taker.device.description
        self._waiting: tuple[Proposal, int, Recipe] | None = None
        self.times: dict[str, str] = {}  # of the calibrations that fit the recipe, by kind

    def refresh(self, recipe: Recipe) -> Setup:
        with self._journal.database.reading() as connection:
            rows = calibrations.latest(connection, self._journal.instrument_id, recipe, self._device)
        self.times = {row.kind: row.time for row in rows}
        return calibrations.as_setup(recipe, self._device, rows)

    def take_dark(self, recipe: Recipe, count: int | None, monitor: Monitor) -> None:
        count = count or max(recipe.acquisition.average, _FEWEST_DARK_RUNS)
        runs, source = self._taker.probe("dark", "dark", recipe, count, monitor)
        dark, bad = from_dark_runs(runs, self._device)
        self._store((dark, bad), source, recipe)
        self._journal.event(
            "info", "dark-taken", f"dark of {count} runs, {len(bad.pixels)} bad pixels", source
        )

    def calibrate(self, recipe: Recipe, request: Calibrate, monitor: Monitor) -> CalibrationReport:
        """Measure and evaluate. What was found waits for `accept`."""
        self._waiting = None
        count = request.runs or max(recipe.acquisition.average, _FEWEST_CALIBRATION_RUNS)
        runs, source = self._taker.probe(request.kind, request.source, recipe, count, monitor)
        setup = self.refresh(recipe)
        detector = Detector(setup)
        proposal = self._taker.laser.watch_during(
            lambda: propose(request, detector.with_dark_error(detector.clean(runs)), setup)
        )
        if proposal.calibration:
            self._waiting = proposal, source, recipe
        else:
            report = proposal.report
            self._journal.event("info" if report.passed else "warning", "axis-verified", report.text, source)
        return proposal.report

    def accept(self) -> None:
        if self._waiting is None:
            raise InputError("no calibration is waiting to be accepted; calibrate first")
        (proposal, source, recipe), self._waiting = self._waiting, None
        self._store(filter(None, [proposal.calibration]), source, recipe)
        is_used = proposal.calibration and proposal.calibration.is_wanted(recipe)
        text = proposal.report.text + ("" if is_used else "; stored, but [calibration] overrides it")
        self._journal.event("info" if is_used else "warning", "calibrated", text, source)

    def exposed_well(self, recipe: Recipe, sample: str, monitor: Monitor) -> Recipe:
        """The recipe with the exposure that suits the sample in the beam."""
        shortest_s, longest_s = self._device.exposure_range_s or (recipe.acquisition.exposure_s,) * 2
        rungs = ladder(shortest_s, min(longest_s, recipe.acquisition.max_exposure_s))
        tried: list[float] = []
        while (exposure_s := recipe.acquisition.exposure_s) not in tried and len(
            tried
        ) < _MAX_EXPOSURE_TRIALS:
            tried.append(exposure_s)
            runs, _ = self._taker.probe("exposure", sample, recipe, 2, monitor)
            recipe = _with_exposure(recipe, better_exposure(runs, self._device, rungs))
        if exposure_s in tried:  # if it swings between rungs, the shortest of them is safe
            recipe = _with_exposure(recipe, min(tried[tried.index(exposure_s) :]))
        self._journal.event("info", "exposure-chosen", f"exposure set to {recipe.acquisition.exposure_s:g} s")
        return recipe

    def _store(self, found: Iterable[StoredCalibration], source: int, recipe: Recipe) -> None:
        facts = (self._journal.instrument_id, source, list(found), recipe, self._device)

        def write(connection: sa.Connection) -> None:
            calibrations.add_calibrations(connection, *facts)

        self._journal.commit(write, self._taker.laser.watch)


def _with_exposure(recipe: Recipe, exposure_s: float) -> Recipe:
    return replace(recipe, acquisition=replace(recipe.acquisition, exposure_s=exposure_s))
