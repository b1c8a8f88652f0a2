"""When the bench's laser shone, and how strongly. Times are monotonic."""

import math
import threading
from bisect import bisect_right
from itertools import pairwise

_CHANGES_REMEMBERED = 256


class Timeline:
    """A level that changes in steps. A change cancels those planned for later."""

    def __init__(self, level: float) -> None:
        self._steps = [(-math.inf, level)]
        self._lock = threading.Lock()

    def change(self, *steps: tuple[float, float]) -> None:
        """Each step is a time and the level from then on, earliest first."""
        with self._lock:
            kept = [step for step in self._steps if step[0] < steps[0][0]]
            self._steps = [*kept[-_CHANGES_REMEMBERED:], *steps]

    def at(self, moment_s: float) -> float:
        steps = self._steps
        return steps[max(0, bisect_right(steps, (moment_s, math.inf)) - 1)][1]

    def changes(self, start_s: float, end_s: float) -> set[float]:
        return {moment_s for moment_s, _ in self._steps if start_s < moment_s < end_s}


class Laser:
    """It shines while it is driven and the interlock is closed, so closing that lets it shine again."""

    def __init__(self) -> None:
        self.drive = Timeline(1.0)  # the share of full power
        self.interlock_closed = Timeline(1.0)

    def power(self, moment_s: float) -> float:
        return self.drive.at(moment_s) * self.interlock_closed.at(moment_s)

    def full_power_s(self, start_s: float, end_s: float) -> float:
        """How long it would take at full power to give the light of this stretch."""
        changes = self.drive.changes(start_s, end_s) | self.interlock_closed.changes(start_s, end_s)
        edges = [start_s, *sorted(changes), end_s]
        return sum(self.power(first_s) * (last_s - first_s) for first_s, last_s in pairwise(edges))
