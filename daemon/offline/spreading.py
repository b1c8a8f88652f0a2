"""Series of runs through the pipeline on many workers, with the outcomes handed back in order.

A short series goes to one worker whole. A long one is learned and cleaned here, and the workers measure its
spectra in chunks. Measuring changes nothing, so it cannot matter which worker does it.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import NamedTuple, Protocol, TypeVar

from ramand.daemon.pipeline.fitters import has_followed_peaks
from ramand.daemon.pipeline.measurer import Measurer
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Result
from ramand.drivers import Run

from .learning import learned_fitters
from .parallel import HERE, Parcel, Workers

LONG_RUNS = 512  # a series of so many is worth the start of other processes
_RUNS_PER_CHUNK = 100
_TASKS_PER_WORKER = 2  # one in hand and one waiting

Outcome = TypeVar("Outcome")


class Plan(NamedTuple):
    """What is to be done with the runs of a series."""

    setup: Setup
    fits: bool = True
    from_run: int = 0  # spectra that end before the run with this id are not wanted

    @property
    def is_in_order(self) -> bool:
        """Whether a fit depends on the one before."""
        recipe = self.setup.recipe
        return self.fits and (recipe.acquisition.has_target or has_followed_peaks(recipe.fit))

    def measurer(self, runs: Iterable[Run]) -> Measurer:
        return Measurer(self.setup, learned_fitters(self.setup, runs) if self.fits else [])

    def wanted(self, results: list[Result]) -> list[Result]:
        return [result for result in results if result.block.last_run_id >= self.from_run]


class Series(Protocol[Outcome]):
    """The runs of a measurement or a file, and what is to become of their results."""

    plan: Plan
    is_long: bool

    def runs(self) -> Iterator[tuple[int, Run]]:
        """All of them in order, with their ids."""

    def finisher(self, run_ids: Collection[int]) -> Callable[[Result], Outcome]:
        """What the worker does with the results that end with these runs."""

    def take(self, outcomes: list[Outcome], is_last: bool) -> None:
        """Receive the next outcomes. All those of earlier series have been taken."""


def spread(all_series: Iterable[Series[Outcome]], workers: Workers) -> None:
    """Analyse each series. They are asked for only as workers come free."""
    under_way: deque[tuple[Series[Outcome], Future[list[Outcome]], bool]] = deque()

    def take_until(left: int) -> None:
        while under_way and (len(under_way) > left or under_way[0][1].done()):
            series, task, is_last = under_way.popleft()
            series.take(task.result(), is_last)

    for series in all_series:
        for task, is_last in (
            _chunks(series, workers) if series.is_long else [(_whole(series, workers), True)]
        ):
            under_way.append((series, task, is_last))
            take_until(_TASKS_PER_WORKER * workers.width)
    take_until(0)


def _whole(series: Series[Outcome], workers: Workers) -> Future[list[Outcome]]:
    runs = dict(series.runs())
    return workers.for_short.submit(_analyse, series.plan, runs, series.finisher(runs))


def _chunks(series: Series[Outcome], workers: Workers) -> Iterator[tuple[Future[list[Outcome]], bool]]:
    """The tasks of a long series, each with whether it is the last."""
    plan = series.plan
    if not plan.is_in_order:
        workers.start()
    measurer = plan.measurer(run for _, run in series.runs())
    parcel = None if plan.is_in_order else Parcel.of(measurer)
    pipeline = Pipeline(plan.setup, measurer, fits=not parcel, looks_ahead=True)
    runs, is_last = series.runs(), False
    while not is_last:
        chunk = dict(islice(runs, _RUNS_PER_CHUNK))
        is_last = len(chunk) < _RUNS_PER_CHUNK
        results = plan.wanted(pipeline.push(chunk) + (pipeline.flush() if is_last else []))
        finish = series.finisher([result.block.last_run_id for result in results])
        if parcel and results:
            yield workers.executor.submit(_measure, parcel, results, finish), is_last
        else:
            yield HERE.submit(_finish, results, finish), is_last


def _analyse(plan: Plan, runs: dict[int, Run], finish: Callable[[Result], Outcome]) -> list[Outcome]:
    pipeline = Pipeline(plan.setup, plan.measurer(runs.values()), looks_ahead=True)
    return _finish(plan.wanted(pipeline.push(runs) + pipeline.flush()), finish)


def _measure(
    parcel: Parcel[Measurer], results: list[Result], finish: Callable[[Result], Outcome]
) -> list[Outcome]:
    measurer = parcel.open()
    for result in results:
        result.spectrum = result.spectrum.replace()  # its arrays are no longer read-only if it has travelled
        measurer.fit(result)
        measurer.finish(result)
    return _finish(results, finish)


def _finish(results: list[Result], finish: Callable[[Result], Outcome]) -> list[Outcome]:
    return list(map(finish, results))
