"""Compiling the kernels that the cache lacks, in a process for each core."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Self

from .catalogue import Batch, Kernel

_MAX_WORKERS = 6  # more would all wait for the longest kernel, and each takes some 300 MB
_DEADLINE_S = 900.0
_REPORT_EVERY_S = 3.0
_EXIT_S = 5.0
# numba colours a message ahead of every step that might fail, which takes longer than many of the steps.
_WORKER_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1"}


class Precompiler:
    """Compiles into the cache from the moment it is entered: those needed `first`, and then the `rest`.

    It only saves time. If a worker fails, its kernels compile in whichever process first calls them.
    """

    def __init__(
        self, first: Iterable[Batch], rest: Iterable[Batch] = (), *, report: Callable[[str], None]
    ) -> None:
        first, rest = _missing(first), _missing(rest)
        self._first = [kernel for batch in first for kernel in batch]
        self._batches = deque(first + rest)
        self._count = sum(map(len, self._batches))
        self._done: list[Kernel] = []
        self._report = report
        self._workers: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._change = threading.Condition()
        self._running = 0
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        with suppress(OSError):
            for _ in range(min(usable_cores(), _MAX_WORKERS, len(self._batches))):
                self._workers.append(_start_worker())
        self._running = len(self._workers)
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
        return bool(self._running) and len(self._done) < self._count

    def first_kernels(self) -> Iterator[Kernel]:
        """Each missing kernel that is needed first, as soon as it is compiled. It reports the progress."""
        waiting, due = list(self._first), time.monotonic()
        while waiting and time.monotonic() < self._began + _DEADLINE_S:
            with self._change:
                self._change.wait_for(lambda: not self._running or set(waiting) & set(self._done), 0.5)
                ready = [kernel for kernel in waiting if kernel in self._done]
            if not (ready or self._running):
                return
            if time.monotonic() >= due:
                due = time.monotonic() + _REPORT_EVERY_S
                done = f"{len(self._first) - len(waiting)} of {len(self._first)} kernels"
                elapsed_s = time.monotonic() - self._began
                self._report(f"compiling for the first start, largest first: {done}, {elapsed_s:.0f} s")
            for kernel in ready:
                waiting.remove(kernel)
                yield kernel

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
                with self._change:
                    self._done.append(kernel)
                    self._change.notify_all()
            worker.kill()  # spares it a second of tidying up
        deadline.cancel()
        with self._change:
            self._running -= 1
            self._change.notify_all()

    def _next_kernels(self) -> Iterator[Kernel]:
        with suppress(IndexError):
            while True:
                yield from self._batches.popleft()


def precompile(batches: Iterable[Batch]) -> None:
    """Compile what the cache lacks of these kernels, with the progress on a terminal."""
    with Precompiler(batches, report=_show_on_terminal) as precompiler:
        for _ in precompiler.first_kernels():
            pass


def usable_cores() -> int:
    """On a cluster's node or in a container, a process may be allowed only a few of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _show_on_terminal(line: str) -> None:
    if sys.stderr.isatty():
        print(line, file=sys.stderr)


def _missing(batches: Iterable[Batch]) -> list[Batch]:
    """Without a folder to cache in, another process could hand nothing over."""
    lacking = (tuple(k for k in batch if k.cache.folder and not k.cache.holds(k.name)) for batch in batches)
    return list(dict.fromkeys(filter(None, lacking)))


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
