"""Ended measurements into an analysis. Workers analyse and pack; tracks are numbered here, in order."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

from msgspec.structs import replace

from ramand.daemon.messages.schema import DerivedValue
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.pipeline.tracks import Tracker, track_keys
from ramand.daemon.store import analyses, runs
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Findings
from ramand.daemon.store.records import Result, RunOutline
from ramand.drivers import Run

from .parallel import Workers
from .pieces import WHOLE, Piece, cut
from .spreading import spread

_OUTLINES_AT_ONCE = 2000


@dataclass
class _Outcome:
    packed: analyses.PackedResult
    last_run_id: int
    keys: list[Hashable | None]
    failures: dict[str, str]
    derived: dict[str, DerivedValue]
    identity: str | None


def _outcome(result: Result) -> _Outcome:
    findings = result.failures, result.derived, result.identity
    return _Outcome(analyses.packed(result), result.block.last_run_id, track_keys(result.fits), *findings)


class StoredAnalysis:
    """An analysis that goes on from `start`. `tell` hears of each spectrum and its seq once it is stored."""

    def __init__(
        self, database: Database, start: analyses.Progress, tell: Callable[[Measurement, Findings, int], None]
    ) -> None:
        self.database, self.start, self.tell = database, start, tell
        self.seq = start.seq

    def extend(
        self,
        measurements: Iterable[Measurement],
        workers: Workers,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Add the spectra of these measurements. `advance` is told how many more runs are done."""
        spread((_StoredSeries(self, each, workers.width > 1, advance) for each in measurements), workers)


class _StoredSeries:
    def __init__(
        self,
        analysis: StoredAnalysis,
        measurement: Measurement,
        may_cut: bool,
        advance: Callable[[int], None],
    ) -> None:
        self._analysis, self._measurement = analysis, measurement
        self._may_cut, self._advance = may_cut, advance
        self._database, self._analysis_id = analysis.database, analysis.start.analysis_id
        with self._database.reading() as connection:
            self._stored_to = analyses.last_analysed_run(connection, self._analysis_id, measurement.id)
        self._tracker: Tracker | None = None

    def pieces(self) -> Iterator[Piece]:
        """An interrupted piece is gone through from its start, which gives the very same results."""
        if not self._may_cut:
            yield WHOLE
            return
        with self._database.reading() as connection:
            count = runs.count_runs(connection, self._measurement.id)
        needs_earlier_pieces = bool(self.pipeline().followed_models)
        for piece in cut(self._outlines(), count, self._measurement.setup.recipe.acquisition):
            if needs_earlier_pieces or piece.last >= self._stored_to:
                yield piece

    def pipeline(self) -> Pipeline:
        return Pipeline(self._measurement.setup, tracks=False)

    def runs_after(self, after: int, limit: int) -> dict[int, Run]:
        with self._database.reading() as connection:
            return runs.runs_after(connection, self._measurement.id, after, limit)

    def finisher(self, run_ids: Collection[int]) -> Callable[[Result], _Outcome]:
        return _outcome

    def take(self, outcomes: list[_Outcome], is_last: bool) -> None:
        for outcome in outcomes:
            # The last spectrum that was stored shows the tracker which tracks are present and pinned.
            if outcome.last_run_id >= self._stored_to:
                self._track(outcome)
        new = [outcome for outcome in outcomes if outcome.last_run_id > self._stored_to]
        if new or is_last:
            self._store(new, is_last)

    def _outlines(self) -> Iterator[RunOutline]:
        after = 0
        while True:
            with self._database.reading() as connection:
                found = runs.outlines_after(connection, self._measurement.id, after, _OUTLINES_AT_ONCE)
            if not found:
                return
            yield from found
            after = found[-1].id

    def _track(self, outcome: _Outcome) -> None:
        if self._tracker is None:
            with self._database.reading() as connection:
                seen = analyses.last_seen_peaks(connection, self._analysis_id, self._measurement.id)
            self._tracker = Tracker((peak.track, peak) for peak in seen)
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
            after = self._stored_to
            self._stored_to = outcomes[-1].last_run_id if outcomes else after
            done = runs.count_runs(connection, measurement.id, after, self._stored_to)
        for outcome in outcomes:
            analysis.seq += 1
            analysis.tell(measurement, outcome, analysis.seq)
        self._advance(done)
