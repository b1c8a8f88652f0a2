"""The time spent in each stage of the analysis."""

import time
from collections import defaultdict


class Stopwatch:
    """Adds up seconds by stage; each `lap` takes those since the last."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.restart()

    def restart(self) -> None:
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.seconds[stage] += self._last - before
