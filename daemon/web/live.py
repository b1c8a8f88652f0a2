"""The running instrument. The browser asks when it is ready to draw, so nothing queues up behind it."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError, RamandError
from ramand.daemon.client import Client
from ramand.daemon.messages.commands import decode_command
from ramand.daemon.messages.schema import Status

from .archive import Archive

_FRESH_S = 0.1
_FRESH_WHEN_ENDED_S = 5.0  # a daemon that is ending stays for as long as it is asked things
_LISTEN_S = 5.0  # after the last browser has left
_EVENTS = 40


class Live:
    """Answers the page's requests about the running daemon. It is safe to use from several threads."""

    def __init__(self, archive: Archive, connect: Callable[[], Client] | None) -> None:
        self._archive, self._connect = archive, connect
        self._lock = threading.Lock()
        self._now: dict[str, Any] = {}
        self._stale_at = self._listen_until = 0.0
        self._listener: threading.Thread | None = None
        self._last_point: dict[str, Any] = {}

    def now(self, _: object) -> dict[str, Any]:
        """Status, logbook and sweep. Any number of browsers cost the daemon the same."""
        if self._connect is None:
            return {"status": None}
        with self._lock:
            if time.monotonic() >= self._stale_at:
                with self._client() as client:
                    status = client.status()
                    run = _last_run(client) if status.is_preparing else None
                results = self._archive.of(status.instrument)
                self._now = {
                    "status": status,
                    "events": results.last_events(_EVENTS),
                    "sweep": self._sweep(status) or run,
                }
                self._stale_at = time.monotonic() + (
                    _FRESH_WHEN_ENDED_S if status.state == "ended" else _FRESH_S
                )
            return self._now

    def command(self, _: object, body: bytes) -> dict[str, Any]:
        request = msgspec.to_builtins(decode_command(body))
        with self._client() as client:
            reply = client.request(request)
        self._stale_at = 0.0
        return reply

    def close(self) -> None:
        self._listen_until = 0.0

    def _client(self) -> Client:
        if self._connect is None:
            raise InputError("this page has no instrument; `ramand run` serves one that has")
        return self._connect()

    def _sweep(self, status: Status) -> dict[str, Any] | None:
        """The points are read from the database, so that a page opened in mid-sweep has them all."""
        if not (points := self._archive.of(status.instrument).sweep(status.measurement or 0)):
            return None
        self._listen_until = time.monotonic() + _LISTEN_S
        if not (self._listener and self._listener.is_alive()):
            self._last_point = {}
            self._listener = threading.Thread(target=self._listen, name="page listener", daemon=True)
            self._listener.start()
        progress = {name: self._last_point.get(name) for name in ("fraction_done", "seconds_left")}
        return progress | {name: [point[name] for point in points] for name in ("region", "x", "counts")}

    def _listen(self) -> None:
        with suppress(RamandError), self._client() as client, closing(client.messages("point")) as messages:
            for message in messages:
                if time.monotonic() > self._listen_until:
                    return
                self._last_point = message[1] if message else self._last_point


def _last_run(client: Client) -> dict[str, Any] | None:
    """It is drawn as a sweep is, until the analysis has begun."""
    with suppress(RamandError):
        return client.request({"command": "last_run"}) | {"run": client.status().runs}
    return None
