"""One value from each spectrum, with the conditions under which it was taken."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.tools.areas import Span, band_integral
from ramand.daemon.messages.schema import LASER_OFF, QUANTITIES, SIGNAL_LOST
from ramand.daemon.store import tables
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Record, Selection
from ramand.daemon.values.rule import SIGNAL_UNIT

from .bands import Band

_MOST_READINGS = 1_000_000
_LEAST_REACH = 5.0
_MOST_TRACK = 2**31 - 1
_OF_SPECTRUM = (
    tables.spectra.c.unit.label("axis_unit"),
    *(tables.spectra.c[name] for name in ("first_run_id", "last_run_id", "flags")),
)


@dataclass(frozen=True, kw_only=True)
class Observable:
    """What to read: a quantity of a track, a band or the peak near a place; a derived value; an integral."""

    track: int | None = None
    near: float | None = None
    within: float | None = None  # None lets a peak be as far away as it is wide
    quantity: str = "position"
    derived: str | None = None
    integral: Span | None = None
    over: Span | None = None
    band: Band | None = None

    def __post_init__(self) -> None:
        if [self.track, self.near, self.derived, self.integral, self.band].count(None) != 4:
            raise InputError(
                "name exactly one of a track, a band, a position, a derived value and an integral"
            )
        if self.over is not None and self.integral is None:
            raise InputError("only an integral can be taken over another")
        for span in (self.integral, self.over):
            if span is not None and not (len(span) == 2 and -math.inf < span[0] < span[1] < math.inf):
                raise InputError("the range of an integral is two finite numbers, the lower first")
        if self.quantity not in QUANTITIES:
            raise unknown_name("quantity", self.quantity, QUANTITIES)
        if not (math.isfinite(self.near or 0) and (self.within or 0) >= 0):
            raise InputError("a position must be finite, and the distance from it 0 or more")
        if abs(self.track or 0) > _MOST_TRACK:
            raise InputError(f"there is no track {self.track}")

    @property
    def is_of_peak(self) -> bool:
        return self.derived is None and self.integral is None

    def __str__(self) -> str:
        if self.integral is not None:
            spans = (span for span in (self.integral, self.over) if span is not None)
            return "integral from " + " over that from ".join(f"{low:g} to {high:g}" for low, high in spans)
        if self.band is not None:
            return f"{self.quantity} of the band at {self.band}"
        peak = f"track {self.track}" if self.near is None else f"the peak near {self.near:g}"
        return f"{self.quantity} of {peak}" if self.derived is None else self.derived


class Reading(NamedTuple):
    """One value of one spectrum.

    Attributes:
        seq: The number of the spectrum.
        value: The value. It is NaN if the spectrum lacks it, or was taken with the laser off.
        error: Its standard error, or NaN if that is unknown.
        conditions: The conditions of the spectrum.
        axis_unit: The unit of its axis.
        time: Its time, as ISO 8601 text in UTC.
        first_run_id: Its first run.
        last_run_id: Its last run.
        unit: The unit of the value, if it has one.
        is_signal_lost: Whether the daemon flagged the spectrum, or one of its runs, `signal-lost`.
    """

    seq: int
    value: float
    error: float
    conditions: Conditions
    axis_unit: str
    time: str
    first_run_id: int
    last_run_id: int
    unit: str | None = None
    is_signal_lost: bool = False


def read(
    connection: sa.Connection, wanted: Selection, measurements: Sequence[int], what: Observable
) -> Iterator[Reading]:
    """A reading for every chosen spectrum of these measurements, in the order of measuring."""
    wanted = replace(wanted, measurements=tuple(measurements))
    lost = [] if wanted.analysis == tables.LIVE else _runs_without_signal(connection, measurements)
    for each in _read(connection, wanted, what):
        is_lost = bisect_left(lost, each.first_run_id) < bisect_right(lost, each.last_run_id)
        yield each._replace(is_signal_lost=True) if is_lost else each


def _runs_without_signal(connection: sa.Connection, measurements: Sequence[int]) -> list[int]:
    """Only the daemon judges that, and a reprocessing has the same runs. They are sorted."""
    spectrum = tables.spectra.c
    live = queries.select_spectra(Selection(measurements=tuple(measurements)))
    query = live.with_only_columns(spectrum.last_run_id).where(spectrum.flags.contains(SIGNAL_LOST))
    return sorted(connection.scalars(query))


def _read(connection: sa.Connection, wanted: Selection, what: Observable) -> Iterator[Reading]:
    if what.integral is not None:
        yield from _integrals(connection, wanted, what.integral, what.over)
        return
    for _, group in itertools.groupby(queries.records(connection, _select(wanted, what)), itemgetter("seq")):
        rows = list(group)
        row = rows[0] if len(rows) == 1 else _best(rows, what)
        value, error = (math.nan if row[name] is None else row[name] for name in ("value", "error"))
        unit = row["unit"] if what.derived is not None else quantity_unit(what.quantity, row["axis_unit"])
        yield _reading(row, value, error, unit)


def collected(readings: Iterable[Reading], what: Observable, where: str) -> list[Reading]:
    """All the readings, which must hold a value. Those from before the axis changed its unit are left out."""
    found = list(itertools.islice(readings, _MOST_READINGS + 1))
    if len(found) > _MOST_READINGS:
        raise InputError(f"{where} has more than {_MOST_READINGS} spectra; too many")
    if not found:
        raise InputError(f"{where} has no such spectra; see `ramand measurements`")
    found = [each for each in found if each.axis_unit == found[-1].axis_unit]
    if all(math.isnan(each.value) for each in found):
        raise InputError(f"no spectrum of {where} has a value for {str(what)!r:.100}")
    return found


def quantity_unit(quantity: str, axis_unit: str) -> str:
    return {"height": SIGNAL_UNIT, "area": f"{SIGNAL_UNIT} {axis_unit}"}.get(quantity, axis_unit)


def unit_of(readings: Sequence[Reading]) -> str | None:
    """That of the latest value that has one."""
    return next((each.unit for each in reversed(readings) if each.unit), None)


def with_condition(readings: Sequence[Reading], name: str) -> list[Reading]:
    """Those that have this condition. Raises InputError if none has."""
    if having := [each for each in readings if name in each.conditions]:
        return having
    if known := {other for each in readings for other in each.conditions}:
        raise unknown_name("condition", name, known)
    raise InputError(f"these spectra have no conditions, so none is called {name!r:.80}")


def apart(readings: Iterable[Reading]) -> list[Reading]:
    """Those with a value that share no run, since the statistics take them as independent."""
    kept: list[Reading] = []
    for each in readings:
        if not math.isnan(each.value) and (not kept or each.first_run_id > kept[-1].last_run_id):
            kept.append(each)
    return kept


def independent(readings: Iterable[Reading], what: Observable, where: str) -> list[Reading]:
    """Those that are `apart`. Raises InputError if they are too few to show a scatter."""
    if len(kept := apart(readings)) < 2:
        raise InputError(f"{str(what)!r:.100} {where} has {len(kept)} independent values; too few")
    return kept


def at_setting(readings: Sequence[Reading], what: Observable, name: str, value: float | str) -> list[Reading]:
    """The independent readings at one value of a condition. A number may differ by rounding."""
    wanted = checked_conditions({name: value})[name]

    def is_wanted(setting: float | str) -> bool:
        if isinstance(setting, str) or isinstance(wanted, str):
            return setting == wanted
        return math.isclose(setting, wanted)

    chosen = (each for each in readings if is_wanted(each.conditions[name]))
    return independent(chosen, what, f"at {name} = {wanted!r}")


def hours(readings: Sequence[Reading]) -> list[float]:
    """The time of each since the earliest."""
    times = [datetime.fromisoformat(each.time) for each in readings]
    start = min(times)
    return [(time - start).total_seconds() / 3600 for time in times]


def settings(readings: Sequence[Reading], name: str) -> list[float]:
    """The value of a condition in each, which must be a number."""
    numbers = [value for each in readings if not isinstance(value := each.conditions[name], str)]
    if len(numbers) < len(readings):
        raise InputError(f"the condition {name!r} is text, so it has no trend; compare two of its values")
    return numbers


def _reading(row: Record, value: float, error: float, unit: str | None) -> Reading:
    facts = itemgetter("conditions", "axis_unit", "time", "first_run_id", "last_run_id")(row)
    return Reading._make((row["seq"], value, error, *facts, unit, SIGNAL_LOST in row["flags"]))


def _integrals(
    connection: sa.Connection, wanted: Selection, span: Span, over: Span | None
) -> Iterator[Reading]:
    """Raises the reason if no spectrum has the range."""
    failure, has_any = None, False
    for spectrum in browsing.load_spectra(connection, wanted, *_OF_SPECTRUM[:3]):
        row: Record = {"conditions": {}} | spectrum.metadata
        value, error = math.nan, None
        try:
            if LASER_OFF not in row["flags"]:
                (value, error), has_any = band_integral(spectrum, span, over), True
        except InputError as problem:
            failure = problem
        yield _reading(row, value, error or math.nan, "" if over else quantity_unit("area", spectrum.unit))
    if failure and not has_any:
        raise InputError(f"no spectrum can be integrated: {failure}")


def _select(wanted: Selection, what: Observable) -> sa.Select[Any]:
    spectrum, peak = tables.spectra.c, tables.peaks.c
    columns: list[Any] = [*_OF_SPECTRUM]
    if what.derived is not None:
        table, name, is_chosen = tables.derived, "value", tables.derived.c.name == what.derived
    elif what.band is not None:
        is_chosen = sa.tuple_(spectrum.measurement_id, peak.track).in_(sorted(what.band.tracks))
        table, name = tables.peaks, what.quantity
        columns += [peak.height]
    elif what.near is None:
        table, name, is_chosen = tables.peaks, what.quantity, peak.track == what.track
    else:
        distance = sa.func.abs(peak.position - what.near)
        is_within_width = (distance <= peak.fwhm) | (distance <= _LEAST_REACH)
        table, name = tables.peaks, what.quantity
        is_chosen = is_within_width if what.within is None else distance <= what.within
        columns += [peak.height, distance.label("distance")]
    unit = table.c.get("unit", sa.null())
    columns += [table.c[name].label("value"), table.c[f"{name}_err"].label("error"), unit.label("unit")]
    of_spectrum = (table.c.analysis_id == spectrum.analysis_id) & (table.c.seq == spectrum.seq)
    is_lit = ~spectrum.flags.contains(LASER_OFF)
    return queries.select_spectra(wanted, *columns).outerjoin(table, of_spectrum & is_chosen & is_lit)


def _best(peaks: list[Record], what: Observable) -> Record:
    """As for derived values: the tallest within a given distance, or else the nearest."""
    is_by_distance = what.near is not None and what.within is None
    return min(peaks, key=lambda peak: peak["distance"] if is_by_distance else -peak["height"])
