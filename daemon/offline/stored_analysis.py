"""Ended measurements into an analysis. Workers analyse and pack; tracks are numbered here, in order."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

import sqlalchemy as sa
from msgspec.structs import replace

from ramand.daemon.pipeline.memory import Memory
from ramand.daemon.pipeline.tracks import Key, Tracker, track_keys
from ramand.daemon.store import analyses, memories, runs
from ramand.daemon.store.database import Database
from ramand.daemon.store.libraries import with_held_library
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Findings
from ramand.daemon.store.records import Result
from ramand.daemon.values.interface import DerivedValue
from ramand.drivers import Run

from .parallel import Workers
from .spreading import LONG_RUNS, Plan, spread

_RUNS_AT_ONCE = 200


@dataclass
class _Outcome:
    packed: analyses.PackedResult
    last_run_id: int
    keys: list[Key | None]
    flags: tuple[str, ...]
    failures: dict[str, str]
    derived: dict[str, DerivedValue]
    identity: str | None
    time: str
    run_ids: range


def _outcome(result: Result) -> _Outcome:
    findings = result.flags, result.failures, result.derived, result.identity, result.time, result.run_ids
    return _Outcome(analyses.packed(result), result.block.last_run_id, track_keys(result.fits), *findings)


class StoredAnalysis:
    """An analysis that goes on from `start`. `tell` hears of each spectrum and its seq once it is stored.

    With `libraries_like`, a measurement is identified from what its library held in that analysis.
    """

    def __init__(
        self,
        database: Database,
        start: analyses.Progress,
        tell: Callable[[Measurement, Findings, int], None],
        libraries_like: str | None = None,
    ) -> None:
        self.database, self.start, self.tell = database, start, tell
        self.seq, self._libraries_like = start.seq, libraries_like

    def extend(
        self,
        measurements: Iterable[Measurement],
        workers: Workers,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Add the spectra of these measurements. `advance` is told how many more runs are done."""
        held = (
            with_held_library(self._commit, self.start.analysis_id, each, self._libraries_like)
            for each in measurements
        )
        spread((_StoredSeries(self, each, advance) for each in held), workers)

    def _commit(self, write: Callable[[sa.Connection], object]) -> object:
        with self.database.writing() as connection:
            return write(connection)


class _StoredSeries:
    def __init__(
        self, analysis: StoredAnalysis, measurement: Measurement, advance: Callable[[int], None]
    ) -> None:
        self._analysis, self._measurement, self._advance = analysis, measurement, advance
        self._database, self._analysis_id = analysis.database, analysis.start.analysis_id
        with self._database.reading() as connection:
            self._stored_to = analyses.last_analysed_run(connection, self._analysis_id, measurement.id)
            self.is_long = runs.count_runs(connection, measurement.id) >= LONG_RUNS
        # After a stop all runs are cleaned again, since each is judged by those before it. The last spectrum
        # that was stored is measured again too, which shows the tracker which tracks are present.
        self.plan = Plan(measurement.setup, from_run=self._stored_to)
        self._tracker: Tracker | None = None
        self._stored_memory = Memory()

    def runs(self) -> Iterator[tuple[int, Run]]:
        after = 0
        while True:
            with self._database.reading() as connection:
                found = runs.runs_after(connection, self._measurement.id, after, _RUNS_AT_ONCE)
            yield from found.items()
            if len(found) < _RUNS_AT_ONCE:
                return
            after = max(found)

    def finisher(self, run_ids: Collection[int]) -> Callable[[Result], _Outcome]:
        return _outcome

    def take(self, outcomes: list[_Outcome], is_last: bool) -> None:
        for outcome in outcomes:
            self._track(outcome)
        new = [outcome for outcome in outcomes if outcome.last_run_id > self._stored_to]
        if new or is_last:
            self._store(new, is_last)

    def _track(self, outcome: _Outcome) -> None:
        if self._tracker is None:
            with self._database.reading() as connection:
                seen = analyses.last_seen_peaks(connection, self._analysis_id, self._measurement.id)
                memory = Memory.from_json(
                    memories.own_memory(connection, self._analysis_id, self._measurement.id)
                )
                earlier = memories.latest_memory(connection, self._analysis_id, self._measurement.id)
            pins = () if memory.regions else memory.pins  # a daemon's numbers are of other bands
            self._tracker = Tracker(
                ((peak.track, peak) for peak in seen), pins, Memory.from_json(earlier).names
            )
        peaks = outcome.packed.peaks
        tracks = self._tracker.assign(sorted(peaks, key=attrgetter("track")), outcome.keys)
        outcome.packed.peaks = tuple(replace(peak, track=tracks[peak.track]) for peak in peaks)

    def _store(self, outcomes: list[_Outcome], is_last: bool) -> None:
        analysis, measurement = self._analysis, self._measurement
        origin = {"measurement_id": measurement.id, "recipe_id": measurement.recipe_id}
        with self._database.writing() as connection:
            results = [outcome.packed for outcome in outcomes]
            analyses.add_packed(connection, self._analysis_id, origin, results, analysis.seq + 1)
            if is_last:
                analyses.mark_finished(connection, self._analysis_id, measurement.id)
            # Only the names outlast the measurement.
            memory = (
                Memory(() if is_last else self._tracker.pins, names=self._tracker.names)
                if self._tracker
                else Memory()
            )
            if memory != self._stored_memory and (memory.pins or memory.names):
                memories.save_memory(connection, self._analysis_id, measurement.id, memory.to_json())
                self._stored_memory = memory
            after = self._stored_to
            self._stored_to = outcomes[-1].last_run_id if outcomes else after
            done = runs.count_runs(connection, measurement.id, after, self._stored_to)
        for outcome in outcomes:
            analysis.seq += 1
            analysis.tell(measurement, outcome, analysis.seq)
        self._advance(done)
