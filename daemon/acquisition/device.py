"""A driver that is reconnected when it fails."""

import time
from typing import Any

from ramand.drivers import DeviceError, Driver, Exposure, Instrument, Monitor, Run

_FIRST_RETRY_S = 0.2
_SLOWEST_RETRY_S = 5.0


class Device:
    """After a `DeviceError` the driver is closed, and `reconnect` must succeed before it is used again."""

    def __init__(self, driver: Driver[Any]) -> None:
        self._driver = driver
        self._retry_at = 0.0
        self._retry_s = _FIRST_RETRY_S
        self.is_connected = True
        try:
            self.description: Instrument = driver.open()
        except BaseException:
            driver.close()
            raise

    def configure(self, exposure: Exposure) -> None:
        try:
            self._driver.configure(exposure)
        except DeviceError:
            self.close()
            raise

    def acquire(self, monitor: Monitor) -> Run | None:
        try:
            run = self._driver.acquire(monitor)
        except DeviceError:
            self.close()
            raise
        self._retry_s = _FIRST_RETRY_S
        return run

    def reconnect(self, exposure: Exposure) -> bool:
        """Try once, unless it is too soon after the last try. The same device must answer."""
        if time.monotonic() < self._retry_at:
            return False
        try:
            found = self._driver.open()
            self.is_connected = (found.model, found.serial) == (
                self.description.model,
                self.description.serial,
            )
            if self.is_connected:
                self._driver.configure(exposure)
        except DeviceError:
            self.is_connected = False
        if not self.is_connected:
            self.close()
        return self.is_connected

    def close(self) -> None:
        self.is_connected = False
        self._retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _SLOWEST_RETRY_S)
        self._driver.close()
