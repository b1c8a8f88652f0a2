"""What the instrument is doing, and how each command changes that."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast

from msgspec.structs import replace

from ramand.analysis.core.errors import InputError, RamandError
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import CalibrationReport, State
from ramand.daemon.settings.differences import differences
from ramand.daemon.settings.load import changed_recipe
from ramand.daemon.settings.schema import Recipe, sample_named_after
from ramand.daemon.store.database import StorageError
from ramand.daemon.store.measurements import Measurement, date_by_runs
from ramand.drivers import DeviceError, Monitor

from .calibrator import Calibrator
from .continuity import Continuity, Standing
from .experiment import Experiment
from .inbox import Inbox
from .plans import Plan, PlanContext
from .spectrometer import Spectrometer, check_recipe
from .suitability import check_models


class Session:
    """Only the acquisition thread changes it; others may read its public attributes and call `check`.

    A measurement has one recipe and one set of calibrations. Changing either ends it and begins one that
    follows it, with the same sample and tracks. After spectra on demand it is idle, but stays open for more.
    """

    def __init__(
        self, spectrometer: Spectrometer, experiment: Experiment, continuity: Continuity, blocks: int | None
    ) -> None:
        self.experiment, self._continuity = experiment, continuity
        self.recipe, self.sample = continuity.start.recipe, continuity.start.sample
        experiment.conditions = continuity.start.conditions
        self.inbox = Inbox.of(spectrometer)
        self.measurement: int | None = None
        self.is_exhausted = False  # the source has ended, or so many `blocks` of runs are taken
        self.calibrator = Calibrator(spectrometer)
        self._activity: State = "starting"
        self.spectrometer = spectrometer
        self._blocks_left = blocks
        self._runs_in_block = 0
        self._follows = continuity.start.measurement  # ended by no command, so the next one goes on from it
        self._recipe_after_map: Recipe | None = None

    @property
    def state(self) -> State:
        in_trouble = self.spectrometer.journal.is_blocked or not self.spectrometer.device.is_connected
        return "recovering" if in_trouble else "cooling" if self.spectrometer.is_cooling else self._activity

    def open(self) -> bool:
        """Get ready. Returns whether files saved until now must be taken apart, before `go_on`."""
        for warning in self.spectrometer.device.description.warnings:
            self.spectrometer.journal.event("warning", "device-warning", warning)
        self._continuity.tell()
        self.calibrator.refresh(self.recipe)
        if self.recipe != self._continuity.config:  # for which the instrument is set up already
            self.spectrometer.prepare(self.recipe)
        self.spectrometer.hardware.impose(self.experiment.conditions)
        return self._continuity.has_gap

    def go_on(self, monitor: Monitor) -> None:
        """Go on measuring as before a restart, or start if the recipe says so."""
        activity = self._continuity.start.activity
        if (activity != "idle" or self.recipe.acquisition.autostart) and not self.is_exhausted:
            self._start(None, monitor, self._follows)
            if activity == "paused":
                self._pause()
        else:
            self._activity = "idle"
        self.remember()

    def remember(self) -> None:
        """Store how things stand, for a restart. A caller's plan does not outlive the daemon."""
        is_measuring = self.measurement is not None and not self.experiment.has_caller
        standing = Standing(
            recipe=self._recipe_after_map or self.recipe,
            sample=self.sample,
            conditions=self.experiment.conditions,
            activity=self._activity if is_measuring and self._activity in ("running", "paused") else "idle",
            measurement=None if self.experiment.map_progress else self.measurement or self._follows,
        )
        self._continuity.keep(standing, self.spectrometer.recorder, is_finished=self.is_exhausted)

    def step(self, monitor: Monitor) -> bool:
        """Take one run, or try to get the device back. False if there is nothing to do just now."""
        if not self.spectrometer.device.is_connected:
            self.spectrometer.recover()
        is_overdue = self.inbox is not None and self.inbox.is_catching_up  # so no pause or schedule holds it
        if self.experiment.has_caller and not (is_overdue and self.state == "paused"):
            return self._step_for_caller(monitor)
        if self.inbox and self.state in ("idle", "starting"):
            with suppress(DeviceError):
                self._take_unclaimed_file(self.inbox, monitor)
            return True
        if self.measurement is None or not (
            self.state == "running" or (is_overdue and self.state == "paused")
        ):
            return False
        if (interval_s := self.recipe.acquisition.interval_s) and not self.experiment.plan:
            self.experiment.schedule(interval_s, self._plan_context())
        plan = None if is_overdue else self.experiment.plan
        try:
            if plan:
                return plan.step(monitor, self.experiment.conditions)
            self._take(self.measurement, monitor)
        except DeviceError:  # it was reported, and the next steps reconnect
            if plan:
                plan.start_spectrum_anew()
        except EOFError:
            self.is_exhausted = True
        return True

    def _take(self, measurement: int, monitor: Monitor) -> None:
        run = self.spectrometer.take(measurement, monitor, self.experiment.conditions)
        self._runs_in_block += run is not None
        if self._runs_in_block == self.recipe.acquisition.runs_per_block:
            self._count_block()

    def _take_unclaimed_file(self, inbox: Inbox, monitor: Monitor) -> None:
        """A file that is saved while nothing is being measured becomes a measurement named after it."""
        if (source := inbox.wait_for_file(monitor)) is None:
            return
        self._follows = self._end() or self._follows
        measurement = self.spectrometer.begin("sample", sample_named_after(source), self.recipe)
        while inbox.has_frames_in_hand and not self.is_exhausted:
            self._take(measurement, monitor)
        self.spectrometer.end(measurement)
        self.spectrometer.recorder.note(partial(date_by_runs, measurement_id=measurement))
        self._count_partial_block()

    def _step_for_caller(self, monitor: Monitor) -> bool:
        experiment, reason = self.experiment, "it was cancelled"
        plan, is_map = cast(Plan, experiment.plan), experiment.map_progress is not None
        try:
            if self.is_exhausted and not plan.is_all_taken:
                raise EOFError
            if not self.spectrometer.device.is_connected:
                raise DeviceError("the instrument was lost")
            if not (plan.is_finished or plan.is_abandoned()):
                return self.state == "running" and plan.step(monitor, experiment.conditions)
        except RamandError as error:
            reason = str(error)
        except EOFError:
            self.is_exhausted, reason = True, "there are no more runs to take"
        if is_map and not plan.is_finished:
            self.spectrometer.laser.switch_off(f"the map has stopped: {reason}")
        self._activity = "idle"
        (self.stop if is_map else experiment.end_plan)(reason)
        return True

    def check(self, command: commands.Command) -> None:
        """Raise InputError if the command cannot be carried out as things stand."""
        self.experiment.check(command)
        if isinstance(command, commands.Pause | commands.Resume) and self._activity == "idle":
            raise InputError("no measurement is under way; start one first")
        if isinstance(command, commands.Accept):
            self.calibrator.waiting(command.measurement)
        if isinstance(command, commands.SwitchLaser) and command.on:
            self.spectrometer.laser.check_allowed()
        is_scanning = self.spectrometer.device.description.is_scanning
        if (
            isinstance(command, commands.TakeDark)
            and is_scanning
            and len(self.recipe.acquisition.regions) > 1
        ):
            raise InputError("a dark is taken of one region; the background of several is fitted instead")
        if isinstance(command, commands.ChangeSettings):
            recipe, device = (
                changed_recipe(self.recipe, command.settings),
                self.spectrometer.device.description,
            )
            check_recipe(recipe, device)
            # One odd file must not stand in the way of a new average.
            last_run = self.spectrometer.last_run if command.settings.keys() - {"acquisition"} else None
            check_models(recipe, device, self.spectrometer.journal, last_run)
        if isinstance(command, commands.TakeImage):
            if self.spectrometer.device.description.readout is None:
                raise InputError("this instrument has no camera")
            if self.state not in ("idle", "paused"):
                raise InputError(f"an image is taken only while idle or paused, not while {self.state}")

    def carry_out(
        self, command: commands.Command, monitor: Monitor
    ) -> "CalibrationReport | Future[Any] | None":
        """Carry out a command that has passed `check`. A plan returns the future of its end."""
        match command:
            case commands.Start(sample):
                self._start(sample, monitor)
            case commands.Stop():
                self.spectrometer.laser.switch_off("stopped")
                self.stop()
            case commands.Pause():
                self._pause()
            case commands.Resume():
                self._resume()
            case commands.SwitchLaser(on):
                self._switch_laser(on)
            case commands.ChangeSettings(settings):
                self._change(settings)
            case commands.TakeDark(runs):
                with self._calibrating():
                    self.calibrator.take_dark(self.recipe, runs, monitor)
            case commands.TakeImage():
                self.spectrometer.look(monitor)
            case commands.Calibrate():
                return self._calibrate(command, monitor)
            case commands.SetConditions(changes):
                self._set_conditions(changes)
            case commands.Acquire():
                return self._acquire(command, monitor)
            case commands.Map():
                earlier, points = self.experiment.points_of(command)
                if earlier:
                    self._resume_map(earlier, monitor)
                else:
                    self._start(command.sample, monitor)
                return self.experiment.map(points, command.token, self._plan_context())
            case commands.Accept(measurement):
                with self._between_measurements():
                    self.calibrator.accept(measurement)
        return None

    def _set_conditions(self, changes: dict[str, float | str | None]) -> None:
        before = self.experiment.conditions
        self.experiment.set_conditions(changes)
        if self.experiment.conditions != before:
            self._count_partial_block()
            with suppress(DeviceError):  # reconnecting discards it too
                if self.spectrometer.device.is_connected:
                    self.spectrometer.discard_earlier_light(self.experiment.conditions)

    def _acquire(self, request: commands.Acquire, monitor: Monitor) -> "Future[Any]":
        is_same_sample = request.sample in (None, self.sample)
        if self.measurement is None or not is_same_sample:
            self._start(request.sample, monitor, self._follows if is_same_sample else None)
        self._count_partial_block()
        self._activity = "running"
        return self.experiment.acquire(request, self._plan_context())

    def _plan_context(self) -> PlanContext:
        facts = (cast(int, self.measurement), self.recipe.acquisition, self.experiment.is_all_analysed)
        return PlanContext(self.spectrometer, *facts, self._count_block)

    def _start(self, sample: str | None, monitor: Monitor, follows: int | None = None) -> None:
        self.stop()
        self._start_stopped(sample, monitor, follows)

    def _resume_map(self, earlier: Measurement, monitor: Monitor) -> None:
        """Both parts of one image need one recipe, so the map's own holds until it ends."""
        own, instrument = earlier.setup.recipe, self.recipe.instrument
        recipe = replace(own, instrument=replace(instrument, laser_nm=own.instrument.laser_nm))
        check_recipe(recipe, self.spectrometer.device.description)
        self.stop()
        if recipe != self.recipe:
            self._recipe_after_map, self.recipe = self.recipe, recipe
            self.calibrator.refresh(recipe)
            self._event("map-recipe", f"the map goes on with the settings of measurement {earlier.id}")
        self._start_stopped(earlier.sample, monitor, earlier.id)

    def _start_stopped(self, sample: str | None, monitor: Monitor, follows: int | None) -> None:
        self.sample = sample or self.sample
        if self.recipe.acquisition.auto_exposure and not follows:
            try:
                with self._calibrating():
                    self.recipe = self.calibrator.with_auto_exposure(self.recipe, self.sample, monitor)
            except (DeviceError, InputError) as error:
                self.spectrometer.journal.event(
                    "warning", "exposure-kept", f"the exposure stays as it was: {error}"
                )
        self.spectrometer.prepare(self.recipe)
        self._begin(follows)
        self._activity = "running"
        self._event("started", f"measurement {self.measurement} of {self.sample!r} started")

    def stop(self, reason: str = "its measurement was ended") -> None:
        """End the measurement under way, if there is one."""
        if ended := self._end():
            self.spectrometer.journal.event("info", "stopped", f"measurement {ended} ended", ended)
            self._activity = "idle"
        self._follows = None
        if self._recipe_after_map:
            self.recipe, self._recipe_after_map = self._recipe_after_map, None
            self.spectrometer.prepare(self.recipe)
            with suppress(StorageError):
                self.calibrator.refresh(self.recipe)
        self.experiment.end_plan(reason)

    def _pause(self) -> None:
        self.spectrometer.laser.switch_off("paused")
        if self._activity == "running":
            self._activity = "paused"
            self._event("paused", f"measurement {self.measurement} paused")

    def _resume(self) -> None:
        if self._activity == "paused":
            if self.spectrometer.measurement is None:  # else a sweep is being held, and goes on as it was
                self.spectrometer.prepare(self.recipe)
                if self.experiment.plan:  # the sample may have been moved meanwhile
                    self.experiment.plan.start_spectrum_anew()
            self._activity = "running"
            self._event("resumed", f"measurement {self.measurement} resumed")

    def _change(self, settings: dict[str, dict[str, Any]]) -> None:
        recipe = changed_recipe(self.recipe, settings)
        if recipe == self.recipe:
            return
        changes = differences(self.recipe, recipe)
        try:
            self.spectrometer.prepare(recipe)
        except InputError:
            self.spectrometer.prepare(self.recipe)
            raise
        with self._between_measurements():
            if recipe.acquisition.sample != self.recipe.acquisition.sample:
                self.sample = recipe.acquisition.sample
            self.recipe = recipe
        self._event("recipe-changed", f"settings changed: {changes[:500]}")

    def _switch_laser(self, on: bool) -> None:
        if on:
            self.spectrometer.laser.switch_on()
        else:
            self.spectrometer.laser.switch_off("by command")
        self.spectrometer.prepare(self.recipe)  # so that no frame straddles the change
        if self.spectrometer.laser.status == "unknown":
            raise DeviceError("the laser could not be checked to be off; treat it as on")

    def _calibrate(self, request: commands.Calibrate, monitor: Monitor) -> CalibrationReport:
        with self._calibrating():
            report = self.calibrator.calibrate(self.recipe, request, monitor)
            if request.accept and not request.verify:
                self.calibrator.accept(report.measurement)
                report = replace(report, accepted=True)
        return report

    @contextmanager
    def _calibrating(self) -> Iterator[None]:
        activity, self._activity = self._activity, "calibrating"
        with self._between_measurements():
            try:
                yield
            finally:
                self._activity = activity
                self.spectrometer.prepare(self.recipe)  # so that no frame of the lamp passes for the sample's

    @contextmanager
    def _between_measurements(self) -> Iterator[None]:
        previous = self._end()
        self.experiment.end_plan("the measurement has changed")
        try:
            yield
        finally:
            self.calibrator.refresh(self.recipe)
            if previous:
                self._begin(follows=previous)

    def _begin(self, follows: int | None) -> None:
        self.measurement = self.spectrometer.begin("sample", self.sample, self.recipe, follows)
        self.calibrator.warn_of_lapsed(self.measurement)

    def _end(self) -> int | None:
        ended, self.measurement = self.measurement, None
        if ended:
            self.spectrometer.end(ended)
        self._count_partial_block()
        return ended

    def _count_partial_block(self) -> None:
        if self._runs_in_block:
            self._count_block()

    def _count_block(self) -> None:
        self._runs_in_block = 0
        if self._blocks_left is not None:
            self._blocks_left -= 1
            self.is_exhausted |= self._blocks_left == 0

    def _event(self, kind: str, text: str) -> None:
        self.spectrometer.journal.event("info", kind, text, self.measurement)
