"""Noticing that runs have stopped coming, as when the program that saves the files has hung."""

import itertools
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import sqlalchemy as sa

from ramand.daemon.core.times import duration_text
from ramand.daemon.store import tables
from ramand.daemon.store.database import StorageError
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import with_those_it_follows

_SHORTEST_SILENCE_S = 60.0
_USUAL_INTERVALS = 4  # a silence is longer than so many
_FEWEST_GAPS, _MOST_GAPS = 3, 100
_MOST_RUNS = 5000  # that are looked through for those gaps


class SilenceWatch:
    """Call `look` about once a second, always from one thread."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._measurement: int | None = None
        self._runs = 0
        self._heard_s = 0.0
        self._gaps_s: deque[float] = deque(maxlen=_MOST_GAPS)
        self._usual_s: float | None = None  # worked out once in each silence
        self._is_told = False

    def look(self, now_s: float, measurement: int | None, runs: int, interval_s: float | None) -> None:
        """`measurement` is None unless runs are due. `runs` counts them, and `interval_s` is a schedule's."""
        silent_s = now_s - self._heard_s
        if measurement is None or measurement != self._measurement:
            self._gaps_s.clear()
        elif runs != self._runs:
            self._gaps_s.append(silent_s)
        else:
            if silent_s > _SHORTEST_SILENCE_S and not self._is_told:
                with suppress(StorageError):  # those who write to the database report that
                    self._judge(measurement, silent_s, interval_s or 0.0)
            return
        if self._is_told and runs != self._runs:
            text = f"runs are coming again, after {duration_text(silent_s)}"
            self._journal.event("info", "silence-ended", text, self._measurement)
        self._measurement, self._runs, self._heard_s = measurement, runs, now_s
        self._usual_s, self._is_told = None, False

    def _judge(self, measurement: int, silent_s: float, interval_s: float) -> None:
        """Stored times know the pace from before a restart, and of files that were taken all at once."""
        if self._usual_s is None:
            with self._journal.database.reading() as connection:
                stored_s = _stored_gaps_s(connection, measurement)
            self._usual_s = max(_usual(self._gaps_s), _usual(stored_s), interval_s)
        if self._usual_s and silent_s > _USUAL_INTERVALS * self._usual_s:
            self._is_told = True
            text = (
                f"nothing has come for {duration_text(silent_s)}, though the usual interval is at most "
                f"{duration_text(self._usual_s)}; check the instrument, or the program that saves the files"
            )
            self._journal.event("warning", "silence", text, measurement)


def _usual(gaps_s: Sequence[float]) -> float:
    """The longest but one, which allows for bursts and ignores one earlier silence. 0 if it is unknown."""
    return sorted(gaps_s)[-2] if len(gaps_s) >= _FEWEST_GAPS else 0.0


def _stored_gaps_s(connection: sa.Connection, measurement: int) -> list[float]:
    """Between the latest files, or else runs, of the chain under the present recipe."""
    run, row = tables.runs.c, tables.measurements.c
    recipe = sa.select(row.recipe_id).where(row.id == measurement).scalar_subquery()
    alike = sa.select(row.id).where(row.id.in_(with_those_it_follows(measurement)), row.recipe_id == recipe)
    query = sa.select(run.id, run.source, run.time).where(run.measurement_id.in_(alike))
    rows = connection.execute(query.order_by(run.measurement_id.desc(), run.id.desc()).limit(_MOST_RUNS))
    lasts = [next(group) for _, group in itertools.groupby(rows, lambda each: each.source or each.id)]
    times_s = sorted(datetime.fromisoformat(each.time).timestamp() for each in lasts[: _MOST_GAPS + 1])
    return [later - earlier for earlier, later in itertools.pairwise(times_s)]
