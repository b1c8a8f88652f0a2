"""Queries that stay cheap however long a measurement is, as the page repeats them many times a second."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import msgspec
import sqlalchemy as sa

from ramand.daemon.settings.schema import Recipe
from ramand.daemon.store import libraries, tables
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Record

from .chains import chain_of, first_measurements
from .readings import Observable, Reading, read
from .results import Results

_SEQ = tables.spectra.c.seq
_EVENT = tables.events.c
_ALARMS = ("limit-passed", "limit-kept", "end-point", "signal-lost", "signal-restored")
_ITS_SPECTRUM = re.compile(r".*(?:in|up to) spectrum (\d+)", re.S)  # the last, since names come before it


class PageQueries(Results):
    """The results of one instrument, as the page needs them."""

    def span(self, measurements: Sequence[int]) -> range:
        """The seqs from their first spectrum to their last."""
        ends = list(self._records(browsing.select_end_seqs(self._all, measurements)))
        if not ends:
            return range(0)
        return range(min(each["first"] for each in ends), max(each["last"] for each in ends) + 1)

    def times_of(self, seqs: Sequence[int]) -> list[Record]:
        return list(self._records(queries.select_summaries(self._all).where(_SEQ.in_(seqs))))

    def peaks_of(self, seqs: Sequence[int]) -> list[Record]:
        return list(self._records(queries.select_peaks(self._all).where(_SEQ.in_(seqs))))

    def derived_of(self, seqs: Sequence[int]) -> list[Record]:
        return list(self._records(queries.select_derived(self._all).where(_SEQ.in_(seqs))))

    def derived_flags(self, name: str | None, from_seq: int, to_seq: int) -> dict[int, tuple[str, ...]]:
        """By seq, for those values of this name that have any."""
        query = queries.select_derived(self._which(from_seq=from_seq, to_seq=to_seq), name)
        return {
            each["seq"]: each["flags"] for each in self._records(query.where(tables.derived.c.flags != ""))
        }

    def chain(self, measurement: int) -> tuple[int, ...]:
        with self._database.reading() as connection:
            return chain_of(connection, measurement)

    def first_measurements(self) -> dict[int, int]:
        with self._database.reading() as connection:
            return first_measurements(connection)

    def readings_after(self, seq: int, chain: Sequence[int], what: Observable, most: int) -> list[Reading]:
        with self._database.reading() as connection:
            wanted = self._which(from_seq=seq + 1)
            return list(itertools.islice(read(connection, wanted, chain, what), most))

    def fitted_ranges(self, seq: int) -> list[tuple[float, float]]:
        """Where each of `fits` holds."""
        row = self._row(seq)
        with self._database.reading() as connection:
            return [(fit.low, fit.high) for fit in browsing.load_fits(connection, row)]

    def recipes(self, chain: Sequence[int]) -> list[tuple[int, int]]:
        """The first seq and the recipe's id of each measurement, in order."""
        ends = browsing.select_end_seqs(self._all, chain)
        records = self._records(ends.add_columns(tables.measurements.c.recipe_id))
        return sorted((each["first"], each["recipe_id"]) for each in records)

    def recipe(self, recipe_id: int) -> Recipe:
        (record,) = self._records(sa.select(tables.recipes.c.settings).filter_by(id=recipe_id))
        return msgspec.json.decode(record["settings"], type=Recipe)

    def analyses(self) -> list[str]:
        """Their names, with the daemon's own first."""
        names = {record["name"] for record in self._records(sa.select(tables.analyses.c.name))}
        return [tables.LIVE, *sorted(names - {tables.LIVE})]

    def last_events(self, count: int, chain: Sequence[int] = (), kinds: Sequence[str] = ()) -> list[Record]:
        """The newest first. Empty choices allow all."""
        query = browsing.select_events(self._all).order_by(None).order_by(_EVENT.id.desc())
        for column, choices in ((_EVENT.measurement_id, chain), (_EVENT.kind, kinds)):
            query = query.where(column.in_(choices)) if choices else query
        return list(self._records(query.limit(count)))

    def alarms(self, chain: Sequence[int], most: int) -> list[Record]:
        """Events with the `seq` of the spectrum that raised them. Only the daemon's own analysis has any."""
        events = self.last_events(most, chain, _ALARMS) if self._all.analysis == tables.LIVE else []
        found = ((event, _ITS_SPECTRUM.match(event["text"])) for event in reversed(events))
        return [event | {"seq": int(match[1])} for event, match in found if match]

    def held_library(self, chain: Sequence[int]) -> Path | None:
        """The library that identified these measurements, or else the latest that identified any."""
        with self._database.reading() as connection:
            return libraries.latest_held(connection, chain)

    def sweep(self, measurement: int) -> list[Record]:
        """The points so far of a sweep under way."""
        point = tables.sweep_points.c
        query = sa.select(point.region, point.x, point.counts).where(point.measurement_id == measurement)
        return list(self._records(query.order_by(point.id)))
