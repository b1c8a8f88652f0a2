"""Database access that is retried through a full disk or a lock, and the logbook of events."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import sqlalchemy as sa
from numpy.typing import NDArray

from ramand.daemon.core.times import timestamp
from ramand.daemon.messages.publisher import Publisher
from ramand.daemon.messages.schema import EventMessage, Level, Message

from . import tables
from .database import Database, StorageError

log = logging.getLogger("ramand")

T = TypeVar("T")
_RETRY_S = 0.5
_MAX_UNSAVED_EVENTS = 1000


class Journal:
    """One daemon's way to its database and its subscribers. All of its threads share it."""

    def __init__(
        self, database: Database, publisher: Publisher | None, instrument: str, instrument_id: int
    ) -> None:
        self.database = database
        self._publisher = publisher
        self.instrument = instrument
        self.instrument_id = instrument_id
        self.give_up_at = float("inf")  # by time.monotonic; set when the daemon is told to end
        self.on_event: Callable[[EventMessage], None] = lambda _: None  # it must not wait
        self._blocked = False
        self._unsaved: deque[dict[str, Any]] = deque(maxlen=_MAX_UNSAVED_EVENTS)
        self._lock = threading.RLock()

    @property
    def is_blocked(self) -> bool:
        """Whether writes are failing, so that acquisition should wait."""
        return self._blocked

    def header(self, time: str | None = None) -> dict[str, Any]:
        """The fields that every message has."""
        return {"database": self.database.id, "instrument": self.instrument, "time": time or timestamp()}

    def has_subscribers(self, topic: bytes) -> bool:
        return self._publisher is not None and self._publisher.has_subscribers(topic)

    def publish(self, message: Message, arrays: Mapping[str, NDArray[Any]] | None = None) -> None:
        if self._publisher:
            self._publisher.send(message, arrays)

    def commit(
        self, write: Callable[[sa.Connection], T], while_blocked: Callable[[], None] = lambda: None
    ) -> T:
        """Run `write` in a transaction, again and again until the database takes it or the daemon ends."""
        result = self._persist(self.database.writing, write, while_blocked)
        if self._blocked:
            self._note_storage(None)
        return result

    def read(self, query: Callable[[sa.Connection], T]) -> T:
        """Run a query, retrying as `commit` does, since a database server may be restarting."""
        return self._persist(self.database.reading, query, lambda: None)

    def _persist(
        self,
        connect: Callable[[], AbstractContextManager[sa.Connection]],
        work: Callable[[sa.Connection], T],
        while_blocked: Callable[[], None],
    ) -> T:
        while True:
            try:
                with connect() as connection:
                    return work(connection)
            except StorageError as error:
                if connect == self.database.writing:  # only a write that succeeds can end the blockage
                    self._note_storage(error)
                while_blocked()
                if time.monotonic() > self.give_up_at:
                    raise
                time.sleep(_RETRY_S)

    def event(self, level: Level, kind: str, text: str, measurement: int | None = None) -> None:
        """Store, publish and log an event. One that cannot be stored yet is kept until it can."""
        message = EventMessage(**self.header(), level=level, kind=kind, text=text, measurement=measurement)
        self.on_event(message)
        row = {
            "time": message.time,
            "level": level,
            "kind": kind,
            "text": text,
            "measurement_id": measurement,
        }
        with self._lock:
            self._unsaved.append(row | {"instrument_id": self.instrument_id})
            if not self._blocked:
                self._save_events()
            self.publish(message)
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s", text)

    def _save_events(self) -> None:
        try:
            with self.database.writing() as connection:
                connection.execute(sa.insert(tables.events), list(self._unsaved))
        except StorageError:
            return
        self._unsaved.clear()

    def _note_storage(self, error: StorageError | None) -> None:
        with self._lock:
            was_blocked, self._blocked = self._blocked, error is not None
            if self._blocked and not was_blocked:
                self.event("error", "storage-blocked", f"{error}; acquisition waits until it can be written")
            elif was_blocked and not self._blocked:
                self.event("info", "storage-restored", "the database can be written again")
