"""A serial port on which every wait has a deadline, and every failure is a `DeviceError`."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from .driver import Connections
from .errors import DeviceError, DeviceTimeout

NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,2}|[eE][-+]?0\d\d)?"

_SLICE_S = 0.05  # one blocking read; a line that is silent for so long has nothing more to say
_REPLY_S = 2.0
_MAX_REPLY_BYTES = 8192


class GarbledReply(DeviceError):
    """What came does not have the shape of the answer."""


class SerialLine:
    """An open port or pyserial URL, at 8 data bits, no parity and 1 stop bit. Text is Latin-1."""

    def __init__(self, label: str, port: str, baud: int, connections: Connections) -> None:
        self.name = f"the {label} on {port}"
        self.clock = connections.clock
        self._unread = ""
        self._sent = ""
        open_port = connections.open_serial or serial.serial_for_url
        try:
            self._port = connections.tap.link(
                f"the {label}'s port",
                lambda: open_port(
                    port, baudrate=baud, timeout=_SLICE_S, write_timeout=_REPLY_S, exclusive=True
                ),
            )
        except (OSError, ValueError) as error:
            cure = "check the port's name, its cable, your permissions, and that no other program has it"
            raise DeviceError(f"cannot open {self.name} ({error}); {cure}") from error

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def write(self, text: str) -> None:
        self._sent = text.strip() or text
        with self._attached():
            self._port.write(text.encode("latin-1"))

    def read(
        self, ending: str, timeout_s: float = _REPLY_S, meanwhile: Callable[[], object] | None = None
    ) -> str:
        """All up to and including the first match of the regular expression `ending`."""
        deadline_s = self.clock.monotonic() + timeout_s
        while not (found := re.search(ending, self._unread, re.DOTALL)):
            if len(self._unread) > _MAX_REPLY_BYTES:
                raise self.garbled(self._unread)
            is_late = self.clock.monotonic() >= deadline_s
            fresh = self._receive()  # once more when late: it may be this computer that stood still
            self._unread += fresh
            if is_late and not fresh:
                heard = f"only {self._unread[:60]!r}" if self._unread else "nothing"
                raise DeviceTimeout(f"{self.name} answered {heard} to {self._sent!r} in {timeout_s:.3g} s")
            if meanwhile:
                meanwhile()
        reply, self._unread = self._unread[: found.end()], self._unread[found.end() :]
        return reply

    def parse(self, shape: str, reply: str) -> re.Match[str]:
        """The reply, less surrounding blanks, must match this regular expression as a whole."""
        if found := re.fullmatch(shape, reply.strip(" \r\n"), re.ASCII):
            return found
        raise self.garbled(reply)

    def garbled(self, reply: str) -> GarbledReply:
        cure = "check the cable and the baud rate"
        return GarbledReply(f"{self.name} answered {reply[:60]!r} to {self._sent!r}; {cure}")

    def drain(self) -> None:
        """Discard all input until the line falls silent."""
        self._unread = ""
        deadline_s = self.clock.monotonic() + 2 * _REPLY_S
        while noise := self._receive():
            if self.clock.monotonic() > deadline_s:
                raise self.garbled(noise)

    def _receive(self) -> str:
        with self._attached():
            data: bytes = self._port.read(max(1, self._port.in_waiting))
        return data.decode("latin-1")

    @contextmanager
    def _attached(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # pyserial's own errors are among these
            raise DeviceError(f"lost {self.name} ({error}); check its cable and power") from error
