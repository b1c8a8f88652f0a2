"""The sockets between a client and its daemon."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import zmq

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages import commands
from ramand.daemon.messages.keys import ClientKey, load_keys
from ramand.daemon.messages.schema import Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .errors import CommandRefused, DaemonUnreachable

IDLE_S = 0.2
_SILENCE_S = 2.0  # a status is due each second
_RENEW_S = 0.5
_CHECK_S = 0.05  # how soon a timeout or a cancellation is noticed

KeySource = str | os.PathLike[str] | ClientKey | None


class Connection:
    """Sends commands to a daemon's control socket, and listens to its events socket."""

    def __init__(self, address: str, timeout_s: float, key: KeySource) -> None:
        self.address, self.timeout_s = address, timeout_s
        key = key or os.environ.get("RAMAND_KEY") or None
        self._key = key if key is None or isinstance(key, ClientKey) else load_keys(key, ClientKey)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._is_closing = False

    def status(self) -> Status:
        return msgspec.convert(self.request(commands.GetStatus()), Status)

    def request(self, command: commands.Command) -> dict[str, Any]:
        return _decoded((self._send_query if command.is_read_only else self._send_command)(command))

    def request_plan(
        self,
        command: commands.Acquire | commands.Map,
        while_waiting: Callable[[], None],
        on_status: Callable[[Status], None] | None = None,
    ) -> dict[str, Any]:
        """Send a long command, and keep saying that we wait. If anything is raised meanwhile, cancel it."""
        token, started = secrets.token_hex(8), self.status().started
        with self._send(msgspec.structs.replace(command, token=token)) as socket:
            try:
                renew_at = time.monotonic() + _RENEW_S
                while not self._wait(socket, _CHECK_S):
                    while_waiting()
                    if time.monotonic() >= renew_at:
                        renew_at = time.monotonic() + _RENEW_S
                        status = msgspec.convert(_decoded(self._send_query(commands.Renew(token))), Status)
                        if status.started != started:
                            raise DaemonUnreachable(
                                "the daemon restarted before it answered; check its status"
                            )
                        if on_status:
                            on_status(status)
            except BaseException:
                with self._open_socket(zmq.REQ, self.address) as cancelling:
                    cancelling.send(msgspec.json.encode(commands.Cancel(token)))
                    socket.poll(round(1000 * _SILENCE_S))  # its refusal comes when the daemon is idle
                raise
            return _decoded(socket.recv())

    def listen(self, status: Status, topics: set[bytes]) -> Iterator[tuple[bytes, bytes] | None]:
        """Topics and bodies, gaps and all, with None when idle. After a silence, ask where it is now."""
        while True:
            with self._connect(zmq.SUB, self._reachable(status.events)) as socket:
                for topic in topics | {Status.topic}:
                    socket.subscribe(topic)
                yield Status.topic, msgspec.json.encode(status)
                idle_s = 0.0
                while idle_s < _SILENCE_S:
                    frames = socket.recv_multipart() if self._wait(socket, IDLE_S) else None
                    idle_s = 0.0 if frames else idle_s + IDLE_S
                    yield (frames[0], frames[1]) if frames else None
            status = self.status()

    def interrupt(self) -> None:
        """From any thread: make the calls under way give up."""
        self._is_closing = True

    def close(self) -> None:
        self.interrupt()
        self._context.destroy()

    def _reachable(self, events: str) -> str:
        """A daemon that listens on every interface is reached where its control socket was."""
        host, _, port = events.rpartition(":")
        is_wildcard = host in ("tcp://0.0.0.0", "tcp://[::]")
        return f"{self.address.rpartition(':')[0]}:{port}" if is_wildcard else events

    def _send_query(self, query: commands.Command) -> bytes:
        """A query changes nothing, so it is sent again in case a dying daemon swallowed it."""
        attempts = max(1, round(self.timeout_s / 3))
        for _ in range(attempts):
            with self._send(query) as socket:
                if self._wait(socket, self.timeout_s / attempts):
                    return socket.recv()
        cure = (
            "is it running, and is this key one of its own?" if self._key else "start one with `ramand run`"
        )
        raise DaemonUnreachable(f"no daemon answered at {self.address} within {self.timeout_s:g} s; {cure}")

    def _send_command(self, command: commands.Command) -> bytes:
        """A command is sent once, and may take long (a dark does) while the same daemon stays alive."""
        started = self.status().started
        with self._send(command) as socket:
            while not self._wait(socket, _SILENCE_S):
                if self.status().started != started:
                    raise DaemonUnreachable("the daemon restarted before it answered; check its status")
            return socket.recv()

    def _wait(self, socket: zmq.Socket[bytes], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not self._is_closing:
            left_s = deadline - time.monotonic()
            if socket.poll(round(1000 * min(max(left_s, 0), IDLE_S))):
                return True
            if left_s <= IDLE_S:
                return False
        raise DaemonUnreachable("this client is closed")

    def _send(self, command: commands.Command) -> zmq.Socket[bytes]:
        # A socket per request: one that timed out must not reach a later daemon.
        request = msgspec.json.encode(command)
        socket = self._connect(zmq.REQ, self.address)
        socket.send(request)
        return socket

    def _connect(self, kind: int, address: str) -> zmq.Socket[bytes]:
        if self._is_closing:
            raise DaemonUnreachable("this client is closed")
        return self._open_socket(kind, address)

    def _open_socket(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        socket.ipv6 = "[" in address
        if key := self._key:
            socket.curve_secretkey, socket.curve_publickey = key.secret.encode(), key.public.encode()
            socket.curve_serverkey = key.daemon.encode()
        try:
            socket.connect(address)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"{address!r} is not an address; write it as {DEFAULT_CONTROL}") from None
        return socket


def _decoded(reply: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.json.decode(reply)
    if not fields["ok"]:
        raise CommandRefused(fields["error"])
    return fields
