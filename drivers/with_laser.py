"""Any spectrometer and a separate laser, as one instrument."""

import math
from typing import Any

from ramand.analysis.cleaning.image.corrections import ImageCorrections

from .driver import Driver, Exposure, LaserState, Monitor
from .errors import DeviceError
from .laser import CHECK_EVERY_S, INTERLOCK_OPEN
from .micromanager.laser import MicroManagerLaser
from .run import Instrument, Run
from .tap import Clock

_SLICE_S = 0.1


class _LaserWatch(Monitor):
    """Passes all on, and ends the run if the laser goes out."""

    def __init__(self, monitor: Monitor, laser: MicroManagerLaser, clock: Clock) -> None:
        self._monitor, self._laser, self._clock = monitor, laser, clock
        self._look_at_s = -math.inf
        self.failure: DeviceError | None = None

    def look(self) -> None:
        """It does not raise, or the spectrometer would take the failure for its own."""
        try:
            if self._laser.is_wanted and not (state := self._laser.state()).is_on:
                cause = INTERLOCK_OPEN if state.interlock == "open" else "check its key and its interlock"
                self.failure = DeviceError(f"the laser went out: {cause}")
        except DeviceError as error:
            self.failure = error

    def keep_going(self) -> bool:
        if self._laser.is_wanted and self._clock.monotonic() >= self._look_at_s:
            self.look()
            self._look_at_s = self._clock.monotonic() + CHECK_EVERY_S
        return not self.failure and self._monitor.keep_going()

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        self._monitor.point(region, x, counts, fraction_done)

    def warn(self, text: str) -> None:
        self._monitor.warn(text)

    def pause_requested(self) -> bool:
        return self._monitor.pause_requested()

    def hold(self) -> None:
        self._monitor.hold()


class WithLaser(Driver[Any]):
    """The laser is the first to be switched off. A laser of the spectrometer's own is never fired."""

    def __init__(self, spectrometer: Driver[Any], laser: MicroManagerLaser) -> None:
        super().__init__(spectrometer.settings, spectrometer.connections)
        self._spectrometer, self._laser = spectrometer, laser
        self._exposure: Exposure | None = None
        self._is_open = self._has_switched = False

    @property
    def rejected_frames(self) -> int:  # type: ignore[override]
        return self._spectrometer.rejected_frames

    def open(self) -> Instrument:
        self._is_open = False
        self._laser.connect()
        instrument = self._spectrometer.open()
        self._is_open = True
        return instrument

    def configure(self, exposure: Exposure) -> None:
        with self._laser.off_on_error():
            self._spectrometer.configure(exposure)
        self._exposure, self._has_switched = exposure, False

    def acquire(self, monitor: Monitor) -> Run | None:
        clock = self.connections.clock
        watch, run = _LaserWatch(monitor, self._laser, clock), None
        with self._laser.off_on_error():
            while (is_cold := clock.monotonic() < self._laser.warm_at_s) and watch.keep_going():
                clock.sleep(_SLICE_S)
            if not is_cold:
                if self._has_switched and self._exposure:
                    self.configure(self._exposure)  # which drops the frames of the earlier light
                run = self._spectrometer.acquire(watch)
            watch.look()
            if watch.failure:
                watch.failure.partial_run = run if run and run.partial else None
                raise watch.failure
        return run

    def laser(self) -> LaserState:
        was_wanted, state = self._laser.is_wanted, self._laser.state()
        self._has_switched |= state.is_on != was_wanted
        return state

    def set_laser(self, on: bool) -> None:
        if on and not self._is_open:
            raise DeviceError("the spectrometer is not open, so the laser stays off")
        self._has_switched = True
        (self._laser.switch_on if on else self._laser.switch_off)()

    def block_light(self, blocked: bool) -> None:
        with self._laser.off_on_error():
            self._spectrometer.block_light(blocked)

    def correct_images(self, corrections: ImageCorrections) -> None:
        self._spectrometer.correct_images(corrections)

    def temperature_c(self) -> float | None:
        with self._laser.off_on_error():
            return self._spectrometer.temperature_c()

    def suspend(self) -> None:
        if self._is_open:
            self._darken()
        self._spectrometer.suspend()

    def close(self) -> None:
        if self._is_open or self._laser.may_be_on:
            self._darken()
        self._laser.close()
        self._spectrometer.close()

    def _darken(self) -> None:
        self._is_open = False
        self._laser.switch_off_or_log()
