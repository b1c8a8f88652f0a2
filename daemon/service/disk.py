"""The free space on the database's disk, and how long it will last."""

import shutil
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from ramand.daemon.store.journal import Journal

_WINDOW_S = 1800.0  # over which the growth is measured
_STEADY_AFTER_S = 60.0  # a shorter time may hold only a burst
_WARNING_HOURS = (72, 12, 1)  # a weekend, a night, and the last call
_LEAST_FREE_GB = 0.2
_REARM = 1.5  # a warning is given anew once the time left has grown by this factor


class DiskWatch:
    """Call `look` about once a second. Both figures stay None for a database on a server."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._file = journal, journal.database.file
        self._sizes: deque[tuple[float, int]] = deque()
        self._warned_hours = float("inf")
        self.free_gb: float | None = None
        self.hours_left: float | None = None

    def look(self) -> None:
        """Measure the disk and the database, and warn if the time left has fallen past a mark."""
        if self._file is None:
            return
        with suppress(OSError):  # a disk that fails is reported by those who write to it
            files = (self._file, Path(f"{self._file}-wal"))
            size = sum(file.stat().st_size for file in files if file.exists())
            self.note(time.monotonic(), size, shutil.disk_usage(self._file.parent).free)

    def note(self, now_s: float, database_bytes: int, free_bytes: int) -> None:
        """Take in one measurement."""
        self._sizes.append((now_s, database_bytes))
        while self._sizes[0][0] < now_s - _WINDOW_S:
            self._sizes.popleft()
        span_s, growth = now_s - self._sizes[0][0], database_bytes - self._sizes[0][1]
        self.free_gb = round(free_bytes / 1e9, 3)
        self.hours_left = round(free_bytes / growth * span_s / 3600, 2) if growth > 0 else None
        hours = self.hours_left if self.hours_left is not None and span_s >= _STEADY_AFTER_S else float("inf")
        hours = 0 if self.free_gb < _LEAST_FREE_GB else hours
        mark = min((mark for mark in _WARNING_HOURS if hours < mark), default=float("inf"))
        if mark < self._warned_hours:
            lasting = f", enough for about {self.hours_left:.3g} hours" if self.hours_left is not None else ""
            text = f"the disk has {self.free_gb:.3g} GB free{lasting}; acquisition will wait when it is full"
            self._journal.event("warning", "disk-low", text)
        if mark < self._warned_hours or hours > _REARM * self._warned_hours:
            self._warned_hours = mark
