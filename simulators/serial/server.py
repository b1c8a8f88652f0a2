"""Serving simulated devices to other programs, on pseudo-terminals or on local sockets."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol, Self

from .device import SerialDevice

_POLL_S = 0.02
_CHUNK_BYTES = 4096


class _Outlet(Protocol):
    port: str

    def handles(self) -> list[int]: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class _Socket:
    """Like a cable it joins one program at a time; the newest takes over."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def handles(self) -> list[int]:
        return [each.fileno() for each in (self._listener, self._client) if each]

    def read(self) -> bytes:
        with suppress(OSError):
            client, _ = self._listener.accept()
            self._hang_up()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            if self._client and (data := self._client.recv(_CHUNK_BYTES)):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            self._client.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


if sys.platform == "win32":
    _Terminal = _Socket
else:
    import tty

    class _Terminal:
        def __init__(self) -> None:
            self._master, self._slave = os.openpty()  # our hold on the slave lets programs come and go
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self.port = os.ttyname(self._slave)

        def handles(self) -> list[int]:
            return [self._master]

        def read(self) -> bytes:
            with suppress(BlockingIOError):
                return os.read(self._master, _CHUNK_BYTES)
            return b""

        def write(self, data: bytes) -> None:
            os.write(self._master, data)

        def close(self) -> None:
            os.close(self._master)
            os.close(self._slave)


def _outlet(use_socket: bool) -> _Outlet:
    if not use_socket:
        with suppress(OSError):  # a system without pseudo-terminals
            return _Terminal()
    return _Socket()


class SerialServer:
    """Serves from one thread while it is entered. The devices must be on the real clock."""

    def __init__(self, devices: Iterable[SerialDevice], use_sockets: bool = False) -> None:
        self._outlets = {device: _outlet(use_sockets) for device in devices}
        self.ports = [outlet.port for outlet in self._outlets.values()]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="serial simulators", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(timeout=5)
        for outlet in self._outlets.values():
            outlet.close()

    def wait(self) -> None:
        """Returns when every device has been unplugged."""
        while self._thread.is_alive():
            time.sleep(0.1)  # unlike a join, this lets Ctrl-C through on Windows

    def _serve(self) -> None:
        while self._outlets and not self._stop.is_set():
            wait_s = min(_POLL_S, *(self._exchange(device) for device in list(self._outlets)))
            if handles := [handle for outlet in self._outlets.values() for handle in outlet.handles()]:
                select.select(handles, [], [], max(wait_s, 0.0))

    def _exchange(self, device: SerialDevice) -> float:
        if device.fault == "unplug":
            self._outlets.pop(device).close()
            return 0.0
        outlet = self._outlets[device]
        device.receive(outlet.read())
        data, wait_s = device.transmit()
        if data:
            with suppress(OSError):  # as on a real line, what nobody reads is lost
                outlet.write(data)
        return wait_s
