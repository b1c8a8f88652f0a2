"""Compiling the kernels that the cache lacks, in a process for each core."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Self

from .catalogue import Batch, Kernel

_MAX_WORKERS = 6  # more would all wait for the longest kernel, and each takes some 300 MB
_DEADLINE_S = 900.0
_REPORT_EVERY_S = 3.0
_POLL_S, _EXIT_S = 0.05, 5.0
# numba colours a message ahead of every step that might fail, which takes longer than many of the steps.
_WORKER_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1"}


class Precompiler:
    """Compiles into the cache from the moment it is entered.

    It only saves time. If a worker fails, its kernels compile in whichever process first calls them.
    """

    def __init__(self, batches: Sequence[Batch], *, report: Callable[[str], None]) -> None:
        self._kernels = list(dict.fromkeys(kernel for batch in batches for kernel in batch))
        # Without a folder to cache in, another process could hand nothing over.
        self._lacking = {k for k in self._kernels if k.cache.folder and not k.cache.holds(k.name)}
        self._batches = deque(batch for batch in batches if self._lacking.intersection(batch))
        self._count, self._report, self._began = len(self._lacking), report, time.monotonic()
        self._workers: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        with suppress(OSError):
            for _ in range(min(usable_cores(), _MAX_WORKERS, len(self._batches))):
                self._workers.append(_start_worker())
        self._feeders = [threading.Thread(target=self._feed, args=(w,), daemon=True) for w in self._workers]
        for feeder in self._feeders:
            feeder.start()
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.kill()  # numba renames its files into place, so none is left half written
        for feeder in self._feeders:
            feeder.join(_EXIT_S)

    @property
    def is_working(self) -> bool:
        """Whether any kernel is still to be compiled."""
        return bool(self._lacking) and any(feeder.is_alive() for feeder in self._feeders)

    def ready_kernels(self) -> Iterator[Kernel | None]:
        """Each kernel once nothing is gained by waiting for it, and None often in between."""
        waiting, due = list(self._kernels), time.monotonic()
        while waiting:
            if ready := next((k for k in waiting if k not in self._lacking or not self.is_working), None):
                waiting.remove(ready)
            elif (now := time.monotonic()) >= due:
                due, done = (
                    now + _REPORT_EVERY_S,
                    f"{self._count - len(self._lacking)} of {self._count} kernels",
                )
                self._report(
                    f"compiling for the first start, largest first: {done}, {now - self._began:.0f} s"
                )
            else:
                time.sleep(_POLL_S)
            yield ready

    def _feed(self, worker: subprocess.Popen[bytes]) -> None:
        deadline = threading.Timer(_DEADLINE_S, worker.kill)
        deadline.daemon = True
        deadline.start()
        assert worker.stdin and worker.stdout
        with suppress(OSError), worker:
            for kernel in self._next_kernels():
                worker.stdin.write(json.dumps(kernel).encode() + b"\n")
                if not worker.stdout.readline():
                    break
                self._lacking.discard(kernel)
            worker.kill()  # spares it a second of tidying up
        deadline.cancel()

    def _next_kernels(self) -> Iterator[Kernel]:
        with suppress(IndexError):
            while True:
                yield from filter(self._lacking.__contains__, self._batches.popleft())


def precompile(batches: Sequence[Batch]) -> None:
    """Compile what the cache lacks of these kernels, with the progress on a terminal."""
    with Precompiler(batches, report=_show_on_terminal) as precompiler:
        for _ in precompiler.ready_kernels():
            pass


def usable_cores() -> int:
    """On a cluster's node or in a container, a process may be allowed only a few of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _show_on_terminal(line: str) -> None:
    if sys.stderr.isatty():
        print(line, file=sys.stderr)


def _start_worker() -> subprocess.Popen[bytes]:
    """Its errors are dropped: a real one recurs, and is reported, when the kernel is called."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.worker"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _WORKER_SETTINGS | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
