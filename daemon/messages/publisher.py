"""The events socket."""

import threading
from collections.abc import Mapping
from typing import Any

import msgspec
import zmq
from numpy.typing import NDArray

from .access import Access
from .schema import ArrayFrame, Message

QUEUED_PER_SUBSCRIBER = 2000  # beyond this a stuck subscriber loses messages instead of costing memory
_LINGER_MS = 2000


class Publisher:
    """Sends from any thread and never blocks."""

    def __init__(self, socket: zmq.Socket[bytes], address: str, access: Access) -> None:
        self._socket = socket
        self._lock = threading.Lock()
        socket.sndhwm = QUEUED_PER_SUBSCRIBER
        socket.linger = _LINGER_MS
        socket.maxmsgsize = 1024  # subscribers send nothing but topic names
        self.address = access.bind(socket, address, "publish.events")

    def send(self, message: Message, arrays: Mapping[str, NDArray[Any]] | None = None) -> None:
        frames = [message.topic, msgspec.json.encode(message)]
        frames += [array.astype(_wire_type(array), copy=False).tobytes() for array in (arrays or {}).values()]
        with self._lock:
            self._socket.send_multipart(frames)


def describe(arrays: Mapping[str, NDArray[Any]]) -> tuple[ArrayFrame, ...]:
    return tuple(ArrayFrame(name, _wire_type(array), array.size) for name, array in arrays.items())


def _wire_type(array: NDArray[Any]) -> str:
    return "<" + array.dtype.str[1:]
