"""A driver that is reconnected when it fails."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.drivers import DeviceError, Driver, Exposure, Instrument

_FIRST_RETRY_S = 0.2
_SLOWEST_RETRY_S = 5.0
_HEALTHY_AFTER_S = 60.0
_MAX_REPORTED_ERRORS = 3  # reported in one outage, as garbled replies differ each time


class Device:
    """An open driver. After a `DeviceError` it is suspended until `reconnect` succeeds."""

    def __init__(self, driver: Driver[Any]) -> None:
        self.driver = driver
        self.on_lost: Callable[[DeviceError], None] = lambda _: None
        self.on_warning: Callable[[str], None] = lambda _: None
        self.is_connected = True
        self._reported_errors: set[str] = set()
        self._retry_at = 0.0
        self._retry_s = _FIRST_RETRY_S
        try:
            self.description: Instrument = driver.open()
        except BaseException:
            driver.close()
            raise

    @contextmanager
    def use(self) -> Iterator[Driver[Any]]:
        """Yield the driver, and suspend it and report the loss if it raises `DeviceError`."""
        try:
            yield self.driver
        except DeviceError as error:
            if self.is_connected:
                self._suspend()
                self.on_lost(error)
            raise

    def reconnect(self, exposure: Exposure) -> bool:
        """Try once, unless it is too soon after the last try. The same device must answer."""
        if time.monotonic() < self._retry_at:
            return False
        try:
            found, known = self.driver.open(), self.description
            if (found.model, found.serial) != (known.model, known.serial):
                raise DeviceError(f"found {found.model} {found.serial}, not {known.model} {known.serial}")
            self.driver.configure(exposure)
        except (DeviceError, InputError) as error:  # a drive that has homed may make the sweep unsafe
            self._suspend()
            if str(error) not in self._reported_errors and len(self._reported_errors) < _MAX_REPORTED_ERRORS:
                self._reported_errors.add(str(error))
                self.on_warning(str(error))
            return False
        self.is_connected = True
        self._reported_errors.clear()
        for warning in found.warnings:
            if warning not in known.warnings:
                self.on_warning(warning)
        return True

    def close(self) -> None:
        self.is_connected = False
        self.driver.close()

    def _suspend(self) -> None:
        """Let the device go, and wait longer before the next try if it has failed recently."""
        self.is_connected = False
        now = time.monotonic()
        is_relapse = now < self._retry_at + _HEALTHY_AFTER_S
        self._retry_s = min(2 * self._retry_s, _SLOWEST_RETRY_S) if is_relapse else _FIRST_RETRY_S
        self._retry_at = now + self._retry_s
        self.driver.suspend()
