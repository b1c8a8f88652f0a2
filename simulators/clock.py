"""Time for the bench: the real one, or one that never waits."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float: ...
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


class SimulatedClock:
    """A clock that starts at the real time and moves only by `sleep`, so that simulations never wait."""

    def __init__(self) -> None:
        self._epoch_s = time.time()
        self._elapsed_s = 0.0
        self._lock = threading.Lock()

    def time(self) -> float:
        """Read the simulated date and time.

        Returns:
            The seconds since the Unix epoch.
        """
        return self._epoch_s + self._elapsed_s

    def monotonic(self) -> float:
        """Read the simulated time that has passed.

        Returns:
            The seconds slept since the clock was made.
        """
        return self._elapsed_s

    def sleep(self, seconds: float, /) -> None:
        """Advance the clock, and return at once.

        Args:
            seconds: How far to advance it. A negative value counts as 0.
        """
        with self._lock:
            self._elapsed_s += max(seconds, 0.0)
