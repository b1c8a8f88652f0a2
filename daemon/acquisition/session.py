"""What the instrument is doing, and how each command changes that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ramand.analysis.errors import InputError
from ramand.drivers import DeviceError, Exposure, Monitor, Run

from ..journal import Journal
from ..messages import commands
from ..messages.schema import State
from ..pipeline.axis import check_axis
from ..pipeline.calibrations import Setup
from ..pipeline.detector import make_dark
from ..settings.load import changed_recipe
from ..settings.schema import Recipe
from ..store import measurements
from ..store.calibrations import add_calibration
from ..store.shared_rows import to_json
from .device import Device
from .recorder import Recorder
from .station import Station

_FEWEST_DARK_RUNS = 10


def prepare(station: Station, device: Device, recipe: Recipe) -> None:
    """Set the instrument up for a recipe, or raise the reason why it cannot be."""
    check_axis(Setup(recipe, device.description))
    if device.is_connected:
        device.configure(_exposure(recipe))
    station.load_sample(recipe)


class Session:
    """Only the acquisition thread changes it; others may read its public attributes and call `check`.

    A measurement has one recipe and one set of calibrations. Changing either ends it and begins one that
    follows it, with the same sample and tracks.
    """

    def __init__(
        self,
        station: Station,
        device: Device,
        recipe: Recipe,
        journal: Journal,
        recorder: Recorder,
        on_ended: Callable[[], None],
        spectra: int | None,
    ) -> None:
        self.recipe = recipe
        self.sample = recipe.acquisition.sample
        self.measurement: int | None = None
        self.is_exhausted = False  # the source has ended, or the runs for `spectra` are taken
        self._activity: State = "starting"
        self._station = station
        self._device = device
        self._journal = journal
        self._recorder = recorder
        self._on_ended = on_ended
        self._spectra_left = spectra
        self._runs_in_block = 0

    @property
    def state(self) -> State:
        in_trouble = self._journal.is_blocked or not self._device.is_connected
        return "recovering" if in_trouble else self._activity

    def open(self) -> None:
        for warning in self._device.description.warnings:
            self._journal.event("warning", "device-warning", warning)
        if self.recipe.acquisition.autostart:
            self.start(None)
        else:
            self._activity = "idle"

    def step(self, monitor: Monitor) -> bool:
        """Take one run, or try to get the device back. False if there is nothing to do just now."""
        if not self._device.is_connected:
            if self._device.reconnect(_exposure(self.recipe)):
                self._event("device-restored", "the instrument answers again")
            return False
        if self.state != "running" or self.measurement is None:
            return False
        try:
            with self._watching_device():
                run = self._device.acquire(monitor)
        except EOFError:
            self.is_exhausted = True
        except DeviceError:
            pass  # it was reported, and the next steps reconnect
        else:
            if run:
                self._recorder.record(self.measurement, run)
                self._runs_in_block += 1
                if self._runs_in_block == self.recipe.acquisition.average:
                    self._count_spectrum()
        return True

    def check(self, command: commands.Command) -> None:
        """Raise InputError if the command cannot be carried out as things stand."""
        if isinstance(command, commands.Pause | commands.Resume) and self._activity == "idle":
            raise InputError("no measurement is under way; start one first")
        if isinstance(command, commands.ChangeSettings):
            check_axis(Setup(changed_recipe(self.recipe, command.settings), self._device.description))

    def start(self, sample: str | None) -> None:
        self._prepare(self.recipe)
        self.stop()
        self.sample = sample or self.sample
        self._begin(follows=None)
        self._activity = "running"
        self._event("started", f"measurement {self.measurement} of {self.sample!r} started")

    def stop(self) -> None:
        ended = self._end()
        self._activity = "idle"
        if ended:
            self._journal.event("info", "stopped", f"measurement {ended} ended", ended)

    def pause(self) -> None:
        if self._activity == "running":
            self._activity = "paused"
            self._event("paused", f"measurement {self.measurement} paused")

    def resume(self) -> None:
        if self._activity == "paused":
            self._prepare(self.recipe)
            self._activity = "running"
            self._event("resumed", f"measurement {self.measurement} resumed")

    def change(self, settings: dict[str, dict[str, Any]]) -> None:
        recipe = changed_recipe(self.recipe, settings)
        if recipe == self.recipe:
            return
        try:
            self._prepare(recipe)
        except InputError:
            self._prepare(self.recipe)
            raise
        with self._between_measurements():
            if recipe.acquisition.sample != self.recipe.acquisition.sample:
                self.sample = recipe.acquisition.sample
            self.recipe = recipe
        self._event("recipe-changed", f"settings changed: {to_json(settings)}")

    def take_dark(self, count: int | None, monitor: Monitor) -> None:
        if self.state == "recovering":
            raise InputError("a dark cannot be taken until the instrument and the database are back")
        count = count or max(self.recipe.acquisition.average, _FEWEST_DARK_RUNS)
        device, instrument_id = self._device.description, self._journal.instrument_id
        with self._between_measurements():
            try:
                with self._station.darkness(self.recipe):
                    runs, source = self._calibration_runs("dark", count, monitor)
            finally:
                self._prepare(self.recipe)  # so that no dark frame passes for the sample's
            dark = make_dark(runs, device)
            self._journal.commit(
                lambda connection: add_calibration(
                    connection, instrument_id, source, dark, self.recipe, device
                )
            )
        text = f"dark of {count} runs stored, with {len(dark.bad_points)} bad pixels"
        self._journal.event("info", "dark-taken", text, source)

    def _calibration_runs(
        self, kind: measurements.Kind, count: int, monitor: Monitor
    ) -> tuple[list[Run], int]:
        """Take runs as a measurement of their own, which is stored but not fitted."""
        activity, self._activity = self._activity, "calibrating"
        source = self._new_measurement(kind, kind, follows=None)
        runs: list[Run] = []
        try:
            with self._watching_device():
                self._device.configure(_exposure(self.recipe))
                while len(runs) < count and monitor.keep_going():
                    if run := self._device.acquire(monitor):
                        self._recorder.record(source, run, analysed=False)
                        runs.append(run)
        except EOFError:
            self.is_exhausted = True
        finally:
            self._close_measurement(source)
            self._activity = activity
        if len(runs) < count:
            raise InputError(f"the {kind} was interrupted after {len(runs)} of {count} runs and is not used")
        return runs, source

    @contextmanager
    def _between_measurements(self) -> Iterator[None]:
        previous = self._end()
        try:
            yield
        finally:
            if previous:
                self._begin(follows=previous)

    @contextmanager
    def _watching_device(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._journal.event("error", "device-lost", f"{error}; reconnecting", self.measurement)
            raise

    def _prepare(self, recipe: Recipe) -> None:
        with suppress(DeviceError), self._watching_device():  # reconnecting configures it anew
            prepare(self._station, self._device, recipe)

    def _begin(self, follows: int | None) -> None:
        self.measurement = self._new_measurement("sample", self.sample, follows)

    def _end(self) -> int | None:
        ended, self.measurement = self.measurement, None
        if ended:
            self._close_measurement(ended)
        if self._runs_in_block:
            self._count_spectrum()
        return ended

    def _new_measurement(self, kind: measurements.Kind, sample: str, follows: int | None) -> int:
        facts = (self._journal.instrument_id, kind, sample, self.recipe, self._device.description, follows)
        return self._journal.commit(lambda connection: measurements.begin_measurement(connection, *facts))

    def _close_measurement(self, measurement: int) -> None:
        self._recorder.flush()
        self._journal.commit(partial(measurements.end_measurement, measurement_id=measurement))
        self._on_ended()

    def _count_spectrum(self) -> None:
        self._runs_in_block = 0
        if self._spectra_left is not None:
            self._spectra_left -= 1
            self.is_exhausted |= self._spectra_left == 0

    def _event(self, kind: str, text: str) -> None:
        self._journal.event("info", kind, text, self.measurement)


def _exposure(recipe: Recipe) -> Exposure:
    return Exposure(recipe.acquisition.exposure_s)
