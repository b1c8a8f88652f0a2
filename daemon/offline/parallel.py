"""Where batch work runs: here, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from ramand.analysis.core.errors import InputError

_CONNECT_TIMEOUT_S = 10
_MOST_JOBS_ON_WINDOWS = 61  # Python refuses a larger pool there


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks it runs at once. `jobs` of 0 is one for each core."""
    if scheduler:
        with _cluster(scheduler) as found:
            yield found
        return
    jobs = jobs or os.cpu_count() or 1
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    spawning = multiprocessing.get_context("spawn")  # the same everywhere, and safe beside threads
    pool = (
        ThreadPoolExecutor(1)
        if jobs == 1
        else ProcessPoolExecutor(jobs, spawning, _leave_ctrl_c_to_the_parent)
    )
    try:
        yield pool, jobs
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(scheduler: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install ramand with its dask extra") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise InputError(
                f"the Dask scheduler at {scheduler} has no workers; start some with `dask worker`"
            )
        yield client.get_executor(pure=False), threads


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
