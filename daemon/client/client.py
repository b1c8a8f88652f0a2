"""The client: commands, and the stream of peaks."""

from collections.abc import Generator, Iterator
from typing import Any, Self

import msgspec
import zmq

from ramand.analysis.errors import InputError

from ..messages import commands
from ..messages.schema import CalibrationReport, PeaksMessage, Replayed, Status
from ..settings.schema import DEFAULT_CONTROL
from ..validation import validated
from .errors import CommandRefused, DaemonUnreachable, DatabaseChanged

_SILENCE_MS = 2000  # a status is due each second


class Client:
    """A connection to the daemon at a control address. Use each client from one thread.

    A daemon that is silent for `timeout_s` counts as dead; one that restarts within that time is followed.
    """

    def __init__(self, address: str = DEFAULT_CONTROL, *, timeout_s: float = 30.0) -> None:
        self.address = address
        self.timeout_s = timeout_s
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)

    def status(self) -> Status:
        return msgspec.convert(self._ask(commands.GetStatus()), Status)

    def settings(self) -> dict[str, dict[str, Any]]:
        """The recipe in force, nested as in the config file."""
        tables: dict[str, dict[str, Any]] = self._ask(commands.GetSettings())["settings"]
        return tables

    def start(self, sample: str | None = None) -> Status:
        """Begin a measurement, ending the one under way."""
        return self._order(commands.Start(sample))

    def stop(self) -> Status:
        return self._order(commands.Stop())

    def pause(self) -> Status:
        return self._order(commands.Pause())

    def resume(self) -> Status:
        return self._order(commands.Resume())

    def laser(self, on: bool) -> Status:
        """Switch the laser. It fires only if the daemon's config allows it."""
        return self._order(commands.SwitchLaser(on))

    def dark(self, runs: int | None = None) -> Status:
        """Take a dark for the present exposure and wait until it is stored. Block the beam first."""
        return self._order(commands.TakeDark(runs))

    def calibrate(self, **step: Any) -> CalibrationReport:
        """Measure what is in the beam for one step, as in `calibrate(lamp="ne", accept=False)`."""
        request = validated({"command": "calibrate", **step}, commands.Calibrate, "argument")
        return msgspec.convert(self._await_reply(request), CalibrationReport)

    def accept(self) -> Status:
        """Store and use the calibration that was last made with `accept=False`."""
        return self._order(commands.Accept())

    def set(self, **tables: dict[str, Any]) -> Status:
        """Change settings, as in `set(acquisition={"average": 10})`."""
        return self._order(commands.ChangeSettings(tables))

    def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> Generator[PeaksMessage, None, None]:
        """Each spectrum's peaks from `from_seq` (default: the next one), in order, with no gap or repeat.

        With `until_end` the stream finishes when the daemon shuts down, instead of awaiting its restart.
        """
        if from_seq is not None and from_seq < 1:
            raise InputError(f"seq counts from 1, so there is no {from_seq}")
        status = self.status()
        return self._follow(status, from_seq or status.seq + 1, until_end)

    def close(self) -> None:
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _follow(self, first: Status, next_seq: int, until_end: bool) -> Generator[PeaksMessage, None, None]:
        for news in self._news(first):
            _check_source(first, news)
            missed_until = news.seq if isinstance(news, Status) else news.seq - 1
            while next_seq <= missed_until:
                for message in self._replay(first, next_seq):
                    yield message
                    next_seq += 1
            if isinstance(news, PeaksMessage) and news.seq == next_seq:
                yield news
                next_seq += 1
            elif until_end and isinstance(news, Status) and news.state == "ended":
                return

    def _news(self, status: Status) -> Iterator[PeaksMessage | Status]:
        """What the events socket says, gaps and all. After a silence, ask where the daemon is now."""
        while True:
            with self._connect(zmq.SUB, self._reachable(status.events)) as socket:
                socket.subscribe(PeaksMessage.topic)
                socket.subscribe(Status.topic)
                yield status
                while socket.poll(_SILENCE_MS):
                    topic, body, *_ = socket.recv_multipart()
                    if topic == PeaksMessage.topic:
                        yield msgspec.json.decode(body, type=PeaksMessage)
                    elif topic == Status.topic:
                        yield msgspec.json.decode(body, type=Status)
            status = self.status()

    def _replay(self, first: Status, from_seq: int) -> list[PeaksMessage]:
        messages = msgspec.convert(self._ask(commands.Replay(from_seq)), Replayed).messages
        if not messages:
            raise DatabaseChanged(f"the database no longer holds seq {from_seq}; was it replaced?")
        _check_source(first, messages[0])
        return messages

    def _reachable(self, events: str) -> str:
        """A daemon that listens on every interface is reached where its control socket was."""
        host, _, port = events.rpartition(":")
        return (
            f"{self.address.rpartition(':')[0]}:{port}" if host in ("tcp://0.0.0.0", "tcp://[::]") else events
        )

    def _ask(self, question: commands.Command) -> dict[str, Any]:
        """A question changes nothing, so it is put again in case a dying daemon swallowed it."""
        attempts = max(1, round(self.timeout_s / 3))
        for _ in range(attempts):
            with self._send(question) as socket:
                if socket.poll(round(1000 * self.timeout_s / attempts)):
                    return _accepted(socket.recv())
        raise DaemonUnreachable(
            f"no daemon answered at {self.address} within {self.timeout_s:g} s; start one with `ramand run`"
        )

    def _order(self, command: commands.Command) -> Status:
        return msgspec.convert(self._await_reply(command), Status)

    def _await_reply(self, command: commands.Command) -> dict[str, Any]:
        """An order is sent once, and may take long (a dark does) so long as the same daemon stays alive."""
        started = self.status().started
        with self._send(command) as socket:
            while not socket.poll(_SILENCE_MS):
                if self.status().started != started:
                    raise DaemonUnreachable("the daemon restarted before it answered; check its status")
            return _accepted(socket.recv())

    def _send(self, command: commands.Command) -> zmq.Socket[bytes]:
        # A socket per request: one that timed out must not reach a later daemon.
        request = msgspec.json.encode(command)
        socket = self._connect(zmq.REQ, self.address)
        socket.send(request)
        return socket

    def _connect(self, kind: int, address: str) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        socket.ipv6 = "[" in address
        try:
            socket.connect(address)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"{address!r} is not an address; write it as {DEFAULT_CONTROL}") from None
        return socket


def _accepted(reply: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.json.decode(reply)
    if not fields["ok"]:
        raise CommandRefused(fields["error"])
    return fields


def _check_source(first: Status, news: PeaksMessage | Status) -> None:
    if (news.database, news.instrument) != (first.database, first.instrument):
        raise DatabaseChanged("the daemon now serves another database or instrument; subscribe anew")
