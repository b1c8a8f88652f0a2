"""Plans of spectra on demand: some at once, one at each point of a map, or one at fixed intervals.

Each such spectrum has runs of its own, which share a group number, so that no other run is averaged in.
"""

import itertools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from ramand.analysis.core.arrays import are_same
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import MapProgress, PeaksMessage, Replayed
from ramand.daemon.pipeline.blocks import belong_together
from ramand.daemon.settings.schema import AcquisitionSettings
from ramand.daemon.store.maps import MapPlan
from ramand.drivers import Monitor, Run

from .spectrometer import Spectrometer
from .stage import StageControl

_GROUPS = itertools.count(1)
_LONGEST_SLEEP_S = 0.02


@dataclass(frozen=True)
class PlanContext:
    """What every plan works with."""

    spectrometer: Spectrometer
    measurement: int
    acquisition: AcquisitionSettings
    is_all_analysed: Callable[[], bool]
    on_spectrum_taken: Callable[[], None]


class Plan(ABC):
    """The acquisition thread takes its runs by `step`, and the analyst brings results by `deliver`."""

    def __init__(self, context: PlanContext, count: float, is_abandoned: Callable[[], bool] = bool) -> None:
        self._context, self._count = context, count
        self.is_abandoned = is_abandoned
        self.outcome: Future[Replayed | None] = Future()
        self._taken, self._needs_laser = 0, False
        self._group: int | None = None  # of the spectrum under way
        self._last_run: Run | None = None  # of that spectrum
        self._run_count = 0
        self._own_conditions: Conditions = {}
        self._last_taken_group = self._last_delivered_group = 0

    @property
    def is_all_taken(self) -> bool:
        return self._taken == self._count

    @property
    def is_finished(self) -> bool:
        return self.is_all_taken and self._last_delivered_group >= self._last_taken_group

    def step(self, monitor: Monitor, conditions: Conditions) -> bool:
        """Take one run under the session's conditions, or get ready to. False if it can only wait."""
        context = self._context
        if self.is_all_taken:
            return False
        if self._group is None:
            if (own := self._get_ready(monitor)) is not None:
                self._group, self._own_conditions, self._last_run, self._run_count = (
                    next(_GROUPS),
                    own,
                    None,
                    0,
                )
            return True
        if (
            context.acquisition.has_target
            and self._run_count
            and not self._run_count % context.acquisition.average
        ):
            if not context.is_all_analysed():  # only then is it known whether the target is reached
                return False
            if self._last_delivered_group == self._group:
                self._spectrum_taken(self._group)
                return True
        run = context.spectrometer.take(
            context.measurement, monitor, {**conditions, **self._own_conditions}, self._group
        )
        if run and (run.partial or (run.is_unlit and self._needs_laser)):
            self.start_spectrum_anew()
        elif run:
            # A file may change its axis, laser or conditions, and the pipeline then begins a new average.
            last = self._last_run or run
            is_repeat = are_same(last.x, run.x) and belong_together(last, run)
            self._last_run, self._run_count = run, self._run_count + 1 if is_repeat else 1
            if self._run_count == context.acquisition.average and not context.acquisition.has_target:
                self._spectrum_taken(self._group)
        return True

    def start_spectrum_anew(self) -> None:
        """Give up the runs of the spectrum under way. They are stored as a partial spectrum."""
        self._group = None

    def deliver(self, group: int, message: PeaksMessage) -> None:
        """Receive a spectrum on demand once it is stored and published."""
        if message.measurement == self._context.measurement and "partial" not in message.flags:
            self._keep(group, message)
            self._last_delivered_group = group

    def reply(self) -> Replayed | None:
        """What the caller gets when all is done, if it is more than the status."""
        return None

    @abstractmethod
    def _get_ready(self, monitor: Monitor) -> Conditions | None:
        """Prepare the next spectrum and give its own conditions, or None if it cannot begin yet."""

    def _keep(self, group: int, message: PeaksMessage) -> None:  # noqa: B027
        """Only a plan whose caller wants the messages keeps them."""

    def _spectrum_taken(self, group: int) -> None:
        self._taken, self._last_taken_group, self._group = self._taken + 1, group, None
        self._context.on_spectrum_taken()


class Acquisition(Plan):
    """So many spectra, one after another."""

    def __init__(
        self, context: PlanContext, spectra: int, conditions: Conditions, is_abandoned: Callable[[], bool]
    ) -> None:
        super().__init__(context, spectra, is_abandoned)
        self._conditions = conditions
        self._groups: list[int] = []
        self._messages: dict[int, PeaksMessage] = {}

    def reply(self) -> Replayed:
        return Replayed([self._messages[group] for group in self._groups])

    def _get_ready(self, monitor: Monitor) -> Conditions:
        if not self._taken:
            self._context.spectrometer.discard_earlier_light(self._conditions)
        return self._conditions

    def _keep(self, group: int, message: PeaksMessage) -> None:
        self._messages[group] = message

    def _spectrum_taken(self, group: int) -> None:
        self._groups.append(group)
        super()._spectrum_taken(group)


class MapScan(Plan):
    """A spectrum at each point of a map."""

    def __init__(
        self, context: PlanContext, points: MapPlan, stage: StageControl, is_abandoned: Callable[[], bool]
    ) -> None:
        super().__init__(context, points.size - points.first_point, is_abandoned)
        self._points, self._stage = points, stage
        self._needs_laser = context.spectrometer.laser.status == "on"
        self._busy_s = 0.0  # so that a pause does not count towards the time of a point

    @property
    def progress(self) -> MapProgress:
        left_s = self._busy_s / self._taken * (self._count - self._taken) if self._taken else None
        return MapProgress(self._points.first_point + self._taken, self._points.size, left_s)

    def check_laser(self) -> None:
        """Raise InputError if the map would go on in the dark."""
        if self._needs_laser and self._context.spectrometer.laser.status != "on":
            raise InputError("the laser is off; switch it on again")

    def step(self, monitor: Monitor, conditions: Conditions) -> bool:
        if not self.is_all_taken:
            self.check_laser()
        began_s = time.monotonic()
        has_worked = super().step(monitor, conditions)
        self._busy_s += time.monotonic() - began_s
        return has_worked

    def _get_ready(self, monitor: Monitor) -> Conditions | None:
        spectrometer, place_um = (
            self._context.spectrometer,
            self._points.point_um(self._points.first_point + self._taken),
        )

        def keep_going() -> bool:
            spectrometer.laser.watch()
            return monitor.keep_going() and not monitor.pause_requested()

        if not self._stage.move(place_um, keep_going):
            return None
        spectrometer.discard_earlier_light(self._points.conditions)
        return self._points.conditions | place_um


class Schedule(Plan):
    """A spectrum at every multiple of an interval from its start. Times that are missed are left out."""

    def __init__(self, context: PlanContext, interval_s: float) -> None:
        super().__init__(context, math.inf)
        self._clock, self._interval_s = context.spectrometer.device.driver.connections.clock, interval_s
        self._start_s = self._clock.monotonic()
        self._tick, self._is_waiting = 0, True

    def start_spectrum_anew(self) -> None:
        super().start_spectrum_anew()
        self._is_waiting = False

    def _get_ready(self, monitor: Monitor) -> Conditions | None:
        elapsed_s = self._clock.monotonic() - self._start_s
        if not self._is_waiting:
            self._tick, self._is_waiting = max(self._tick, math.ceil(elapsed_s / self._interval_s)), True
        if (left_s := self._tick * self._interval_s - elapsed_s) > 1e-6:
            self._clock.sleep(min(left_s, _LONGEST_SLEEP_S))
            return None
        self._tick, self._is_waiting = self._tick + 1, False
        self._context.spectrometer.discard_earlier_light({})
        return {}
