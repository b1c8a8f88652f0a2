"""Questions to stored results: tables, comparisons, trends, kinetics and maps."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.areas import Span
from ramand.analysis.tools.kinetics import Kinetics
from ramand.analysis.tools.statistics import Comparison, Trend, compare_means, linear_trend
from ramand.daemon.messages.schema import QUANTITIES
from ramand.daemon.store.reading import queries

from . import courses, maps, means, readings
from .bands import Band, find_bands
from .chains import chain_of, subject
from .readings import Observable, Reading
from .stored import StoredResults
from .table import Table


class Results(StoredResults):
    """One analysis in a results database. It is safe to use while a daemon writes; close it after use.

    Methods that take `**which` choose spectra by `sample`, `measurement`, `measurements` (several),
    `since` and `until` (datetimes), `from_seq` and `to_seq`, `conditions` (a dict of the values that they
    must have) and `region` (a dict of the ranges, such as `{"x_um": (0, 10)}`, in which conditions must lie).
    Ranges include their ends. Answers that may be long are streamed. Positions and widths
    are in the unit of each spectrum's axis, usually cm-1.

    Args:
        database: A path or an SQLAlchemy URL.
        instrument: The name of one instrument. By default all are included.
        analysis: The name of a reprocessing. By default it is the daemon's own analysis.

    Raises:
        RamandError: If the database cannot be opened, or has no such instrument or analysis.
    """

    def table(
        self,
        *,
        quantities: Sequence[str] = QUANTITIES,
        min_position: float = -math.inf,
        max_position: float = math.inf,
        **which: Any,
    ) -> Table:
        """Make a table with a row for each spectrum: its time, source, conditions, derived values and bands.

        Args:
            quantities: Those of "position", "height", "fwhm" and "area" that each band has columns for.
            min_position: Only the bands from this position on.
            max_position: Only those up to this position.
            **which: Which spectra; see the class.

        Returns:
            The table, to iterate over, to write or to make a DataFrame of.

        Raises:
            InputError: If no spectrum is chosen, or a quantity is unknown.
        """
        return Table(self._database, self._which(**which), quantities, (min_position, max_position))

    def mean(self, measurement: int | str | None = None, **which: Any) -> Spectrum:
        """Take the mean spectrum of a region of a map, or of a stretch of time. Each spectrum counts alike.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            **which: Which of those spectra; see the class.

        Returns:
            The mean on the axis of the first, with the errors that the noise of the spectra gives it. Its
                metadata count the `spectra`, and hold the times of the first and last as `since` and `time`.

        Raises:
            InputError: If no spectrum is chosen, or they differ in sample or in unit.
        """
        chosen = {} if measurement is None else {"measurements": self.chained(measurement)}
        if region := which.get("region"):
            known = self.condition_names(**chosen)
            if not known:
                raise InputError("these spectra have no places; `ramand edit --grid` gives a map its grid")
            if unknown := sorted({*region} - {*known}):
                raise unknown_name("condition", unknown[0], known)
        with self._database.reading() as connection:
            return means.stored_mean(connection, self._which(**which | chosen))

    def bands(self, **which: Any) -> list[Band]:
        """Gather the tracks of some spectra into bands.

        Args:
            **which: Which spectra; see the class.

        Returns:
            The bands, by rising position.
        """
        with self._database.reading() as connection:
            return find_bands(connection, self._which(**which))

    def band_near(self, measurement: int | str, position: float, within: float = 5.0) -> Band:
        """Find the band that is most often near a position.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            position: Where to look.
            within: How far from there a peak may be.

        Returns:
            The band, with all its tracks however far they move.

        Raises:
            InputError: If there is no peak there.
        """
        chain = self.chained(measurement)
        near = self.peaks(min_position=position - within, max_position=position + within, measurements=chain)
        if not (counts := Counter((peak["measurement"], peak["track"]) for peak in near)):
            raise InputError(f"{subject(measurement)} has no peak within {within:g} of {position:g}")
        return max(self.bands(measurements=chain), key=lambda band: sum(counts[each] for each in band.tracks))

    def values(
        self,
        measurement: int | str,
        *,
        track: int | None = None,
        near: float | None = None,
        within: float | None = None,
        quantity: str = "position",
        derived: str | None = None,
        integral: Span | None = None,
        over: Span | None = None,
        band: Band | None = None,
        **which: Any,
    ) -> list[Reading]:
        """Take one value from each spectrum. Give one of `track`, `band`, `near`, `derived` and `integral`.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            track: The number of a track.
            near: Take the peak near this position in each spectrum, whatever its track.
            within: Take the tallest peak within this distance of `near`. By default it is the nearest peak
                that is within its own FWHM, or within 5.
            quantity: "position", "height", "fwhm" or "area".
            derived: The name of a derived value.
            integral: A range (low, high) to integrate in the stored spectra instead, as `band_integral` does.
            over: The range of a band by whose integral that one is divided.
            band: A band from `bands` or `band_near`, whichever of its tracks is present.
            **which: Which of those spectra; see the class.

        Returns:
            A reading for each spectrum, in the order of measuring.

        Raises:
            InputError: If no spectrum has the value, or a track is named in a sample of several chains.
        """
        of_peak: dict[str, Any] = {"track": track, "near": near, "within": within, "quantity": quantity}
        what = Observable(**of_peak, derived=derived, integral=integral, over=over, band=band)
        return self._readings(measurement, what, **which)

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
        return compare_means(one, other, confidence, in_order=True)

    def trend(
        self,
        measurement: int | str,
        track: int | None,
        *,
        quantity: str = "position",
        confidence: float = 0.95,
        near: float | None = None,
        within: float = 5.0,
        derived: str | None = None,
        against: str | None = None,
        conditions: Conditions | None = None,
        integral: Span | None = None,
        over: Span | None = None,
        band: Band | None = None,
        **which: Any,
    ) -> Trend:
        """Fit a straight line to a peak, a derived value or an integral, against time or a condition.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            track: The number of the track, or None if another argument names the value.
            quantity: "position", "height", "fwhm" or "area".
            confidence: The level of the intervals, between 0 and 1.
            near: Take the tallest peak near this position in each spectrum, whatever its track.
            within: How far from there it may be.
            derived: The name of a derived value to take instead.
            against: The name of a condition whose values are numbers. By default it is time.
            conditions: Only the spectra that have these values.
            integral: A range (low, high) to integrate in the stored spectra instead, as `band_integral` does.
            over: The range of a band by whose integral that one is divided.
            band: A band from `bands` or `band_near` to take instead.
            **which: Which of those spectra; see the class.

        Returns:
            The slope per hour, and the intercept at the first spectrum. With `against`, the slope per unit
            of the condition, and the intercept where that is 0.

        Raises:
            InputError: If there are too few independent spectra, or the condition is unknown or text.
        """
        of_peak: dict[str, Any] = {"track": track, "near": near, "within": within, "quantity": quantity}
        what = Observable(**of_peak, derived=derived, integral=integral, over=over, band=band)
        found = self._readings(measurement, what, conditions=conditions, **which)
        found = found if against is None else readings.with_condition(found, against)
        found = readings.independent(found, what, f"in {subject(measurement)}")
        x = readings.hours(found) if against is None else readings.settings(found, against)
        return linear_trend(x, [each.value for each in found], confidence, in_order=True)

    def kinetics(
        self, measurement: int | str, order: int = 1, *, confidence: float = 0.95, **what: Any
    ) -> Kinetics:
        """Fit the course of a reaction, as `fit_kinetics` does. Spectra flagged `signal-lost` are left out.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            order: 1 or 2.
            confidence: The level of the intervals, between 0 and 1.
            **what: The value and the spectra, as for `values`. Of a peak it is the area by default.

        Returns:
            The rate constant, half-life, start and end, with times in hours since the first spectrum.

        Raises:
            InputError: If there are too few independent values, or they do not show a change and its slowing.
        """
        what.setdefault("quantity", "area")
        found = courses.sound(self.values(measurement, **what))
        return courses.kinetics_of(found, order, confidence)[0]

    def map(
        self,
        measurement: int | str,
        *,
        track: int | None = None,
        near: float | None = None,
        within: float | None = None,
        quantity: str = "position",
        derived: str | None = None,
        conditions: Conditions | None = None,
        integral: Span | None = None,
        over: Span | None = None,
    ) -> Any:
        """Lay out a value by place. Give one of `track`, `near`, `derived` and `integral`.

        Args:
            measurement: The number of any measurement in a chain, or the name of a sample.
            track: The number of a track.
            near: Take the peak near this position in each spectrum, whatever its track.
            within: Take the tallest peak within this distance of `near`. By default it is the nearest peak
                that is within its own FWHM, or within 5.
            quantity: "position", "height", "fwhm" or "area".
            derived: The name of a derived value.
            conditions: Only the spectra that have these values.
            integral: A range (low, high) to integrate in the stored spectra instead, as `band_integral` does.
            over: The range of a band by whose integral that one is divided.

        Returns:
            An `xarray.DataArray` over those of `z_um`, `y_um` and `x_um` that vary, or over `point` if the
            places form no grid. Missing values are NaN. The coordinate `error` holds the standard errors,
            and `seq` the latest spectrum at each place, or 0 if there is none.

        Raises:
            InputError: If the spectra have no places or no such value, or xarray is not installed.
        """
        of_peak: dict[str, Any] = {"track": track, "near": near, "within": within, "quantity": quantity}
        what = Observable(**of_peak, derived=derived, integral=integral, over=over)
        found = self._readings(measurement, what, conditions=conditions)
        return maps.as_xarray(maps.map_of(found, subject(measurement)), what, readings.unit_of(found))

    def _readings(self, of: int | str, what: Observable, **which: Any) -> list[Reading]:
        numbers = self.chained(of)
        with self._database.reading() as connection:
            if what.track is not None and {*numbers} - {*chain_of(connection, numbers[0])}:
                raise InputError(f"{subject(of)} was started anew, and so were its tracks; name a position")
            found = readings.read(connection, self._which(**which), numbers, what)
            return readings.collected(found, what, subject(of))

    def _of_measurement(self, measurement: float | str, what: Observable) -> list[Reading]:
        """A peak is followed along the track that is most often near its position."""
        if isinstance(measurement, str) or not 0 <= measurement < 2**31 or measurement % 1:
            raise InputError(
                f"{measurement!r:.80} is not the number of a measurement, and no condition is named"
            )
        number = int(measurement)
        if what.near is not None:
            what = replace(what, near=None, track=self.track_near(number, what.near, what.within or 0))
        found = self._readings(number, what, measurement=number)
        return readings.independent(found, what, f"in measurement {number}")


def followed(results: Results, of: int | str, what: Observable) -> Observable:
    """Over time, the peak near a position is followed as a band, however far it moves."""
    if what.near is None:
        return what
    return replace(
        what, near=None, band=results.band_near(of, what.near, 5.0 if what.within is None else what.within)
    )
