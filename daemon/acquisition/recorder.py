"""Storing raw runs, on a thread of its own so that a slow disk never stalls the detector."""

import queue
import threading
from collections.abc import Callable
from functools import partial

from ramand.drivers import Run

from ..journal import Journal
from ..store.database import StorageError
from ..store.runs import add_runs
from ..worker import Worker

MAX_QUEUED_RUNS = 1024


class Recorder(Worker):
    """Commits at once, and whatever arrived during one commit goes into the next together."""

    def __init__(self, journal: Journal, on_stored: Callable[[int], None]) -> None:
        super().__init__()
        self.stored = 0
        self._journal = journal
        self._on_stored = on_stored
        self._queue: queue.Queue[tuple[int, Run, bool] | None] = queue.Queue(MAX_QUEUED_RUNS)
        self._taken = 0
        self._progress = threading.Condition()

    @property
    def unstored(self) -> int:
        return self._taken - self.stored

    def record(self, measurement_id: int, run: Run, *, analysed: bool = True) -> None:
        self._wait_until(lambda: not self._queue.full())
        self._taken += 1
        self._queue.put((measurement_id, run, analysed))

    def flush(self) -> None:
        """Return when every run handed over is in the database."""
        self._wait_until(lambda: self.unstored == 0)

    def finish(self) -> None:
        if self.is_alive():
            self._queue.put(None)

    def work(self) -> None:
        finished = False
        while not finished:
            items = [self._queue.get()]
            items += [self._queue.get_nowait() for _ in range(self._queue.qsize())]
            finished = items[-1] is None
            if batch := [item for item in items if item]:
                self._journal.commit(partial(add_runs, batch=[item[:2] for item in batch]))
                self._on_stored(sum(analysed for *_, analysed in batch))
            with self._progress:
                self.stored += len(batch)
                self._progress.notify_all()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        with self._progress:
            while not self._progress.wait_for(condition, timeout=0.2):
                if not self.is_alive():
                    raise StorageError(f"{self.unstored} runs could not be stored: {self.failure}")
