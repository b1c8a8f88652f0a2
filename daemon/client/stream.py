"""Every `seq` once and in order: live messages, with whatever they skip fetched from the store."""

import logging
from collections.abc import Generator

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.commands import Replay
from ramand.daemon.messages.schema import DELETED, PeaksMessage, Replayed, Status

from .connection import Connection
from .errors import DatabaseChanged

log = logging.getLogger("ramand")

Stream = Generator[PeaksMessage | None, None, None]  # None means that nothing has come for a moment


def follow(connection: Connection, from_seq: int | None, until_end: bool) -> Stream:
    """The starting point is fixed by this call, not by the first `next`."""
    if from_seq is not None and from_seq < 1:
        raise InputError(f"seq counts from 1, so there is no {from_seq}")
    first = connection.status()
    return _messages(connection, first, from_seq or first.seq + 1, until_end)


def _messages(connection: Connection, first: Status, next_seq: int, until_end: bool) -> Stream:
    started, highest_seq, deleted_measurement = first.started, first.seq, 0
    for received in connection.listen(first, {PeaksMessage.topic}):
        if received is None:
            yield None
            continue
        kind: type[PeaksMessage | Status] = PeaksMessage if received[0] == PeaksMessage.topic else Status
        incoming: PeaksMessage | Status = msgspec.json.decode(received[1], type=kind)
        _check_source(first, incoming)
        if isinstance(incoming, Status) and incoming.started != started:
            started = incoming.started
            if incoming.seq < highest_seq:
                raise DatabaseChanged(f"the daemon is back at seq {incoming.seq}; was a backup restored?")
        highest_seq = max(highest_seq, incoming.seq)
        missed_until = incoming.seq if isinstance(incoming, Status) else incoming.seq - 1
        while next_seq <= missed_until:
            for message in _replay(connection, first, next_seq):
                if DELETED not in message.flags:
                    yield message
                elif message.measurement != deleted_measurement:
                    deleted_measurement = message.measurement
                    log.warning(
                        "measurement %d was deleted, so its spectra from seq %d on are missing",
                        deleted_measurement,
                        next_seq,
                    )
                next_seq += 1
        if isinstance(incoming, PeaksMessage) and incoming.seq == next_seq:
            yield incoming
            next_seq += 1
        elif isinstance(incoming, Status):
            if until_end and incoming.state == "ended":
                return
            yield None


def _replay(connection: Connection, first: Status, from_seq: int) -> list[PeaksMessage]:
    messages = msgspec.convert(connection.request(Replay(from_seq)), Replayed).messages
    if not messages:
        raise DatabaseChanged(f"the database no longer holds seq {from_seq}; was it replaced?")
    _check_source(first, messages[0])
    return messages


def _check_source(first: Status, incoming: PeaksMessage | Status) -> None:
    if (incoming.database, incoming.instrument) != (first.database, first.instrument):
        raise DatabaseChanged("the daemon now serves another database or instrument; subscribe anew")
