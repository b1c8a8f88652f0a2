"""Stored runs through another recipe or calibration, as a new analysis beside the others.

A spectrum's fit starts from the one before, as it did live. So the runs of a measurement go through in order,
a chunk at a time, and it is different measurements that are worked on side by side.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.daemon.pipeline.identity import Identifier
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import changed_recipe
from ramand.daemon.settings.setup import KINDS
from ramand.daemon.store import analyses, calibrations, measurements
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.records import Result
from ramand.daemon.store.runs import runs_after
from ramand.daemon.store.shared_rows import recipe_id, to_json
from ramand.daemon.store.tables import LIVE
from ramand.drivers import Run

_RUNS_PER_CHUNK = 200
_MOST_HELD_RESULTS = 2000  # for each measurement that is ahead of its turn to be stored


class Request(msgspec.Struct, frozen=True):
    """What differs from the way each measurement was made."""

    settings: dict[str, dict[str, Any]] = {}
    latest_calibrations: bool = False


@dataclass
class _Job:
    measurement: Measurement
    pipeline: Pipeline | None = None
    after: int = 0
    is_read: bool = False
    task: Future[tuple[Pipeline, list[Result]]] | None = None
    results: list[Result] = field(default_factory=list)


def _analyse_chunk(pipeline: Pipeline, runs: dict[int, Run], is_last: bool) -> tuple[Pipeline, list[Result]]:
    results = pipeline.push(runs)
    return pipeline, results + pipeline.flush() if is_last else results


class Reprocessing:
    """One instrument's ended measurements. Run again, it goes on where it was stopped."""

    def __init__(self, database: Database, instrument_id: int, name: str, request: Request) -> None:
        if name == LIVE:
            raise InputError(f"the analysis {LIVE!r} is the daemon's own; choose another name")
        self._database, self._instrument_id, self._request = database, instrument_id, request
        first = next(self._measurements(after=0), None)  # a bad setting must not leave its name taken
        if first and "identify" in request.settings and first.setup.recipe.identify.is_on:
            Identifier(first.setup.recipe.identify).library()  # which also fills the workers' cache
        with database.writing() as connection:
            self._start = analyses.open_analysis(connection, instrument_id, name, to_json(request))
            self.runs_to_do = analyses.count_waiting_runs(
                connection, instrument_id, self._start, ended_only=True
            )
        self.seq = self._start.seq
        self.flagged: dict[str, str] = {}  # a cause for each kind of failed step

    def run(self, executor: Executor, width: int, advance: Callable[[int], None]) -> None:
        waiting = self._measurements(self._start.finished_measurement)
        jobs: deque[_Job] = deque()
        while True:
            while len(jobs) < 2 * width and (measurement := next(waiting, None)):
                jobs.append(_Job(measurement))
            if not jobs:
                return
            for job in jobs:
                advance(self._step(job, executor, is_next=job is jobs[0]))
            self._store(jobs[0])
            if jobs[0].is_read and not jobs[0].task:
                jobs.popleft()
            else:
                wait([job.task for job in jobs if job.task], timeout=1, return_when=FIRST_COMPLETED)

    def _step(self, job: _Job, executor: Executor, is_next: bool) -> int:
        """Collect a job's finished chunk and send off its next. Returns how many new runs were sent."""
        if job.task and job.task.done():
            (job.pipeline, results), job.task = job.task.result(), None
            # An interrupted measurement is gone through from its start, which gives the very same results.
            job.results += [
                result for result in results if result.block.last_run_id > self._start.last_run_id
            ]
        needs_tracks = job.pipeline is None and job.measurement.follows_id is not None
        if (
            job.task
            or job.is_read
            or (not is_next and (needs_tracks or len(job.results) > _MOST_HELD_RESULTS))
        ):
            return 0
        with self._database.reading() as connection:
            if job.pipeline is None:
                before = job.measurement.follows_id
                seen = analyses.last_seen_peaks(connection, self._start.analysis_id, before) if before else []
                job.pipeline = Pipeline(job.measurement.setup, seen)
            runs = runs_after(connection, job.measurement.id, job.after, _RUNS_PER_CHUNK)
        job.after, job.is_read = max(runs, default=job.after), len(runs) < _RUNS_PER_CHUNK
        job.task = executor.submit(_analyse_chunk, job.pipeline, runs, job.is_read)
        return sum(run_id > self._start.last_run_id for run_id in runs)

    def _store(self, job: _Job) -> None:
        analysis_id, is_done = self._start.analysis_id, job.is_read and not job.task
        if not job.results and not is_done:
            return
        with self._database.writing() as connection:
            recipe = recipe_id(connection, job.measurement.setup.recipe)
            origin = {"measurement_id": job.measurement.id, "recipe_id": recipe}
            analyses.add_results(connection, analysis_id, origin, job.results, self.seq + 1)
            if is_done:
                analyses.mark_finished(connection, analysis_id, job.measurement.id)
        self.seq += len(job.results)
        for result in job.results:
            self.flagged |= result.failures
        job.results = []

    def _measurements(self, after: int) -> Iterator[Measurement]:
        while True:
            with self._database.reading() as connection:
                found = measurements.next_measurement(connection, self._instrument_id, after)
                if found is None or measurements.is_open(connection, found.id):
                    return
                recipe, device = (
                    changed_recipe(found.setup.recipe, self._request.settings),
                    found.setup.device,
                )
                rows = calibrations.used_by(connection, found.id)
                if self._request.latest_calibrations:
                    rows = calibrations.latest(connection, self._instrument_id, recipe, device)
            wanted = [row for row in rows if KINDS[row.kind].is_wanted(recipe)]
            yield replace(found, setup=calibrations.as_setup(recipe, device, wanted))
            after = found.id
