"""The spectrometer as a session uses it: it takes runs into stored measurements."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.analysis.core.errors import InputError
from ramand.analysis.identification.files import files_in
from ramand.daemon.pipeline.axis import check_axis
from ramand.daemon.settings.schema import Config, Recipe
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store import measurements
from ramand.daemon.store.journal import Journal
from ramand.drivers import DeviceError, Exposure, Instrument, Monitor, Run, SweepRegion

from .device import Device
from .hardware import Hardware
from .laser import Laser
from .recorder import Recorder

_COOLING_POLL_S = 0.2
_MOST_IMAGE_BYTES = 200_000_000  # that a dark or a lamp keeps in memory


def check_recipe(recipe: Recipe, instrument: Instrument) -> None:
    """Refuse what can be refused without disturbing the instrument."""
    acquisition = recipe.acquisition
    check_axis(Setup(recipe, instrument))
    if recipe.identify.is_on and (folder := recipe.identify.library) and not files_in(Path(folder)):
        raise InputError(f"the library {folder} has no files; add some with `ramand library add`")
    shortest_s, longest_s = instrument.exposure_range_s or (0, math.inf)
    if not shortest_s <= acquisition.exposure_s <= longest_s:
        raise InputError(
            f"the {instrument.model} cannot expose for {acquisition.exposure_s:g} s; "
            f"choose {shortest_s:g} to {longest_s:g} s"
        )
    has_full_scale = instrument.saturation_counts or instrument.readout
    if acquisition.auto_exposure and not (instrument.exposure_range_s and has_full_scale):
        raise InputError("this instrument has no exposure to choose; remove acquisition.auto_exposure")
    if acquisition.regions and not (instrument.is_scanning or instrument.readout):
        raise InputError("this instrument does not scan; remove acquisition.regions, or use fit.regions")
    if acquisition.settle_c and instrument.cooled_to_c is None:
        raise InputError("acquisition.settle_c needs a cooled detector; set instrument.detector_c")


def prepare(hardware: Hardware, device: Device, recipe: Recipe) -> None:
    """Set the instrument up for a recipe, or raise the reason why it cannot be."""
    check_recipe(recipe, device.description)
    hardware.load_sample(recipe.simulation.sample)
    if device.is_connected:
        with device.use() as driver:
            driver.configure(exposure_of(recipe, device.description))


class Spectrometer:
    """The device and its laser, joined to the store. A device that fails is reconnected by `recover`."""

    def __init__(
        self,
        hardware: Hardware,
        device: Device,
        config: Config,
        journal: Journal,
        recorder: Recorder,
        on_ended: Callable[[], None],
    ) -> None:
        self.hardware, self.device, self.journal, self.recorder = hardware, device, journal, recorder
        self.laser = Laser(device, config.laser, journal)
        self.measurement: int | None = None  # that of the run under way
        self.temperature_c: float | None = None
        self.last_run: Run | None = None
        self.last_run_at = 0.0  # by time.monotonic
        self.is_cooling = False
        self._recipe, self._on_ended = config.recipe, on_ended
        self._has_settled = self._has_warned = False
        device.on_lost = self._report_loss
        device.on_warning = partial(journal.event, "warning", "device-warning")
        self.laser.switch_off("the instrument was connected")

    def prepare(self, recipe: Recipe) -> None:
        """Set the instrument up for a recipe. One that is disconnected is set up when it returns."""
        with suppress(DeviceError):  # reconnecting configures it anew
            prepare(self.hardware, self.device, recipe)
        self._recipe = recipe

    def discard_earlier_light(self, conditions: Conditions) -> None:
        """Let no run hold light from before now, when these conditions have begun to hold."""
        self.hardware.impose(conditions)
        with self.device.use() as driver:
            driver.configure(exposure_of(self._recipe, self.device.description))

    def recover(self) -> None:
        """Try once to reconnect the device, with its laser off."""
        if self.device.reconnect(exposure_of(self._recipe, self.device.description)):
            self.laser.switch_off("the instrument was reconnected")
        if self.device.is_connected:
            self.journal.event("info", "device-restored", "the instrument answers again")

    def begin(self, kind: measurements.Kind, sample: str, recipe: Recipe, follows: int | None = None) -> int:
        """Store a new measurement and return its id."""
        facts = (self.journal.instrument_id, kind, sample, recipe, self.device.description, follows)
        return self.journal.commit(
            lambda connection: measurements.begin_measurement(connection, *facts), self.laser.watch
        )

    def take(
        self,
        measurement: int,
        monitor: Monitor,
        conditions: Conditions,
        group: int | None = None,
        *,
        analysed: bool = True,
    ) -> Run | None:
        """Take one run and queue it for storing. Returns None if it was interrupted."""
        run, self.measurement, began_s = None, measurement, time.monotonic()
        self.hardware.impose(conditions)
        try:
            if self._settled(monitor):
                with self.device.use() as driver:
                    run = driver.acquire(monitor)
        except DeviceError as error:
            run = error.partial_run
            raise
        finally:
            self.laser.watch()
            self.measurement = None
            if run:
                is_unlit = self.laser.may_fire and not self.laser.has_shone_since(began_s)
                conditions = {**conditions, **self._storable(run.conditions)}
                run = replace(run, conditions=conditions, group=group, is_unlit=is_unlit)
                self.recorder.record(
                    measurement, replace(run, images=()) if run.images else run, analysed=analysed
                )
                self._note(run)
        return run

    def look(self, monitor: Monitor) -> None:
        """Take one run that is only shown, for aligning the optics."""
        with self.device.use() as driver:
            if run := driver.acquire(monitor):
                self._note(run)

    def _note(self, run: Run) -> None:
        self.last_run, self.last_run_at, self.temperature_c = run, time.monotonic(), run.temperature_c

    def end(self, measurement: int) -> None:
        """Wait until all runs are stored, and mark the measurement as complete."""
        self.recorder.flush(self.laser.watch)
        self.journal.commit(
            partial(measurements.end_measurement, measurement_id=measurement), self.laser.watch
        )
        self._on_ended()

    def take_reference(
        self, kind: measurements.Kind, source: str, recipe: Recipe, count: int, monitor: Monitor
    ) -> tuple[list[Run], int]:
        """Take runs of `source` as a measurement of their own, which is stored but not fitted."""
        if kind == "dark":
            self.laser.switch_off("a dark is being taken")
        if self.journal.is_blocked or not self.device.is_connected:
            raise InputError("nothing can be measured until the instrument and the database are back")
        if kind == "dark" and self.laser.status == "unknown":
            raise InputError("no dark is taken while the laser may be on; cut its power by hand")
        measurement = self.begin(kind, source, recipe)
        runs: list[Run] = []
        image_bytes = 0
        try:
            self.hardware.load_reference(kind, source)
            with self.device.use() as driver:
                driver.block_light(kind == "dark")
                driver.configure(exposure_of(recipe, self.device.description))
            while len(runs) < count and monitor.keep_going():
                if run := self.take(measurement, monitor, {}, analysed=False):
                    image_bytes += sum(image.pixels.nbytes for image in run.images)
                    runs.append(
                        run if image_bytes < _MOST_IMAGE_BYTES or not runs else replace(run, images=())
                    )
        except EOFError:
            raise InputError(f"the source ended after {len(runs)} of {count} runs") from None
        finally:
            with suppress(DeviceError):
                self.device.driver.block_light(False)
            self.end(measurement)
        if len(runs) < count or any(run.partial for run in runs):
            raise InputError(f"the {kind} was interrupted after {len(runs)} of {count} runs, and is not used")
        return runs, measurement

    def _storable(self, conditions: Conditions) -> Conditions:
        try:
            return checked_conditions(conditions) if conditions else {}
        except InputError as error:
            if not self._has_warned:
                self.journal.event(
                    "warning", "device-warning", f"the driver's conditions are left out: {error}"
                )
            self._has_warned = True
            return {}

    def _settled(self, monitor: Monitor) -> bool:
        """After each connection, wait for the cooler if the recipe says so. False if interrupted."""
        acquisition, set_c = self._recipe.acquisition, self.device.description.cooled_to_c
        if self._has_settled or not acquisition.settle_c or set_c is None:
            return True
        clock = self.device.driver.connections.clock
        deadline, self.is_cooling = clock.monotonic() + acquisition.settle_timeout_s, True
        try:
            while not self._has_settled and monitor.keep_going():
                self.laser.watch()
                with self.device.use() as driver:
                    self.temperature_c = driver.temperature_c()
                is_there = (
                    self.temperature_c is None or abs(self.temperature_c - set_c) <= acquisition.settle_c
                )
                self._has_settled = is_there or clock.monotonic() > deadline
                if self._has_settled and not is_there:
                    text = f"the detector is at {self.temperature_c:g} °C, not {set_c:g}; going on regardless"
                    self.journal.event("warning", "not-settled", text, self.measurement)
                clock.sleep(_COOLING_POLL_S)
            if self._has_settled:
                with self.device.use() as driver:
                    driver.configure(
                        exposure_of(self._recipe, self.device.description)
                    )  # drops the warm frames
        finally:
            self.is_cooling = False
        return self._has_settled

    def _report_loss(self, error: DeviceError) -> None:
        self._has_settled = False
        self.journal.event("error", "device-lost", f"{error}; reconnecting", self.measurement)
        self.laser.switch_off("the instrument was lost")


def exposure_of(recipe: Recipe, device: Instrument) -> Exposure:
    acquisition = recipe.acquisition
    regions = tuple(
        SweepRegion(*region.range, region.step_cm1 or 0.0, region.dwell_s or acquisition.exposure_s)
        for region in acquisition.regions
    )
    laser_nm = Setup(recipe, device).laser_nm
    return Exposure(acquisition.exposure_s, regions, laser_nm, recipe.calibration.file_laser)
