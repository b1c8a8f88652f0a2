"""How long a sweep has still to go."""

import time


class SweepProgress:
    """Judges by the pace between points so far, which pauses and the way back to the start do not spoil."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._seconds = self._fraction = 0.0

    def interrupt(self) -> None:
        self._last = None

    def seconds_left(self, fraction_done: float) -> float | None:
        now = time.monotonic()
        if self._last and fraction_done > self._last[1]:
            self._seconds += now - self._last[0]
            self._fraction += fraction_done - self._last[1]
        elif self._last:
            self._seconds = self._fraction = 0.0
        self._last = now, fraction_done
        return (1 - fraction_done) * self._seconds / self._fraction if self._fraction else None
