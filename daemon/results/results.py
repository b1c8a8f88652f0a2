"""Stored results as plain records and spectra."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.statistics import Comparison, Trend, compare_means, linear_trend
from ramand.daemon.core.condition_columns import condition_columns, with_condition_columns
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

from . import maps, readings
from .calibration_history import calibration_history
from .readings import Observable, Reading

if TYPE_CHECKING:
    from ramand.analysis.fitting.results.result import FitResult

_TIME_COLUMNS = {"time", "started", "ended"}

_MOST_RAW_RUNS = 50


class Results:
    """One analysis in a results database. It is safe to use while a daemon writes; close it after use.

    Methods that take `**which` choose spectra by `sample`, `measurement`, `since` and `until` (datetimes),
    `from_seq` and `to_seq`, and `conditions` (a dict of the values that they must have). Ranges include their
    ends. Answers that may be long are streamed. Positions and widths
    are in the unit of each spectrum's axis, usually cm-1.

    Args:
        database: A path or an SQLAlchemy URL.
        instrument: The name of one instrument. By default all are included.
        analysis: The name of a reprocessing. By default it is the daemon's own analysis.

    Raises:
        RamandError: If the database cannot be opened, or has no such instrument or analysis.
    """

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

    def track_near(self, measurement: int, position: float, within: float = 5.0) -> int:
        """Find the track that is most often near a position.

        Args:
            measurement: The number of the measurement.
            position: Where to look.
            within: How far from there a peak may be.

        Returns:
            The number of the track.

        Raises:
            InputError: If the measurement has no peak there.
        """
        near = queries.select_peaks(
            self._which(measurement=measurement), None, position - within, position + within
        )
        track = near.order_by(None).subquery().c.track
        for record in self._records(sa.select(track).group_by(track).order_by(sa.func.count().desc(), track)):
            return int(record["track"])
        raise InputError(f"measurement {measurement} has no peak within {within:g} of {position:g}")

    def compare(
        self,
        first: float | str,
        second: float | str,
        position: float | None,
        *,
        within: float = 5.0,
        quantity: str = "position",
        confidence: float = 0.95,
        derived: str | None = None,
        against: str | None = None,
        measurement: int | None = None,
    ) -> Comparison:
        """Test whether a peak differs between two measurements or values of a condition, by Welch's t-test.

        Args:
            first: The number of one measurement; with `against`, one value of that condition.
            second: The other.
            position: Where the peak is, or None for a derived value.
            within: How far from there it may be.
            quantity: "position", "height", "fwhm" or "area".
            confidence: The level of the interval, between 0 and 1.
            derived: The name of a derived value to test instead.
            against: The name of the condition.
            measurement: With `against`, the measurement to look in, with all that are chained to it.

        Returns:
            The difference of the means, with its interval and significance.

        Raises:
            InputError: If either side has the value in fewer than two independent spectra.
        """
        what = Observable(near=position, within=within, quantity=quantity, derived=derived)
        if against is None and measurement is None:
            sets = [self._of_measurement(each, what) for each in (first, second)]
        elif against is None or measurement is None:
            raise InputError("to compare by a condition, name both the condition and the measurement")
        else:
            found = readings.with_condition(self._readings(measurement, what), against)
            sets = [readings.at_setting(found, what, against, each) for each in (first, second)]
        one, other = ([reading.value for reading in each] for each in sets)
        return compare_means(one, other, confidence)

    def trend(
        self,
        measurement: int,
        track: int | None,
        *,
        quantity: str = "position",
        confidence: float = 0.95,
        near: float | None = None,
        within: float = 5.0,
        derived: str | None = None,
        against: str | None = None,
        conditions: Conditions | None = None,
    ) -> Trend:
        """Fit a straight line to a peak or a derived value, against time or a condition.

        Args:
            measurement: The number of the measurement. With `against`, all that are chained to it count too.
            track: The number of the track, or None with `near` or `derived`.
            quantity: "position", "height", "fwhm" or "area".
            confidence: The level of the intervals, between 0 and 1.
            near: Take the tallest peak near this position in each spectrum, whatever its track.
            within: How far from there it may be.
            derived: The name of a derived value to take instead.
            against: The name of a condition whose values are numbers. By default it is time.
            conditions: Only the spectra that have these values.

        Returns:
            The slope per hour, and the intercept at the first spectrum. With `against`, the slope per unit
            of the condition, and the intercept where that is 0.

        Raises:
            InputError: If there are too few independent spectra, or the condition is unknown or text.
        """
        what = Observable(track=track, near=near, within=within, quantity=quantity, derived=derived)
        found = self._readings(measurement, what, conditions, is_chained=against is not None)
        found = found if against is None else readings.with_condition(found, against)
        found = readings.independent(found, what, f"in measurement {measurement}")
        x = readings.hours(found) if against is None else readings.settings(found, against)
        return linear_trend(x, [each.value for each in found], confidence)

    def map(
        self,
        measurement: int,
        *,
        track: int | None = None,
        near: float | None = None,
        within: float | None = None,
        quantity: str = "position",
        derived: str | None = None,
        conditions: Conditions | None = None,
    ) -> Any:
        """Lay out a peak or a derived value by place. Give one of `track`, `near` and `derived`.

        Args:
            measurement: The number of the measurement, or of any that is chained to it.
            track: The number of a track.
            near: Take the peak near this position in each spectrum, whatever its track.
            within: Take the tallest peak within this distance of `near`. By default it is the nearest peak
                that is within its own FWHM, or within 5.
            quantity: "position", "height", "fwhm" or "area".
            derived: The name of a derived value.
            conditions: Only the spectra that have these values.

        Returns:
            An `xarray.DataArray` over those of `z_um`, `y_um` and `x_um` that vary, or over `point` if the
            places form no grid. Missing values are NaN. The coordinate `error` holds the standard errors,
            and `seq` the latest spectrum at each place, or 0 if there is none.

        Raises:
            InputError: If the spectra have no places or no such value, or xarray is not installed.
        """
        what = Observable(track=track, near=near, within=within, quantity=quantity, derived=derived)
        found = self._readings(measurement, what, conditions)
        return maps.as_xarray(maps.map_of(found, measurement), what, readings.unit_of(found))

    def close(self) -> None:
        """Close the database."""
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _readings(
        self,
        measurement: int,
        what: Observable,
        conditions: Conditions | None = None,
        *,
        is_chained: bool = True,
    ) -> list[Reading]:
        with self._database.reading() as connection:
            chain = readings.chain_of(connection, measurement) if is_chained else (measurement,)
            found = readings.read(connection, self._which(conditions=conditions), chain, what)
            return readings.collected(found, what, measurement)

    def _of_measurement(self, measurement: float | str, what: Observable) -> list[Reading]:
        """A peak is followed along the track that is most often near its position."""
        if isinstance(measurement, str) or not 0 <= measurement < 2**31 or measurement % 1:
            raise InputError(
                f"{measurement!r:.80} is not the number of a measurement, and no condition is named"
            )
        number = int(measurement)
        if what.near is not None:
            what = replace(what, near=None, track=self.track_near(number, what.near, what.within or 0))
        found = self._readings(number, what, is_chained=False)
        return readings.independent(found, what, f"in measurement {number}")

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


def to_frame(records: Iterable[Record]) -> Any:
    """Make a pandas DataFrame.

    Args:
        records: Records from the methods of `Results`.

    Returns:
        The frame, with times as timestamps and a column for each condition.

    Raises:
        InputError: If pandas is not installed.
    """
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs pandas; pip install pandas") from None
    rows = list(records)
    names = dict.fromkeys(name for row in rows for name in row.get("conditions", ()))
    if rows and "conditions" in rows[0]:
        headings = condition_columns(names, {*rows[0], *_TIME_COLUMNS})
        rows = [with_condition_columns(row, headings) for row in rows]
    frame = pandas.DataFrame(rows)
    return frame.assign(**{name: pandas.to_datetime(frame[name]) for name in _TIME_COLUMNS & {*frame}})
