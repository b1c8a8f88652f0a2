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
_UNSUBSCRIBE, _SUBSCRIBE = b"\0", b"\1"


class Publisher:
    """Sends from any thread and never blocks."""

    def __init__(self, socket: zmq.Socket[bytes], address: str, access: Access) -> None:
        self._socket = socket
        self._lock = threading.Lock()
        self._prefixes: set[bytes] = set()
        socket.sndhwm = QUEUED_PER_SUBSCRIBER
        socket.linger = _LINGER_MS
        socket.maxmsgsize = 1024  # subscribers send nothing but topic names
        self.address = access.bind(socket, address, "publish.events")

    def has_subscribers(self, topic: bytes) -> bool:
        """The socket is an XPUB, which subscribers cannot tell from a PUB; it tells us what they want."""
        with self._lock:
            while self._socket.poll(0):
                news = self._socket.recv()
                if news[:1] == _SUBSCRIBE and any(
                    kind.topic.startswith(news[1:]) for kind in Message.__subclasses__()
                ):
                    self._prefixes.add(news[1:])
                elif news[:1] == _UNSUBSCRIBE:
                    self._prefixes.discard(news[1:])
            return any(map(topic.startswith, self._prefixes))

    def send(self, message: Message, arrays: Mapping[str, NDArray[Any]] | None = None) -> None:
        frames = [message.topic, msgspec.json.encode(message)]
        frames += [array.astype(_wire_type(array), copy=False).tobytes() for array in (arrays or {}).values()]
        with self._lock:
            self._socket.send_multipart(frames)


def describe(arrays: Mapping[str, NDArray[Any]]) -> tuple[ArrayFrame, ...]:
    return tuple(ArrayFrame(name, _wire_type(array), array.size) for name, array in arrays.items())


def _wire_type(array: NDArray[Any]) -> str:
    return "<" + array.dtype.str[1:]
