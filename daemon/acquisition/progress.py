"""How long a sweep has still to go."""

import statistics
import time
from collections import deque

_FEWEST_STEPS, _MOST_STEPS = 3, 100


class SweepProgress:
    """Judges by the median pace between points, which long moves and revised fractions do not spoil."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._paces_s: deque[float] = deque(maxlen=_MOST_STEPS)  # what a whole sweep would take at each

    def interrupt(self) -> None:
        self._last = None

    def seconds_left(self, fraction_done: float) -> float | None:
        now = time.monotonic()
        if self._last and fraction_done > self._last[1]:
            self._paces_s.append((now - self._last[0]) / (fraction_done - self._last[1]))
        elif self._last and fraction_done < self._last[1]:
            self._paces_s.clear()
        self._last = now, fraction_done
        if len(self._paces_s) < _FEWEST_STEPS:
            return None
        return (1 - fraction_done) * statistics.median(self._paces_s)
