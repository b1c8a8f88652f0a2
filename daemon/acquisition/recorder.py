"""Storing raw runs, on a thread of its own so that a slow disk never stalls the detector."""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from ramand.daemon.core.worker import Worker
from ramand.daemon.messages.schema import PointMessage
from ramand.daemon.store.database import StorageError
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.runs import add_runs
from ramand.daemon.store.sweeps import add_points, drop_points
from ramand.drivers import Run

MAX_QUEUED = 1024
_LEAST_GAP_S = 0.015  # between commits, so that a fast detector's runs share them
_PULSE_S = 60.0

Write = Callable[[sa.Connection], None]


class _AcquiredRun(NamedTuple):
    measurement: int
    run: Run
    analysed: bool


class _Note(NamedTuple):
    write: Write


_Item = _AcquiredRun | PointMessage | _Note


class Recorder(Worker):
    """Commits runs at once. Those that arrive during one commit go into the next together."""

    def __init__(self, journal: Journal, on_stored: Callable[[int], None]) -> None:
        super().__init__()
        self.stored_runs = 0
        self.add_runs: Callable[[sa.Connection, Sequence[tuple[int, Run]]], None] = add_runs
        self.pulse: Write | None = None  # written once a minute, and at the end
        self._journal = journal
        self._on_stored = on_stored
        self._queue: queue.Queue[_Item | None] = queue.Queue(MAX_QUEUED)
        self._taken = self._stored = 0
        self._has_points = False
        self._progress = threading.Condition()

    @property
    def unstored(self) -> int:
        return self._taken - self._stored

    def record(self, measurement: int, run: Run, *, analysed: bool = True) -> None:
        """Queue a run for storing. `analysed` says whether the analyst is to be told of it."""
        self._put(_AcquiredRun(measurement, run, analysed))

    def record_point(
        self,
        measurement: int,
        region: int,
        x: float,
        counts: float,
        fraction_done: float,
        left_s: float | None,
    ) -> None:
        """A point of a sweep under way is stored and published, and dropped again when its run is stored."""
        self._has_points = True
        facts = self._journal.header()
        facts.update(measurement=measurement, region=region, x=float(x), counts=float(counts))
        self._put(PointMessage(**facts, fraction_done=float(fraction_done), seconds_left=left_s))

    def note(self, write: Write) -> None:
        """Write something else, after the runs so far. It is waited for unless the database is blocked."""
        self._put(_Note(write))
        self._wait_until(lambda: self.unstored == 0 or self._journal.is_blocked, lambda: None)

    def flush(self, while_waiting: Callable[[], None]) -> None:
        """Return when all that was handed over is in the database."""
        self._wait_until(lambda: self.unstored == 0, while_waiting)

    def finish(self) -> None:
        if self.is_alive():
            self._queue.put(None)

    def work(self) -> None:
        finished, due_at, pulse_at = False, 0.0, time.monotonic() + _PULSE_S
        while not finished:
            items: list[_Item | None] = []
            with suppress(queue.Empty):
                items.append(self._queue.get(timeout=max(0.0, pulse_at - time.monotonic())))
            time.sleep(max(0.0, due_at - time.monotonic()))
            due_at = time.monotonic() + _LEAST_GAP_S
            items += [self._queue.get_nowait() for _ in range(self._queue.qsize())]
            finished = bool(items) and items[-1] is None
            if batch := [item for item in items if item]:
                self._journal.commit(partial(self._write, batch))
            taken = [item for item in batch if isinstance(item, _AcquiredRun)]
            for point in (item for item in batch if isinstance(item, PointMessage)):
                self._journal.publish(point)
            self._on_stored(sum(item.analysed for item in taken))
            with self._progress:
                self._stored += len(batch)
                self.stored_runs += len(taken)
                self._progress.notify_all()
            if finished or time.monotonic() >= pulse_at:
                pulse_at = time.monotonic() + _PULSE_S
                if self.pulse:
                    with suppress(StorageError), self._journal.database.writing() as connection:
                        self.pulse(connection)

    def _write(self, batch: list[_Item], connection: sa.Connection) -> None:
        for _, group in itertools.groupby(batch, type):
            alike = list(group)
            if points := [item for item in alike if isinstance(item, PointMessage)]:
                add_points(connection, points)
            if runs := [(item.measurement, item.run) for item in alike if isinstance(item, _AcquiredRun)]:
                self.add_runs(connection, runs)
                if self._has_points:
                    drop_points(connection, {measurement for measurement, _ in runs})
            for note in (item for item in alike if isinstance(item, _Note)):
                note.write(connection)

    def _put(self, item: _Item) -> None:
        self._wait_until(lambda: not self._queue.full(), lambda: None)
        self._taken += 1
        self._queue.put(item)

    def _wait_until(self, condition: Callable[[], bool], while_waiting: Callable[[], None]) -> None:
        while True:
            with self._progress:
                if self._progress.wait_for(condition, timeout=0.2):
                    return
            if not self.is_alive():
                raise StorageError(f"{self.unstored} runs could not be stored: {self.failure}")
            while_waiting()
