"""The control socket."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import msgspec
import zmq

from ramand.analysis.errors import InputError, RamandError

from ..settings.schema import PublishSettings
from .binding import bind
from .commands import MAX_REQUEST_BYTES, Command, decode_command

log = logging.getLogger(__name__)

Handler = Callable[[Command], "Future[Any]"]


class ControlServer:
    """Answers each request when it has been carried out; a slow one keeps no other waiting."""

    def __init__(self, socket: zmq.Socket[bytes], settings: PublishSettings) -> None:
        self._socket = socket
        self._waiting: list[tuple[list[bytes], Future[Any]]] = []
        socket.linger = 500
        socket.rcvhwm = socket.sndhwm = 16
        socket.maxmsgsize = 16 * MAX_REQUEST_BYTES  # a long request is refused, an absurd one cut off
        self.address = bind(socket, settings.control, "publish.control", settings.insecure)

    def serve(self, handle: Handler, timeout_s: float) -> bool:
        """Send the replies that are ready and take at most one request. True if there was one."""
        asked = bool(self._socket.poll(2 if self._waiting else round(timeout_s * 1000)))
        if asked:
            frames = self._socket.recv_multipart()
            body_start = frames.index(b"") + 1 if b"" in frames[:-1] else 1
            self._waiting.append((frames[:body_start], _attempt(handle, frames[body_start:])))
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


def _attempt(handle: Handler, body: list[bytes]) -> "Future[Any]":
    try:
        if len(body) != 1:
            raise InputError("a request is one frame of JSON")
        return handle(decode_command(body[0]))
    except Exception as error:  # no request may end the daemon
        failure: Future[Any] = Future()
        failure.set_exception(error)
        return failure
