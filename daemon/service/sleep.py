"""Keeping the computer awake during a measurement, and noticing if it has slept all the same."""

import ctypes
import subprocess
import sys
import time
from contextlib import suppress

from ramand.daemon.store.journal import Journal

_LONGEST_GAP_S = 60.0  # between two looks of a daemon that is awake
_EXIT_S = 2.0
_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1  # of SetThreadExecutionState


class SleepGuard:
    """Call `look` about once a second, always from one thread. The system lets go by itself if we die."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._is_holding = False
        self._inhibitor: subprocess.Popen[bytes] | None = None
        self._looked_s = time.time()

    def look(self, is_measuring: bool) -> None:
        gap_s, self._looked_s = time.time() - self._looked_s, time.time()
        if self._is_holding and gap_s > _LONGEST_GAP_S:
            text = f"the computer slept, or its clock jumped, for {gap_s / 60:.0f} min; turn its sleep off"
            self._journal.event("warning", "computer-slept", text)
        if is_measuring != self._is_holding:
            self._hold(is_measuring)

    def close(self) -> None:
        self._hold(False)

    def _hold(self, is_wanted: bool) -> None:
        self._is_holding = is_wanted
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetThreadExecutionState(
                ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED * is_wanted)
            )
        elif is_wanted:
            with suppress(OSError):  # a system without the tool seldom sleeps by itself
                self._inhibitor = _start_inhibitor()
        elif self._inhibitor:
            inhibitor, self._inhibitor = self._inhibitor, None
            with suppress(subprocess.TimeoutExpired):
                inhibitor.communicate(timeout=_EXIT_S)


def _start_inhibitor() -> "subprocess.Popen[bytes]":
    """It lasts as long as `cat` does, which ends when our end of its input is closed."""
    tool = ["systemd-inhibit", "--what=sleep", "--who=ramand", "--why=A measurement is under way"]
    return subprocess.Popen(
        [*(["caffeinate", "-i"] if sys.platform == "darwin" else tool), "cat"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
