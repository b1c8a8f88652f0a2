"""Every `seq` once and in order: live messages, with whatever they skip fetched from the store."""

from collections.abc import Generator

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.commands import Replay
from ramand.daemon.messages.schema import PeaksMessage, Replayed, Status

from .connection import Link
from .errors import DatabaseChanged

Stream = Generator[PeaksMessage | None, None, None]  # None means that nothing has come for a moment


def follow(link: Link, from_seq: int | None, until_end: bool) -> Stream:
    """The starting point is fixed by this call, not by the first `next`."""
    if from_seq is not None and from_seq < 1:
        raise InputError(f"seq counts from 1, so there is no {from_seq}")
    first = link.status()
    return _messages(link, first, from_seq or first.seq + 1, until_end)


def _messages(link: Link, first: Status, next_seq: int, until_end: bool) -> Stream:
    started, highest_seq = first.started, first.seq
    for heard in link.listen(first, {PeaksMessage.topic}):
        if heard is None:
            yield None
            continue
        kind: type[PeaksMessage | Status] = PeaksMessage if heard[0] == PeaksMessage.topic else Status
        news: PeaksMessage | Status = msgspec.json.decode(heard[1], type=kind)
        _check_source(first, news)
        if isinstance(news, Status) and news.started != started:
            started = news.started
            if news.seq < highest_seq:
                raise DatabaseChanged(f"the daemon is back at seq {news.seq}; was a backup restored?")
        highest_seq = max(highest_seq, news.seq)
        missed_until = news.seq if isinstance(news, Status) else news.seq - 1
        while next_seq <= missed_until:
            for message in _replay(link, first, next_seq):
                yield message
                next_seq += 1
        if isinstance(news, PeaksMessage) and news.seq == next_seq:
            yield news
            next_seq += 1
        elif isinstance(news, Status):
            if until_end and news.state == "ended":
                return
            yield None


def _replay(link: Link, first: Status, from_seq: int) -> list[PeaksMessage]:
    messages = msgspec.convert(link.request(Replay(from_seq)), Replayed).messages
    if not messages:
        raise DatabaseChanged(f"the database no longer holds seq {from_seq}; was it replaced?")
    _check_source(first, messages[0])
    return messages


def _check_source(first: Status, news: PeaksMessage | Status) -> None:
    if (news.database, news.instrument) != (first.database, first.instrument):
        raise DatabaseChanged("the daemon now serves another database or instrument; subscribe anew")
