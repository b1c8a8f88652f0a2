"""A thread whose failure is seen by the daemon instead of being lost."""

import threading
import time
from abc import ABC, abstractmethod

_STUCK_AFTER_S = 300.0


class Worker(threading.Thread, ABC):
    """A thread that keeps its exception in `failure`, and counts as stuck without a `heartbeat`."""

    def __init__(self) -> None:
        super().__init__(name=type(self).__name__.lower(), daemon=True)
        self.failure: Exception | None = None
        self._seen_at = time.monotonic()

    @property
    def is_stuck(self) -> bool:
        return self.is_alive() and time.monotonic() - self._seen_at > _STUCK_AFTER_S

    def heartbeat(self) -> None:
        self._seen_at = time.monotonic()

    def run(self) -> None:
        try:
            self.work()
        except Exception as error:
            self.failure = error

    @abstractmethod
    def work(self) -> None:
        """Do the work of the thread."""
