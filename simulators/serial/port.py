"""As much of pyserial's `Serial` as a driver needs, joined to a device in this process."""

import serial

from .device import SerialDevice

_POLL_S = 0.05


class SimulatedPort:
    """An open port to a simulated device, with the part of pyserial's `Serial` that drivers use.

    All but `close` raise `serial.SerialException` once the port is closed or the device unplugged.

    Args:
        device: The device at the other end.
        timeout: The seconds that a read may wait; None for a minute.

    Attributes:
        timeout: The same, which may be changed.
        is_open: False once the port is closed or found unplugged.
    """

    def __init__(self, device: SerialDevice, timeout: float | None) -> None:
        self.timeout = timeout
        self.is_open = True
        self._device = device
        self._unread = b""
        self._fetch()

    @property
    def in_waiting(self) -> int:
        """The number of bytes that can be read without waiting."""
        self._fetch()
        return len(self._unread)

    def write(self, data: bytes) -> int:
        """Send bytes to the device.

        Args:
            data: The bytes.

        Returns:
            How many were sent, which is all.
        """
        self._fetch()
        self._device.receive(bytes(data))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        """Wait for bytes from the device.

        Args:
            size: How many to wait for.

        Returns:
            That many bytes, or fewer at the timeout.
        """
        clock = self._device.clock
        deadline_s = clock.monotonic() + (60.0 if self.timeout is None else self.timeout)
        while True:
            wait_s, left_s = self._fetch(), deadline_s - clock.monotonic()
            if len(self._unread) >= size or left_s < 1e-6:
                data, self._unread = self._unread[:size], self._unread[size:]
                return data
            clock.sleep(max(min(wait_s, left_s, _POLL_S), 1e-6))

    def reset_input_buffer(self) -> None:
        """Discard the bytes that have arrived."""
        self._fetch()
        self._unread = b""

    def close(self) -> None:
        """Close the port."""
        self.is_open = False

    def _fetch(self) -> float:
        if self._device.fault == "unplug":
            self.is_open = False  # plugging it in again does not revive this handle
        if not self.is_open:
            raise serial.SerialException("the port is gone")
        data, wait_s = self._device.transmit()
        self._unread += data
        return wait_s
