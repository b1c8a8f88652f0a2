"""Queries that stay cheap however long a measurement is, as the page repeats them many times a second."""

import itertools
from collections.abc import Sequence

import msgspec
import sqlalchemy as sa

from ramand.daemon.settings.schema import Recipe
from ramand.daemon.store import tables
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Record

from .chains import chain_of
from .readings import Observable, Reading, read
from .results import Results

_SEQ = tables.spectra.c.seq


class PageQueries(Results):
    """The results of one instrument, as the page needs them."""

    def span(self, measurement: int, *, with_earlier: bool = False) -> range:
        """The seqs of a measurement's spectra; `with_earlier`, also those of the ones that it follows."""
        chain = self._with_earlier(measurement) if with_earlier else [measurement]
        ends = list(self._records(browsing.select_end_seqs(self._all, chain)))
        if not ends:
            return range(0)
        return range(min(each["first"] for each in ends), max(each["last"] for each in ends) + 1)

    def times_of(self, seqs: Sequence[int]) -> list[Record]:
        return list(
            self._records(queries.select_spectra(self._all, tables.spectra.c.unit).where(_SEQ.in_(seqs)))
        )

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

    def readings_after(self, seq: int, chain: Sequence[int], what: Observable, most: int) -> list[Reading]:
        with self._database.reading() as connection:
            wanted = self._which(from_seq=seq + 1)
            return list(itertools.islice(read(connection, wanted, chain, what), most))

    def fitted_ranges(self, seq: int) -> list[tuple[float, float]]:
        """Where each of `fits` holds."""
        row = self._row(seq)
        with self._database.reading() as connection:
            return [(fit.low, fit.high) for fit in browsing.load_fits(connection, row)]

    def recipes(self, measurement: int) -> list[tuple[int, int]]:
        """The first seq and the recipe's id of a measurement and of those that it follows, in order."""
        ends = browsing.select_end_seqs(self._all, self._with_earlier(measurement))
        records = self._records(ends.add_columns(tables.measurements.c.recipe_id))
        return sorted((each["first"], each["recipe_id"]) for each in records)

    def recipe(self, recipe_id: int) -> Recipe:
        (record,) = self._records(sa.select(tables.recipes.c.settings).filter_by(id=recipe_id))
        return msgspec.json.decode(record["settings"], type=Recipe)

    def analyses(self) -> list[str]:
        """Their names, with the daemon's own first."""
        names = {record["name"] for record in self._records(sa.select(tables.analyses.c.name))}
        return [tables.LIVE, *sorted(names - {tables.LIVE})]

    def last_events(self, count: int) -> list[Record]:
        """The newest first."""
        query = browsing.select_events(self._all).order_by(None).order_by(tables.events.c.id.desc())
        return list(self._records(query.limit(count)))

    def sweep(self, measurement: int) -> list[Record]:
        """The points so far of a sweep under way."""
        point = tables.sweep_points.c
        query = sa.select(point.region, point.x, point.counts).where(point.measurement_id == measurement)
        return list(self._records(query.order_by(point.id)))

    def _with_earlier(self, measurement: int) -> list[int]:
        chain = [measurement]
        while earlier := self._followed_by(chain[-1]):
            chain.append(earlier)
        return chain

    def _followed_by(self, measurement: int) -> int | None:
        query = sa.select(tables.measurements.c.follows_id).filter_by(id=measurement)
        return max((record["follows_id"] for record in self._records(query)), default=None)
