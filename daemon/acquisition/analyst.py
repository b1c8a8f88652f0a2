"""The thread that analyses stored runs, stores the results and then publishes them.

Its queue is the database. So a backlog costs no memory, and runs left by a crash need no special handling.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import sqlalchemy as sa

from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.core.worker import Worker
from ramand.daemon.messages.publisher import describe
from ramand.daemon.messages.schema import PeaksMessage, SpectrumMessage
from ramand.daemon.pipeline.measurer import Measurer
from ramand.daemon.pipeline.memory import LiveMemory, Memory
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.store import analyses, measurements, memories
from ramand.daemon.store.cut_runs import withdraw_cut_runs
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.libraries import with_held_library
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Notices
from ramand.daemon.store.records import Result
from ramand.daemon.store.runs import runs_after
from ramand.daemon.store.tables import LIVE
from ramand.drivers import Run

from .signal_watch import SignalWatch

_MOST_BATCH_RUNS = 256
_BATCH_S = 0.25  # of analysis per commit while behind; level with the detector, each spectrum goes at once


class Analyst(Worker):
    """Sends the stored runs of one instrument through the pipeline, in order."""

    def __init__(self, journal: Journal) -> None:
        super().__init__()
        self._journal = journal
        with journal.database.writing() as connection:
            self._start = analyses.open_analysis(connection, journal.instrument_id, LIVE)
            self._stored = analyses.count_waiting_runs(connection, journal.instrument_id, self._start)
        self.analysis_id = self._start.analysis_id
        self.seq = self._start.seq  # the latest that is stored and published
        self.stopwatch = Stopwatch()
        self.on_demanded: Callable[[int, PeaksMessage], None] = lambda *_: None  # told each group's result
        self.preparation: Iterable[None] = ()  # steps to take first, while the runs wait in the database
        self.is_prepared = False
        self._analysed = 0
        self._batch_runs = 1
        self._news = threading.Event()
        self._stop_at: float | None = None
        self._notices = Notices(journal)

    @property
    def backlog(self) -> int:
        """How many runs are stored but not yet analysed."""
        return max(0, self._stored - self._analysed)

    def notify(self, new_runs: int = 0) -> None:
        """Runs were stored, or a measurement has ended."""
        if new_runs:  # only the recorder's thread brings any
            self._stored += new_runs
        self._news.set()

    def finish(self, within_s: float) -> None:
        """End when all is analysed, or after this time; the rest then waits for the next start."""
        self._stop_at = time.monotonic() + within_s
        self._news.set()

    def work(self) -> None:
        self.is_prepared = not any(self._is_out_of_time() for _ in self.preparation)
        finished = self._start.finished_measurement
        while not self._is_out_of_time():
            self._news.clear()
            was_finishing = self._stop_at is not None
            following = partial(
                measurements.next_measurement, instrument_id=self._journal.instrument_id, after=finished
            )
            measurement = self._journal.read(following)
            if measurement:
                self._analyse(measurement)
                finished = measurement.id
            elif was_finishing:
                return
            else:
                self._news.wait(timeout=1)

    def _analyse(self, measurement: Measurement) -> None:
        self._batch_runs = 1
        seen = self._journal.read(lambda c: analyses.last_seen_peaks(c, self.analysis_id, measurement.id))
        stored = self._journal.read(lambda c: memories.latest_memory(c, self.analysis_id, measurement.id))
        setup = with_held_library(self._journal.commit, self.analysis_id, measurement).setup
        memory = LiveMemory(setup.recipe.fit, seen, Memory.from_json(stored))
        pipeline = Pipeline(
            setup, Measurer(setup, memory.fitters, memory.tracker, self.stopwatch), self.stopwatch
        )
        signal = SignalWatch(self._journal, measurement)
        for results in self._batches(measurement.id, pipeline):
            self._deliver(measurement, results, memory, signal)
        if not self._is_out_of_time():
            self._deliver(measurement, pipeline.flush(), memory, signal)
            finish = partial(
                analyses.mark_finished, analysis_id=self.analysis_id, measurement_id=measurement.id
            )
            self._journal.commit(finish)

    def _batches(self, measurement_id: int, pipeline: Pipeline) -> Iterator[list[Result]]:
        for runs in self._stored_runs(measurement_id):
            start = time.monotonic()
            results = pipeline.push(runs)
            affordable = int(len(runs) * _BATCH_S / max(time.monotonic() - start, 1e-6))
            self._batch_runs = max(1, min(affordable, 2 * self._batch_runs, _MOST_BATCH_RUNS))
            yield results
            self._analysed += len(runs)

    def _stored_runs(self, measurement_id: int) -> Iterator[dict[int, Run]]:
        """The measurement's runs as they are stored, until it has ended."""
        after = self._journal.read(lambda c: analyses.last_analysed_run(c, self.analysis_id, measurement_id))
        is_open = True
        while not self._is_out_of_time():
            self._news.clear()
            self.stopwatch.restart()
            runs = self._journal.read(
                partial(runs_after, measurement_id=measurement_id, after=after, limit=self._batch_runs)
            )
            self.stopwatch.lap("read")
            if runs:
                after = max(runs)
                yield runs
            elif not is_open:  # this was one more read after its end, for the runs stored just before that
                return
            elif is_open := self._journal.read(partial(measurements.is_open, measurement_id=measurement_id)):
                self._news.wait(timeout=1)

    def _deliver(
        self, measurement: Measurement, results: list[Result], memory: LiveMemory, signal: SignalWatch
    ) -> None:
        if not results:
            return
        for seq, result in enumerate(results, self.seq + 1):
            signal.flag(result, seq)
        origin = {"measurement_id": measurement.id, "recipe_id": measurement.recipe_id}
        packed, news = [analyses.packed(result) for result in results], memory.news()

        last = results[-1].block

        def store(connection: sa.Connection) -> list[str]:
            analyses.add_packed(connection, self.analysis_id, origin, packed, self.seq + 1)
            if news:
                memories.save_memory(connection, self.analysis_id, measurement.id, news.to_json())
            return (
                withdraw_cut_runs(connection, self._journal.instrument_id, last.last_run_id)
                if last.source
                else []
            )

        for source in self._journal.commit(store):
            text = f"{source} was taken before it was finished; the whole file has replaced that part"
            self._journal.event("warning", "file-replaced", text, measurement.id)
        self.stopwatch.lap("store")
        with_points = self._journal.has_subscribers(SpectrumMessage.topic)
        for result in results:
            message = self._publish(measurement, result, self.seq + 1, with_points)
            self.seq += 1
            if result.block.group is not None:
                self.on_demanded(result.block.group, message)
            signal.tell(self.seq)
            self._notices.tell(measurement, result, self.seq)
        self.stopwatch.lap("publish")

    def _publish(self, measurement: Measurement, result: Result, seq: int, with_points: bool) -> PeaksMessage:
        spectrum, send = result.spectrum, self._journal.publish
        head = self._journal.header(result.block.time)
        head.update(seq=seq, measurement=measurement.id, unit=spectrum.unit)
        message = PeaksMessage(
            **(head | result.summary),
            sample=measurement.sample,
            peaks=result.peaks,
            derived=result.derived,
            conditions=dict(result.block.conditions),
        )
        send(message)
        if with_points:
            arrays = {name: getattr(spectrum, name) for name in ("x", "y", "sigma", "flags")}
            send(SpectrumMessage(**head, arrays=describe(arrays)), arrays)
        return message

    def _is_out_of_time(self) -> bool:
        self.heartbeat()
        return self._stop_at is not None and time.monotonic() > self._stop_at
