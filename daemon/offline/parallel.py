"""Where batch work runs: here, on the local cores, or on a Dask cluster."""

import importlib
import multiprocessing
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

from ramand.analysis.core.errors import InputError
from ramand.analysis.precompiling.pool import usable_cores
from ramand.daemon.core.garbage import collect_less_often

_CONNECT_TIMEOUT_S = 10
_MOST_JOBS_ON_WINDOWS = 61  # Python refuses a larger pool there
_FILES_WORTH_PROCESSES = 8  # each takes seconds to start
_STARTED_AHEAD = 2  # processes that load while the caller does; the others start when there is work

P = ParamSpec("P")
T = TypeVar("T")


class _Here(Executor):
    """Does each task at once, on the caller's thread."""

    def submit(self, task: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(task(*args, **kwargs))
        return future


HERE = _Here()


class Workers(NamedTuple):
    """Who does the work."""

    executor: Executor = HERE
    width: int = 1  # how many tasks it runs at once
    for_short: Executor = HERE  # a few short series are not worth starting a process

    def start(self) -> None:
        """Have the first workers load the fit, while the caller prepares their work."""
        for _ in range(0 if self.executor is HERE else _STARTED_AHEAD):
            self.executor.submit(_load_fit)


@dataclass(frozen=True)
class Parcel(Generic[T]):
    """Something large that goes with many tasks. It is pickled once, and unpickled once in each process."""

    content: bytes

    @staticmethod
    def of(value: T) -> "Parcel[T]":
        return Parcel(pickle.dumps(value, protocol=5))

    def open(self) -> T:
        return cast(T, _unpickled(self.content))


@lru_cache(1)
def _unpickled(content: bytes) -> Any:
    return pickle.loads(content)  # noqa: S301 - made by `Parcel.of`


@contextmanager
def workers(jobs: int, scheduler: str | None, files: int | None = None) -> Iterator[Workers]:
    """`jobs` of 0 is one for each core, except that a few short `files` are then done here."""
    if scheduler:
        with _cluster(scheduler) as found:
            yield found
        return
    width = jobs or usable_cores()
    if sys.platform == "win32":
        width = min(width, _MOST_JOBS_ON_WINDOWS)
    if width == 1:
        yield Workers()
        return
    spawning = multiprocessing.get_context("spawn")  # the same everywhere, and safe beside threads
    pool = ProcessPoolExecutor(width, spawning, _prepare_worker)
    are_few = not jobs and files is not None and files < _FILES_WORTH_PROCESSES
    try:
        found = Workers(pool, width, HERE if are_few else pool)
        if not are_few:
            found.start()
        yield found
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(scheduler: str) -> Iterator[Workers]:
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
        executor = client.get_executor(pure=False)
        yield Workers(executor, threads, executor)


def _load_fit() -> None:
    importlib.import_module("ramand.daemon.offline.spreading")
    importlib.import_module("ramand.analysis.fitting.automatic.auto_fit").compile_kernels()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    collect_less_often()
