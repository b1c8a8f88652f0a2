"""Time for the bench: the real one, or one that never waits."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float: ...
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


class SimulatedClock:
    """Starts at the real time, and moves only by `sleep`, which returns at once."""

    def __init__(self) -> None:
        self._epoch_s = time.time()
        self._elapsed_s = 0.0
        self._lock = threading.Lock()

    def time(self) -> float:
        return self._epoch_s + self._elapsed_s

    def monotonic(self) -> float:
        return self._elapsed_s

    def sleep(self, seconds: float, /) -> None:
        with self._lock:
            self._elapsed_s += max(seconds, 0.0)
