"""One row for each spectrum, with all that is known of it."""

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.formats.writers.output import replacing
from ramand.analysis.formats.writers.sheets import sheet_ending, write_sheet
from ramand.daemon.core.condition_columns import condition_columns
from ramand.daemon.messages.schema import QUANTITIES
from ramand.daemon.store import tables
from ramand.daemon.store.database import Database
from ramand.daemon.store.reading import queries
from ramand.daemon.store.reading.queries import HEAD_COLUMNS, Record, Selection

from .bands import find_bands
from .frames import to_frame

_HEAD = (*HEAD_COLUMNS, "since_start_s", "source", "flags", "unit")
_DERIVED_ENDINGS = {"value": "", "value_err": "_err", "unit": "_unit", "flags": "_flags"}
_SPECTRA_AT_ONCE = 200


class Table:
    """What `Results.table` gives. Iterating over it streams a dict for each spectrum, with None for a gap.

    It holds the spectra that were stored when it was made, and can be read while its `Results` is open.

    Attributes:
        columns: The headings, in order.
        bands: The bands that have columns.
    """

    def __init__(
        self, database: Database, wanted: Selection, quantities: Sequence[str], positions: tuple[float, float]
    ) -> None:
        for quantity in {*quantities} - {*QUANTITIES}:
            raise unknown_name("quantity", quantity, QUANTITIES)
        self._database, spectrum = database, tables.spectra.c
        self._fields = [name + end for name in dict.fromkeys(quantities) for end in ("", "_err")] + [
            "track",
            "flags",
        ]
        with database.reading() as connection:
            ends = sa.func.max(spectrum.seq), sa.func.min(spectrum.time), sa.func.count(spectrum.identity)
            summary = queries.select_spectra(wanted).with_only_columns(spectrum.analysis_id, *ends)
            parts = connection.execute(summary.order_by(None).group_by(spectrum.analysis_id)).all()
            if not parts:
                raise InputError("no stored spectrum matches; see `ramand measurements`")
            self._last_seqs = {analysis: seq for analysis, seq, _, _ in parts}
            self._wanted = wanted = replace(wanted, to_seq=max(self._last_seqs.values()))
            self._start = datetime.fromisoformat(min(time for _, _, time, _ in parts))
            bands = find_bands(connection, wanted) if quantities else []
            conditions = list(connection.scalars(queries.select_condition_names(wanted)))
            units = {row.name: row.unit for row in connection.execute(queries.select_derived_units(wanted))}
        self.bands = [band for band in bands if positions[0] <= band.position <= positions[1]]
        self._head = (*_HEAD, "identity") if any(named for *_, named in parts) else _HEAD
        of_bands = {
            band.name: [_band_heading(field, band.name) for field in self._fields] for band in self.bands
        }
        self._of_tracks = {track: of_bands[band.name] for band in self.bands for track in band.tracks}
        last = list(itertools.chain(*of_bands.values()))
        self._of_derived = _derived_headings(units, {*self._head, *last, "conditions", "started", "ended"})
        last = [heading for each in self._of_derived.values() for heading in each.values()] + last
        self._of_conditions = condition_columns(
            conditions, {*self._head, *last, "conditions", "started", "ended"}
        )
        self.columns: tuple[str, ...] = (*self._head, *self._of_conditions.values(), *last)

    def __iter__(self) -> Iterator[Record]:
        query = queries.select_summaries(self._wanted).add_columns(tables.spectra.c.analysis_id)
        with self._database.reading() as connection:
            found = queries.records(connection, query)
            for analysis, group in itertools.groupby(found, itemgetter("analysis_id")):
                chosen = (each for each in group if each["seq"] <= self._last_seqs.get(analysis, 0))
                while batch := list(itertools.islice(chosen, _SPECTRA_AT_ONCE)):
                    yield from self._rows(connection, batch)

    def to_frame(self) -> Any:
        """Make a pandas DataFrame.

        Returns:
            The frame, with times as timestamps.

        Raises:
            InputError: If pandas is not installed.
        """
        return to_frame(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, in which text stays text.

        Args:
            path: The file, ending in .csv, .tsv or .xlsx.

        Raises:
            InputError: If it has another ending or cannot be written, or the table is too large for a sheet.
        """
        ending = sheet_ending(path)
        with replacing(path) as draft:
            write_sheet(draft, ending, self.columns, (row.values() for row in self))

    def _rows(self, connection: sa.Connection, spectra: list[Record]) -> list[Record]:
        rows = {each["seq"]: self._first_cells(each) for each in spectra}
        wanted = replace(
            self._wanted, instrument=spectra[0]["instrument"], from_seq=min(rows), to_seq=max(rows)
        )
        for value in queries.records(connection, queries.select_derived(wanted)):
            headings = self._of_derived[value["name"]]
            rows[value["seq"]].update((heading, value[field]) for field, heading in headings.items())
        peak = tables.peaks.c
        columns = (peak.seq, tables.spectra.c.measurement_id, *(peak[name] for name in self._fields))
        peaks = queries.select_peaks(wanted).with_only_columns(*columns).order_by(None).order_by(peak.height)
        for seq, measurement, *numbers, track, flags in connection.execute(peaks) if self.bands else ():
            if of_band := self._of_tracks.get((measurement, track)):
                flags = queries.split_flags(flags) + ("taller-of-two",) * (rows[seq][of_band[-1]] is not None)
                rows[seq].update(zip(of_band, (*numbers, track, flags), strict=True))
        return list(rows.values())

    def _first_cells(self, spectrum: Record) -> Record:
        spectrum["since_start_s"] = (datetime.fromisoformat(spectrum["time"]) - self._start).total_seconds()
        row = dict.fromkeys(self.columns) | {name: spectrum[name] for name in self._head}
        return row | {self._of_conditions[name]: value for name, value in spectrum["conditions"].items()}


def _band_heading(field: str, band: str) -> str:
    quantity, error, _ = field.partition("_err")
    return f"{quantity}_{band}{error}"


def _derived_headings(units: dict[str, str | None], taken: set[str]) -> dict[str, dict[str, str]]:
    """For each name, the heading of each field. A pure number has no column for its unit."""
    headings = {}
    for name, unit in units.items():
        endings, stem = (
            {field: end for field, end in _DERIVED_ENDINGS.items() if unit or field != "unit"},
            name,
        )
        while any(stem + end in taken for end in endings.values()):
            stem = f"derived_{stem}"
        headings[name] = {field: stem + end for field, end in endings.items()}
        taken = taken | {*headings[name].values()}
    return headings
