"""Series of runs through the pipeline on many workers, with the outcomes handed back in order.

Pieces are worked on side by side. Each has its own pipeline, which travels with one chunk of runs at a time,
so no message is large however long the piece is.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Generic, Protocol, TypeVar

from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.daemon.pipeline.fitters import follow_same_peaks
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.store.records import Result
from ramand.drivers import Run

from .parallel import Workers
from .pieces import MOST_SPECTRA, WHOLE, Piece

_RUNS_PER_CHUNK = 400
_MOST_HELD = 2 * MOST_SPECTRA  # outcomes of a piece that is ahead of its turn

Outcome = TypeVar("Outcome")


class Series(Protocol[Outcome]):
    """The runs of a measurement or a file, and what is to become of their results."""

    def pieces(self) -> Iterable[Piece]: ...

    def pipeline(self) -> Pipeline: ...

    def runs_after(self, after: int, limit: int) -> dict[int, Run]: ...

    def finisher(self, run_ids: Collection[int]) -> Callable[[Result], Outcome]:
        """What the worker does with each result of these runs."""

    def take(self, outcomes: list[Outcome], is_last: bool) -> None:
        """Receive the next outcomes. All those of earlier series have been taken."""


def spread(all_series: Iterable[Series[Outcome]], workers: Workers) -> None:
    """Analyse each series. They are asked for only as workers come free."""
    waiting = (_Job(series, piece, workers) for series in all_series for piece in series.pieces())
    jobs: deque[_Job[Outcome]] = deque()
    unjoined: Pipeline | None = None  # as the piece before the first of the jobs left it
    while True:
        for job in jobs:
            job.collect()
        if jobs and unjoined and jobs[0].join(unjoined):
            unjoined = None
        _keep_busy(jobs, waiting, workers.width)
        if not jobs:
            return
        first = jobs[0]
        if unjoined or not first.held:
            wait([job.task for job in jobs if job.task], timeout=1, return_when=FIRST_COMPLETED)
            continue
        outcomes, ends_series = first.held.popleft(), first.piece.last == WHOLE.last
        is_done = first.is_read and not (first.task or first.held)
        first.series.take(outcomes, is_done and ends_series)
        if is_done:
            jobs.popleft()
            unjoined = None if ends_series else first.pipeline


def _keep_busy(jobs: "deque[_Job[Outcome]]", waiting: "Iterator[_Job[Outcome]]", width: int) -> None:
    """The earliest pieces come first, so that little is left to hand back when the workers end."""
    free = width - sum(job.task is not None for job in jobs)
    for job in jobs:
        if job.wants_more and (free > 0 or job is jobs[0]):
            job.send()
            free -= 1
    while free > 0 and len(jobs) < 2 * width and (new := next(waiting, None)):
        jobs.append(new)
        new.send()
        free -= 1


class _Job(Generic[Outcome]):
    """One piece on its way."""

    def __init__(self, series: Series[Outcome], piece: Piece, workers: Workers) -> None:
        self.series, self.piece, self.pipeline = series, piece, series.pipeline()
        self.task: Future[tuple[Pipeline, list[Outcome]]] | None = None
        self.held: deque[list[Outcome]] = deque()
        self._is_at_end = False  # of the warm-up, and once that is collected, of the piece
        self._executor = workers.for_short if piece == WHOLE else workers.executor
        self._after = piece.warm_after
        self._is_warm = piece.warm_after == piece.after
        self._followed_when_warm: list[FitModel] = []

    @property
    def is_read(self) -> bool:
        return self._is_warm and self._is_at_end

    @property
    def wants_more(self) -> bool:
        return not (self.task or self.is_read) and sum(map(len, self.held)) < _MOST_HELD

    def send(self) -> None:
        end = self.piece.last if self._is_warm else self.piece.after
        found = self.series.runs_after(self._after, _RUNS_PER_CHUNK)
        runs = {run_id: run for run_id, run in found.items() if run_id <= end}
        self._after = max(runs, default=self._after)
        self._is_at_end = len(runs) < _RUNS_PER_CHUNK or self._after == end
        finish = self.series.finisher(runs) if self._is_warm else None
        self.task = self._executor.submit(_analyse_chunk, self.pipeline, runs, self._is_at_end, finish)

    def collect(self) -> None:
        if not (self.task and self.task.done()):
            return
        (self.pipeline, outcomes), self.task = self.task.result(), None
        if self._is_warm:
            self.held.append(outcomes)
        elif self._is_at_end:
            self._is_warm, self._is_at_end = True, False
            self._followed_when_warm = self.pipeline.followed_models

    def join(self, before: Pipeline) -> bool:
        """Whether this piece now carries on from the one before, which left its pipeline so.

        A warm-up starts from the model as given, and so misses a peak that has since been followed far from
        there. The piece is then done again, in order.
        """
        if not self._is_warm:
            return False
        if all(map(follow_same_peaks, before.followed_models, self._followed_when_warm)):
            return True
        if self.task:  # it may be writing the files that the second attempt writes
            return False
        self.pipeline, self._after, self._is_at_end = before, self.piece.after, False
        self.held.clear()
        return True


def _analyse_chunk(
    pipeline: Pipeline, runs: dict[int, Run], is_at_end: bool, finish: Callable[[Result], Outcome] | None
) -> tuple[Pipeline, list[Outcome]]:
    results = pipeline.push(runs) + (pipeline.flush() if is_at_end else [])
    return pipeline, list(map(finish, results)) if finish else []
