"""What a database holds, as plain records and spectra."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.matrix import SpectrumMatrix, as_matrix
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.core.times import timestamp
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store import blobs, tables
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import load_measurement
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Record, Selection
from ramand.daemon.store.runs import runs_between
from ramand.daemon.values.interface import PEAK_FIELDS
from ramand.drivers import Run

from .calibration_history import calibration_history
from .chains import chain_of, subject

if TYPE_CHECKING:
    from ramand.analysis.fitting.results.result import FitResult

_MOST_RAW_RUNS = 50


class StoredResults:
    """The part of `Results` that reads what is stored, and works nothing out."""

    def __init__(
        self, database: str | os.PathLike[str], *, instrument: str | None = None, analysis: str = tables.LIVE
    ) -> None:
        self._database = Database(database if isinstance(database, str) else Path(database))
        self._all = Selection(analysis=analysis, instrument=instrument)
        self._setup = lru_cache(4)(self._load_setup)  # it never changes, and a camera's dark is large
        for kind, name, table in (
            ("instrument", instrument, tables.instruments),
            ("analysis", analysis, tables.analyses),
        ):
            known = {record["name"] for record in self._records(sa.select(table.c.name))}
            if name not in (None, tables.LIVE, *known):
                self.close()
                raise unknown_name(kind, str(name), known)

    def measurements(self, sample: str | None = None) -> list[Record]:
        """List the measurements, darks and calibrations among them.

        Args:
            sample: Only those of this sample.

        Returns:
            A record for each, with its state, times and numbers of runs and spectra.
        """
        return list(self._records(browsing.select_measurements(self._which(sample=sample))))

    def chained(self, measurement: int | str) -> tuple[int, ...]:
        """List the measurements that a trend or a map covers.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.

        Returns:
            The numbers of those that have spectra, in order, as `measurements=` takes them.

        Raises:
            InputError: If there are none, or several instruments have measured the sample.
        """
        if isinstance(measurement, str):
            known = [row for row in self.measurements() if row["spectra"]]
            found = [row for row in known if row["sample"] == measurement]
            if known and not found:
                raise unknown_name("sample", measurement, {row["sample"] for row in known})
        else:
            with self._database.reading() as connection:
                is_chained = tables.measurements.c.id.in_(chain_of(connection, measurement))
            rows = self._records(browsing.select_measurements(self._all).where(is_chained))
            found = [row for row in rows if row["spectra"]]
        if not found:
            raise InputError(f"{subject(measurement)} has no such spectra; see `ramand measurements`")
        if len({row["instrument"] for row in found}) > 1:
            raise InputError(f"several instruments have measured {measurement!r}; name the instrument")
        return tuple(row["measurement"] for row in found)

    def calibrations(self) -> list[Record]:
        """List the calibrations and the checks of the axis.

        Returns:
            A record for each, the oldest first, with the columns of `ramand calibrations --csv`.
        """
        with self._database.reading() as connection:
            return calibration_history(connection, self._all.instrument)

    def events(self, measurement: int | None = None) -> Iterator[Record]:
        """Read the logbook.

        Args:
            measurement: Only the events of this measurement.

        Returns:
            A record for each event, the oldest first.
        """
        return self._records(browsing.select_events(self._which(measurement=measurement)))

    def peaks(
        self,
        *,
        track: int | None = None,
        min_position: float | None = None,
        max_position: float | None = None,
        **which: Any,
    ) -> Iterator[Record]:
        """Find peaks.

        Args:
            track: Only those of this track.
            min_position: Only those from this position on.
            max_position: Only those up to this position.
            **which: Which spectra; see the class.

        Returns:
            Records with the columns of the view `peak_results`, and the dict `conditions`.
        """
        return self._records(queries.select_peaks(self._which(**which), track, min_position, max_position))

    def derived(self, name: str | None = None, **which: Any) -> Iterator[Record]:
        """Find derived values.

        Args:
            name: Only the values of this name.
            **which: Which spectra; see the class.

        Returns:
            Records with the columns of the view `derived_results`, and the dict `conditions`.
        """
        return self._records(queries.select_derived(self._which(**which), name))

    def summaries(self, **which: Any) -> Iterator[Record]:
        """List spectra without their points.

        Args:
            **which: Which spectra; see the class.

        Returns:
            Records with `instrument`, `seq`, `measurement`, `sample`, `time`, `source`, `flags`, `unit`,
                `identity` and the dict `conditions`.
        """
        return self._records(queries.select_summaries(self._which(**which)))

    def derived_names(self, **which: Any) -> list[str]:
        """List the derived values that were stored.

        Args:
            **which: Which spectra; see the class.

        Returns:
            Their names, in alphabetical order.
        """
        return [row["name"] for row in self._records(queries.select_derived_units(self._which(**which)))]

    def condition_names(self, **which: Any) -> list[str]:
        """List the conditions that were recorded.

        Args:
            **which: Which spectra; see the class.

        Returns:
            Their names, in alphabetical order.
        """
        return [row["name"] for row in self._records(queries.select_condition_names(self._which(**which)))]

    def samples_near(self, position: float, within: float = 5.0) -> list[Record]:
        """Find the measurements that have a peak near a position.

        Args:
            position: Where to look.
            within: How far from there a peak may be.

        Returns:
            A record for each measurement, with the mean position and height of those peaks.
        """
        return list(self._records(browsing.select_samples_near(self._all, position, within)))

    def spectra(self, **which: Any) -> Iterator[Spectrum]:
        """Read cleaned spectra.

        Args:
            **which: Which spectra; see the class.

        Yields:
            Each spectrum, with metadata that say where it came from.
        """
        with self._database.reading() as connection:
            yield from browsing.load_spectra(connection, self._which(**which))

    def matrix(self, **which: Any) -> SpectrumMatrix:
        """Read cleaned spectra as one array.

        Args:
            **which: Which spectra; see the class.

        Returns:
            The spectra on the axis of the first, with a row for each.

        Raises:
            InputError: If there are none or over 134 million points, or their axes do not overlap.
        """
        return as_matrix(self.spectra(**which))

    def spectrum(self, seq: int) -> Spectrum:
        """Read one cleaned spectrum.

        Args:
            seq: Its number.

        Returns:
            The spectrum.

        Raises:
            InputError: If there is none of that number, or several instruments have one.
        """
        self._row(seq)
        (found,) = self.spectra(from_seq=seq, to_seq=seq)
        return found

    def uncleaned(self, seq: int) -> Spectrum | None:
        """Read one spectrum as it was before cleaning, for the `raw` of `plot_fit`.

        Args:
            seq: The spectrum's number.

        Returns:
            The mean of its last 50 runs, less the dark, on the calibrated axis. None if they were deleted.

        Raises:
            InputError: If there is no such spectrum.
        """
        from ramand.daemon.pipeline.uncleaned import uncleaned  # loads numba

        row = self._row(seq)
        setup = self._setup(row["measurement"])
        if not (runs := self._last_runs(row, _MOST_RAW_RUNS)):
            return None
        facts = {"runs": len(runs), "is_processed": bool(setup.recipe.processing.steps)}
        return uncleaned(runs, setup).replace(metadata=facts)

    def provenance(self, seq: int) -> Record:
        """Say what a spectrum was made from.

        Args:
            seq: Its number.

        Returns:
            A record of its runs, recipe, device and calibrations.

        Raises:
            InputError: If there is none of that number, or several instruments have one.
        """
        with self._database.reading() as connection:
            return browsing.provenance(connection, self._which(from_seq=seq, to_seq=seq))

    def raw_runs(self, **which: Any) -> Iterator[Spectrum]:
        """Read the raw runs that the chosen spectra were made from.

        Args:
            **which: Which spectra; see the class.

        Yields:
            Each run once, with its counts and axis as the detector gave them.
        """
        ends = tables.spectra.c.first_run_id, tables.spectra.c.last_run_id
        given: dict[str, int] = {}  # rolling and cumulative spectra share runs
        for row in self._records(queries.select_spectra(self._which(**which), *ends)):
            head = {name: row[name] for name in ("instrument", "measurement", "sample")}
            after = max(row["first_run_id"] - 1, given.get(row["instrument"], 0))
            given[row["instrument"]] = row["last_run_id"]
            with self._database.reading() as connection:
                for run_id, run in runs_between(connection, row["measurement"], after, row["last_run_id"]):
                    facts: Record = {"run": run_id, "time": timestamp(run.time), "exposure_s": run.exposure_s}
                    facts |= {"conditions": dict(run.conditions)} if run.conditions else {}
                    of_file = {"source": run.source, "laser_nm": run.laser_nm}
                    facts |= {name: value for name, value in of_file.items() if value}
                    yield Spectrum(
                        run.x, run.counts, run.sigma, run.unit, flags=run.flags, metadata=head | facts
                    )

    def fits(self, seq: int) -> list["FitResult"]:
        """Read the fits of a spectrum, from which its curves can be redrawn.

        Args:
            seq: Its number.

        Returns:
            One fit for each region.

        Raises:
            InputError: If there is none of that number, or several instruments have one.
        """
        from ramand.analysis.fitting.model.curves import Model
        from ramand.analysis.fitting.results.result import FitResult, Peak

        with self._database.reading() as connection:
            rows = browsing.load_fits(connection, self._row(seq))
        peaks = [
            Peak(**{name: peak[name] for name in PEAK_FIELDS})
            for peak in self.peaks(from_seq=seq, to_seq=seq)
        ]

        def region_of(peak: Peak) -> int:
            return int(
                min(rows, key=lambda row: max(row.low - peak.position, peak.position - row.high)).region
            )

        return [
            FitResult(
                tuple(peak for peak in peaks if region_of(peak) == row.region),
                row.chi2,
                row.dof,
                row.converged,
                msgspec.json.decode(row.model or blobs.unpack_text(row.packed_model), type=Model),
            )
            for row in rows
        ]

    def close(self) -> None:
        """Close the database."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _row(self, seq: int) -> Record:
        with self._database.reading() as connection:
            return browsing.one_spectrum(connection, self._which(from_seq=seq, to_seq=seq))

    def _load_setup(self, measurement: int) -> Setup:
        with self._database.reading() as connection:
            return load_measurement(connection, measurement).setup

    def _last_runs(self, row: Record, most: int) -> list[Run]:
        after = max(row["first_run_id"] - 1, row["last_run_id"] - most)
        with self._database.reading() as connection:
            return [run for _, run in runs_between(connection, row["measurement"], after, row["last_run_id"])]

    def _which(self, **which: Any) -> Selection:
        return replace(self._all, **which)

    def _records(self, query: sa.Select[Any]) -> Iterator[Record]:
        with self._database.reading() as connection:
            yield from queries.records(connection, query)
