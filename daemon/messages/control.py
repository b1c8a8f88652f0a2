"""The control socket."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import msgspec
import zmq

from ramand.analysis.core.errors import InputError, RamandError

from .access import Access
from .commands import MAX_REQUEST_BYTES, Command, decode_command

log = logging.getLogger(__name__)

Handler = Callable[[Command], "Future[Any]"]


class ControlServer:
    """Answers each request when it has been carried out; a slow one keeps no other waiting."""

    def __init__(self, socket: zmq.Socket[bytes], address: str, access: Access) -> None:
        self._socket, self._access = socket, access
        self._waiting: list[tuple[list[bytes], Future[Any]]] = []
        socket.linger = 500
        socket.rcvhwm = socket.sndhwm = 16
        socket.maxmsgsize = 2 * MAX_REQUEST_BYTES  # a long request is refused, an absurd one cut off
        self.address = access.bind(socket, address, "publish.control")

    def serve(self, handle: Handler, timeout_s: float) -> bool:
        """Send the replies that are ready and take at most one request. True if there was one."""
        asked = bool(self._socket.poll(2 if self._waiting else round(timeout_s * 1000)))
        if asked:
            received = self._socket.recv_multipart(copy=False)
            frames, may_steer = [frame.bytes for frame in received], self._access.may_steer(received[-1])
            body_start = frames.index(b"") + 1 if b"" in frames[:-1] else 1
            self._waiting.append((frames[:body_start], _attempt(handle, frames[body_start:], may_steer)))
        for envelope, outcome in [entry for entry in self._waiting if entry[1].done()]:
            self._waiting.remove((envelope, outcome))
            self._socket.send_multipart([*envelope, msgspec.json.encode(reply_to(outcome))])
        return asked


def reply_to(outcome: "Future[Any]") -> dict[str, Any]:
    error = outcome.exception()
    if error is None:
        return {"ok": True, **msgspec.to_builtins(outcome.result())}
    if not isinstance(error, RamandError):
        log.error("a command failed unexpectedly", exc_info=error)
    return {"ok": False, "error": str(error) or type(error).__name__}


def _attempt(handle: Handler, body: list[bytes], may_steer: bool) -> "Future[Any]":
    try:
        if len(body) != 1:
            raise InputError("a request is one frame of JSON")
        command = decode_command(body[0])
        if not (may_steer or command.is_read_only):
            raise InputError("this key may only read; `ramand keys --role control` makes one that may steer")
        return handle(command)
    except Exception as error:  # no request may end the daemon
        failure: Future[Any] = Future()
        failure.set_exception(error)
        return failure
