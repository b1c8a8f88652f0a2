"""The laser fires only if the config allows it and a command asks for it. Nothing else switches it on."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import Interlock, LaserStatus
from ramand.daemon.settings.schema import LaserSettings
from ramand.daemon.store.journal import Journal
from ramand.drivers import DeviceError, LaserState

from .device import Device

_POLL_S = 0.5  # polling also restarts a device's watchdog, whose shortest time is 1 s

T = TypeVar("T")


class Laser:
    """The instrument's laser. Only the acquisition thread switches it; others may read its status."""

    def __init__(self, device: Device, settings: LaserSettings, journal: Journal) -> None:
        self._device, self._settings, self._journal = device, settings, journal
        with device.use() as driver:
            self._state = driver.laser()  # None while the device cannot be asked
        self._exists = self._state is not None
        self._off_at = math.inf
        self._poll_at = self._on_since_s = 0.0

    @property
    def status(self) -> LaserStatus:
        state = self._state
        return "none" if not self._exists else "unknown" if state is None else "on" if state.is_on else "off"

    @property
    def interlock(self) -> Interlock:
        return self._state.interlock if self._state else "unknown"

    @property
    def is_overdue(self) -> bool:
        """Whether it has been on for longer than the config allows."""
        return time.monotonic() >= self._off_at

    @property
    def may_fire(self) -> bool:
        """Whether there is one that the config lets fire. Spectra are then meant to be taken in its light."""
        return self._exists and self._settings.allow

    def has_shone_since(self, moment_s: float) -> bool:
        """Whether it has been on from that `time.monotonic()` until now. The device is asked."""
        if self.status == "on" and self._device.is_connected:
            self._poll()
        return self.status == "on" and self._on_since_s <= moment_s

    def check_allowed(self) -> None:
        """Raise InputError unless there is a laser and the config lets it fire."""
        if not self._exists:
            raise InputError("this instrument controls no laser")
        if not self._settings.allow:
            raise InputError(
                "the config does not let the laser fire; set allow = true in [laser] and restart"
            )

    def switch_on(self) -> None:
        self.check_allowed()
        if self._journal.is_blocked or not self._device.is_connected:
            raise InputError("the laser stays off until the instrument and the database are back")
        self._poll()
        if self.interlock == "open":
            raise InputError("the laser stays off: its interlock is open; close it and ask again")
        was_on, self._off_at = self.status == "on", time.monotonic() + self._settings.max_on_s
        try:
            with self._device.use() as driver:
                driver.set_laser(True)
                self._state = driver.laser()
                if self.status != "on":
                    raise DeviceError("the laser did not come on; check its key, interlock and power supply")
        except DeviceError as error:
            self.switch_off(str(error))
            raise
        self._on_since_s = self._on_since_s if was_on else time.monotonic()
        self._journal.event(
            "warning", "laser-on", f"the laser is on, for {self._settings.max_on_s:g} s at most"
        )

    def switch_off(self, reason: str) -> None:
        """Switch it off whatever we believe its state to be, and check. Never raises."""
        if not self._exists:
            return
        was_asked_on, self._off_at = self._off_at < math.inf, math.inf
        before, self._state = self._state, self._verified_off()
        if self._state is None and (was_asked_on or before):
            text = f"the laser could not be checked to be off ({reason}); treat it as on"
            self._journal.event("error", "laser-unknown", text)
        elif self._state and (was_asked_on or not before or before.is_on):
            self._journal.event("info", "laser-off", f"the laser is off: {reason}")

    def watch(self) -> None:
        """Between runs: enforce the time limit, and notice an interlock or a change that we did not make."""
        if self.is_overdue:
            self.switch_off(f"it was on for laser.max_on_s, {self._settings.max_on_s:g} s")
        elif self._off_at < math.inf and self._journal.is_blocked:
            self.switch_off("the database cannot be written")
        elif self._exists and self._device.is_connected and time.monotonic() >= self._poll_at:
            self._poll_at = time.monotonic() + _POLL_S
            self._poll()

    def watch_during(self, work: Callable[[], T]) -> T:
        """Do a long computation on another thread, so that the laser is not left alone meanwhile."""
        with ThreadPoolExecutor(1) as pool:
            outcome = pool.submit(work)
            while not wait([outcome], timeout=_POLL_S / 5).done:
                self.watch()
        return outcome.result()

    def _poll(self) -> None:
        try:
            with self._device.use() as driver:
                state = driver.laser()
        except DeviceError as error:
            self.switch_off(str(error))
            return
        if state and self._state and state.is_on == (self._off_at < math.inf):
            self._state = state
        else:  # so that closing an interlock again does not fire it
            self.switch_off(
                "the interlock is open" if state and state.interlock == "open" else "as a precaution"
            )

    def _verified_off(self) -> LaserState | None:
        if not self._device.is_connected:
            return None
        try:
            with self._device.use() as driver:
                driver.set_laser(False)
                state = driver.laser()
        except DeviceError:
            return None
        return None if state is None or state.is_on else state
