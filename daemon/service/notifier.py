"""Sending chosen events to people, through Apprise. An address holds secrets, so only its number is told."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import EventMessage, Level
from ramand.daemon.settings.schema import NotifySettings
from ramand.daemon.store.journal import Journal

_FAILED = "notify-failed"
_BURST = 3  # messages that may go at once after a quiet time
_RETRY_S = 10.0
_MOST_OF_A_KIND = 5  # that wait, so that a flood of one kind pushes out no other
_LAST_CALL_S = 5.0
_GRAVITY: dict[Level, str] = {"info": "info", "warning": "warning", "error": "failure"}  # rising


class Address:
    """One service. Raises InputError if Apprise is not installed or cannot read the URL."""

    def __init__(self, url: str, number: int) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                '[notify] needs Apprise; in the folder of ramand, run pip install ".[notify]"'
            ) from None
        for library in ("apprise", "urllib3"):  # their warnings may quote the address
            logging.getLogger(library).propagate = False
        # With a timeout of its own it would send from a pool, whose threads Python waits for at its exit.
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(service_timeout=0))
        if not self._apprise.add([url]):
            raise InputError(f"address {number} of notify.urls is not a URL that Apprise knows; correct it")
        self.name = f"address {number} ({self._apprise[0].service_name})"

    def send(self, title: str, body: str, level: Level = "info") -> str | None:
        """None if it was delivered, or else the cause, which may quote the address."""
        with self._apprise.notify(body, title, _GRAVITY[level], body_format="text") as result:
            return None if result else " ".join(each.message for each in result.logs()) or "it was refused"


def addresses_of(settings: NotifySettings) -> list[Address]:
    return [Address(url, number) for number, url in enumerate(settings.urls, 1)]


class Courier(threading.Thread):
    """Delivers to one address. Events that the rate or the service holds back go later, in one message."""

    def __init__(self, address: Address, interval_s: float, journal: Journal) -> None:
        super().__init__(name="courier", daemon=True)
        self._address, self._interval_s, self._journal = address, interval_s, journal
        self._changed = threading.Condition()
        self._waiting: list[EventMessage] = []
        self._dropped = 0
        self._spent_until_s = 0.0  # each message spends one interval
        self._retry_at_s = 0.0
        self._is_failing = self._is_ending = False

    def post(self, event: EventMessage) -> None:
        """It never waits for the service."""
        with self._changed:
            self._waiting.append(event)
            alike = [each for each in self._waiting if each.kind == event.kind]
            if len(alike) > _MOST_OF_A_KIND:
                self._waiting.remove(alike[0])
                self._dropped += 1
            self._changed.notify()

    def finish(self) -> None:
        """Try once more with what waits, whatever the rate, and end."""
        with self._changed:
            self._is_ending = True
            self._changed.notify()

    def run(self) -> None:
        while events := self._next_events():
            dropped, is_last_try = self._dropped, self._is_ending
            if self._address.send(*_worded(events, dropped)) is None:
                self._is_failing = False
                with self._changed:
                    self._waiting = [each for each in self._waiting if all(each is not e for e in events)]
                    self._dropped -= dropped
                continue
            if not self._is_failing and not self._is_ending:
                text = f"{self._address.name} took no message, and is tried again; `ramand notify` says why"
                self._journal.event("warning", _FAILED, text)
            self._is_failing, self._retry_at_s = True, time.monotonic() + _RETRY_S
            if is_last_try:
                return

    def _next_events(self) -> list[EventMessage]:
        """Those of the next message, once it may go. None are left at the end."""
        with self._changed:
            while not self._is_ending:
                allowed_s = max(self._spent_until_s - (_BURST - 1) * self._interval_s, self._retry_at_s)
                if self._waiting and time.monotonic() >= allowed_s:
                    break
                self._changed.wait(allowed_s - time.monotonic() if self._waiting else None)
            spent_s = max(self._spent_until_s - time.monotonic(), 0.0)
            self._spent_until_s = time.monotonic() + spent_s + self._interval_s
            has_room = spent_s <= (_BURST - len(self._waiting)) * self._interval_s
            return self._waiting[: 1 if has_room and not self._dropped else None]


@contextmanager
def notifying(addresses: Sequence[Address], settings: NotifySettings, journal: Journal) -> Iterator[None]:
    """Pass the chosen events of a journal on, and at the end give those that wait a moment to leave."""
    couriers = [Courier(address, settings.interval_s, journal) for address in addresses]

    def post(event: EventMessage) -> None:
        if event.kind != _FAILED and {event.kind, event.level} & {*settings.events}:
            for courier in couriers:
                courier.post(event)

    journal.on_event = post
    for courier in couriers:
        courier.start()
    try:
        yield
    finally:
        deadline = time.monotonic() + _LAST_CALL_S
        for courier in couriers:
            courier.finish()
        for courier in couriers:
            courier.join(max(deadline - time.monotonic(), 0.0))


def _worded(events: Sequence[EventMessage], dropped: int) -> tuple[str, str, Level]:
    kinds = ", ".join(dict.fromkeys(each.kind for each in events))
    lines = [
        f"{datetime.fromisoformat(each.time).astimezone():%Y-%m-%d %H:%M}  {each.text}" for each in events
    ]
    lines += [f"{dropped} more such events are in the logbook."] * bool(dropped)
    level = max((each.level for each in events), key=list(_GRAVITY).index)
    return f"ramand {events[0].instrument}: {kinds}", "\n".join(lines), level
