"""Taking runs into stored measurements."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from ramand.analysis.errors import InputError
from ramand.drivers import DeviceError, Exposure, Monitor, Run

from ..journal import Journal
from ..pipeline.axis import check_axis
from ..pipeline.setup import Setup
from ..settings.schema import Recipe
from ..store import measurements
from .device import Device
from .recorder import Recorder
from .station import Station


def prepare(station: Station, device: Device, recipe: Recipe) -> None:
    """Set the instrument up for a recipe, or raise the reason why it cannot be."""
    check_axis(Setup(recipe, device.description))
    if recipe.acquisition.auto_exposure and not (
        device.description.exposure_range_s and device.description.saturation_counts
    ):
        raise InputError("this instrument has no exposure to choose; remove acquisition.auto_exposure")
    station.load_sample(recipe.simulation.sample)
    if device.is_connected:
        device.configure(_exposure(recipe))


class Taker:
    """Joins the device to the store. A device that fails is reported, and then reconnected by `recover`."""

    def __init__(
        self,
        station: Station,
        device: Device,
        journal: Journal,
        recorder: Recorder,
        on_ended: Callable[[], None],
    ) -> None:
        self.station, self.device, self.journal = station, device, journal
        self._recorder, self._on_ended = recorder, on_ended

    def prepare(self, recipe: Recipe) -> None:
        with suppress(DeviceError), self._watching_device():  # reconnecting configures it anew
            prepare(self.station, self.device, recipe)

    def recover(self, recipe: Recipe) -> None:
        if self.device.reconnect(_exposure(recipe)):
            self.journal.event("info", "device-restored", "the instrument answers again")

    def begin(self, kind: measurements.Kind, sample: str, recipe: Recipe, follows: int | None = None) -> int:
        facts = (self.journal.instrument_id, kind, sample, recipe, self.device.description, follows)
        return self.journal.commit(lambda connection: measurements.begin_measurement(connection, *facts))

    def take(self, measurement: int, monitor: Monitor, *, analysed: bool = True) -> Run | None:
        with self._watching_device(measurement):
            run = self.device.acquire(monitor)
        if run:
            self._recorder.record(measurement, run, analysed=analysed)
        return run

    def end(self, measurement: int) -> None:
        self._recorder.flush()
        self.journal.commit(partial(measurements.end_measurement, measurement_id=measurement))
        self._on_ended()

    def probe(
        self, kind: measurements.Kind, source: str, recipe: Recipe, count: int, monitor: Monitor
    ) -> tuple[list[Run], int]:
        """Take runs of `source` as a measurement of their own, which is stored but not fitted."""
        if self.journal.is_blocked or not self.device.is_connected:
            raise InputError("nothing can be measured until the instrument and the database are back")
        measurement = self.begin(kind, source, recipe)
        runs: list[Run] = []
        try:
            self.station.present(kind, source)
            with self._watching_device(measurement):
                self.device.configure(_exposure(recipe))
            while len(runs) < count and monitor.keep_going():
                runs += filter(None, [self.take(measurement, monitor, analysed=False)])
        except EOFError:
            raise InputError(f"the source ended after {len(runs)} of {count} runs") from None
        finally:
            self.end(measurement)
        if len(runs) < count or runs[-1].partial:
            raise InputError(f"another command ended the {kind} after {len(runs)} of {count} runs")
        return runs, measurement

    @contextmanager
    def _watching_device(self, measurement: int | None = None) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self.journal.event("error", "device-lost", f"{error}; reconnecting", measurement)
            raise


def _exposure(recipe: Recipe) -> Exposure:
    return Exposure(recipe.acquisition.exposure_s)
