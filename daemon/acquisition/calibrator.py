"""Darks, calibrations and automatic exposure on the running instrument."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa
from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.commands import Calibrate
from ramand.daemon.messages.schema import CalibrationReport
from ramand.daemon.pipeline.calibrating import CalibrationOutcome
from ramand.daemon.pipeline.detector import from_dark_runs
from ramand.daemon.pipeline.references import evaluate_runs
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup, StoredCalibration
from ramand.daemon.store import calibrations
from ramand.daemon.store.measurements import load_measurement
from ramand.drivers import Monitor

from .exposure import better_exposure, exposure_steps
from .spectrometer import Spectrometer

_FEWEST_DARK_RUNS = 10
_FEWEST_CALIBRATION_RUNS = 3  # enough to tell a cosmic ray from a lamp line
_MAX_EXPOSURE_TRIALS = 10
_REMEDIES = {
    "dark": "take one with `ramand dark`",
    "axis": "give `ramand calibrate --lamp`",
    "response": "give `ramand calibrate --response`",
    "blank": "give `ramand calibrate --blank`",
}


class _Proposal(NamedTuple):
    """A calibration that waits to be accepted."""

    outcome: CalibrationOutcome
    measurement: int
    recipe: Recipe
    is_private: bool


class Calibrator:
    """Measures darks and references, and stores the calibrations that they give."""

    def __init__(self, spectrometer: Spectrometer) -> None:
        self._spectrometer, self._journal, self._device = (
            spectrometer,
            spectrometer.journal,
            spectrometer.device.description,
        )
        self._waiting: _Proposal | None = None
        self._lapsed: tuple[str, ...] = ()
        self.times: dict[str, str] = {}  # of the calibrations that fit the recipe, by kind

    def refresh(self, recipe: Recipe) -> Setup:
        """Look up the stored calibrations that fit a recipe."""
        with self._journal.database.reading() as connection:
            rows = calibrations.latest(connection, self._journal.instrument_id, recipe, self._device)
        self.times = {row.kind: row.time for row in rows}
        setup = calibrations.as_setup(recipe, self._device, rows)
        self._spectrometer.device.driver.correct_images(setup.image_corrections)
        return setup

    def warn_of_lapsed(self, measurement: int) -> None:
        """Say in the logbook which calibrations a measurement goes without, unless the last one did too."""
        load = partial(load_measurement, measurement_id=measurement)
        setup = self._journal.commit(load, self._spectrometer.laser.watch).setup
        for kind in (each for each in setup.lapsed if each not in self._lapsed):
            text = f"no stored {kind} fits these settings, so spectra are flagged; {_REMEDIES[kind]}"
            self._journal.event("warning", f"no-{kind}", text, measurement)
        self._lapsed = setup.lapsed

    def take_dark(self, recipe: Recipe, count: int | None, monitor: Monitor) -> None:
        """Measure and store a dark, with the bad pixels that it shows."""
        count = count or max(recipe.acquisition.average, _FEWEST_DARK_RUNS)
        runs, source = self._spectrometer.take_reference("dark", "dark", recipe, count, monitor)
        dark, bad = from_dark_runs(runs, self._device)
        self._store((dark, bad), source, recipe)
        self._journal.event(
            "info",
            "dark-taken",
            f"dark of {count} runs, {len(bad.pixels or bad.image_pixels)} bad pixels",
            source,
        )

    def calibrate(self, recipe: Recipe, request: Calibrate, monitor: Monitor) -> CalibrationReport:
        """Measure and evaluate. What was found waits for `accept`."""
        self._waiting = None
        count = request.runs or max(recipe.acquisition.average, _FEWEST_CALIBRATION_RUNS)
        runs, source = self._spectrometer.take_reference(request.kind, request.source, recipe, count, monitor)
        setup = self.refresh(recipe)
        name = f"{self._journal.instrument} ({f'{self._device.model} {self._device.serial}'.strip()})"
        outcome = self._spectrometer.laser.watch_during(lambda: evaluate_runs(request, runs, setup, name))
        if outcome.calibration:
            self._waiting = _Proposal(outcome, source, recipe, request.private)
        elif check := outcome.report.check:
            self._journal.commit(
                lambda connection: calibrations.add_check(
                    connection, self._journal.instrument_id, source, check
                ),
                self._spectrometer.laser.watch,
            )
            self._journal.event("info" if check.passed else "warning", "axis-verified", check.summary, source)
        return replace(outcome.report, measurement=source)

    def waiting(self, measurement: int | None) -> _Proposal:
        """The calibration that `accept` would store. Raises InputError if it is not the one that is meant."""
        proposal = self._waiting
        if measurement and (proposal is None or proposal.measurement != measurement):
            raise InputError(
                f"calibration {measurement} was stored already, or replaced by another; measure again"
            )
        if proposal is None or (proposal.is_private and not measurement):
            raise InputError("no calibration is waiting to be accepted; calibrate first")
        return proposal

    def accept(self, measurement: int | None) -> None:
        """Store the calibration that was last evaluated, if it is that of this measurement."""
        (outcome, source, recipe, _), self._waiting = self.waiting(measurement), None
        self._store(filter(None, [outcome.calibration, outcome.line_shapes]), source, recipe)
        is_used = outcome.calibration and outcome.calibration.is_wanted(recipe)
        text = outcome.report.text + ("" if is_used else "; stored, but [calibration] overrides it")
        self._journal.event("info" if is_used else "warning", "calibrated", text, source)

    def with_auto_exposure(self, recipe: Recipe, sample: str, monitor: Monitor) -> Recipe:
        """The recipe with the exposure that suits the sample in the beam."""
        shortest_s, longest_s = self._device.exposure_range_s or (recipe.acquisition.exposure_s,) * 2
        steps_s = exposure_steps(shortest_s, min(longest_s, recipe.acquisition.max_exposure_s))
        tried: list[float] = []
        while (exposure_s := recipe.acquisition.exposure_s) not in tried and len(
            tried
        ) < _MAX_EXPOSURE_TRIALS:
            tried.append(exposure_s)
            self.refresh(recipe)  # a camera's dark image holds for one exposure only
            runs, _ = self._spectrometer.take_reference("exposure", sample, recipe, 2, monitor)
            recipe = _with_exposure(recipe, better_exposure(runs, self._device, steps_s))
        if exposure_s in tried:  # if it swings between exposures, the shortest of them is safe
            recipe = _with_exposure(recipe, min(tried[tried.index(exposure_s) :]))
        self._journal.event("info", "exposure-chosen", f"exposure set to {recipe.acquisition.exposure_s:g} s")
        return recipe

    def _store(self, found: Iterable[StoredCalibration], source: int, recipe: Recipe) -> None:
        facts = (self._journal.instrument_id, source, list(found), recipe, self._device)

        def write(connection: sa.Connection) -> None:
            calibrations.add_calibrations(connection, *facts)

        self._journal.commit(write, self._spectrometer.laser.watch)


def _with_exposure(recipe: Recipe, exposure_s: float) -> Recipe:
    return replace(recipe, acquisition=replace(recipe.acquisition, exposure_s=exposure_s))
