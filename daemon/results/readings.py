"""One value from each spectrum, with the conditions under which it was taken."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.daemon.messages.schema import LASER_OFF, QUANTITIES
from ramand.daemon.store import tables
from ramand.daemon.store.reading import queries
from ramand.daemon.store.reading.queries import Record, Selection

_MOST_READINGS = 1_000_000
_LEAST_REACH = 5.0
_MOST_TRACK = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Observable:
    """What to read: a quantity of a track or of the peak near a position, or a derived value."""

    track: int | None = None
    near: float | None = None
    within: float | None = None  # None lets a peak be as far away as it is wide
    quantity: str = "position"
    derived: str | None = None

    def __post_init__(self) -> None:
        if [self.track, self.near, self.derived].count(None) != 2:
            raise InputError("name exactly one of a track, a position to be near and a derived value")
        if self.quantity not in QUANTITIES:
            raise unknown_name("quantity", self.quantity, QUANTITIES)
        if not (math.isfinite(self.near or 0) and (self.within or 0) >= 0):
            raise InputError("a position must be finite, and the distance from it 0 or more")
        if abs(self.track or 0) > _MOST_TRACK:
            raise InputError(f"there is no track {self.track}")

    def __str__(self) -> str:
        peak = f"track {self.track}" if self.near is None else f"the peak near {self.near:g}"
        return f"{self.quantity} of {peak}" if self.derived is None else self.derived


class Reading(NamedTuple):
    """The value is NaN in a spectrum that lacks it or was unlit, and so is an unknown error."""

    seq: int
    value: float
    error: float
    conditions: Conditions
    axis_unit: str
    time: str
    first_run_id: int
    last_run_id: int
    unit: str | None = None  # of the value, if it has one


def chain_of(connection: sa.Connection, measurement: int) -> tuple[int, ...]:
    """The measurement with all that it follows and all that follow those, the earliest first."""
    row = tables.measurements.c
    links = connection.execute(sa.select(row.id, row.follows_id).where(row.follows_id.is_not(None)))
    earlier: dict[int, int] = {link.id: link.follows_id for link in links}
    while measurement in earlier:
        measurement = earlier[measurement]
    chain = {measurement}
    for later in sorted(earlier):
        if earlier[later] in chain:
            chain.add(later)
    return tuple(sorted(chain))


def read(
    connection: sa.Connection, wanted: Selection, measurements: Sequence[int], what: Observable
) -> Iterator[Reading]:
    """A reading for every chosen spectrum of these measurements, in the order of measuring."""
    query = _select(wanted, what).where(tables.spectra.c.measurement_id.in_(measurements))
    for seq, group in itertools.groupby(queries.records(connection, query), itemgetter("seq")):
        rows = list(group)
        row = rows[0] if len(rows) == 1 else _best(rows, what)
        value, error = (math.nan if row[name] is None else row[name] for name in ("value", "error"))
        yield Reading(seq, value, error, *(row[name] for name in Reading._fields[3:]))


def collected(readings: Iterable[Reading], what: Observable, measurement: int) -> list[Reading]:
    """All the readings, which must hold a value. Those from before the axis changed its unit are left out."""
    found = list(itertools.islice(readings, _MOST_READINGS + 1))
    if len(found) > _MOST_READINGS:
        raise InputError(f"measurement {measurement} has more than {_MOST_READINGS} spectra; too many")
    if not found:
        raise InputError(f"measurement {measurement} has no such spectra; see `ramand measurements`")
    found = [each for each in found if each.axis_unit == found[-1].axis_unit]
    if all(math.isnan(each.value) for each in found):
        raise InputError(f"no spectrum of measurement {measurement} has a value for {str(what)!r:.100}")
    return found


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


def independent(readings: Iterable[Reading], what: Observable, where: str) -> list[Reading]:
    """Those with a value that share no run, since the statistics take them as independent."""
    kept: list[Reading] = []
    for each in readings:
        if not math.isnan(each.value) and (not kept or each.first_run_id > kept[-1].last_run_id):
            kept.append(each)
    if len(kept) < 2:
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
    """The time of each since the first."""
    times = [datetime.fromisoformat(each.time) for each in readings]
    return [(time - times[0]).total_seconds() / 3600 for time in times]


def settings(readings: Sequence[Reading], name: str) -> list[float]:
    """The value of a condition in each, which must be a number."""
    numbers = [value for each in readings if not isinstance(value := each.conditions[name], str)]
    if len(numbers) < len(readings):
        raise InputError(f"the condition {name!r} is text, so it has no trend; compare two of its values")
    return numbers


def _select(wanted: Selection, what: Observable) -> sa.Select[Any]:
    spectrum, peak = tables.spectra.c, tables.peaks.c
    columns: list[Any] = [spectrum.unit.label("axis_unit"), spectrum.first_run_id, spectrum.last_run_id]
    if what.derived is not None:
        table, name, is_chosen = tables.derived, "value", tables.derived.c.name == what.derived
    elif what.near is None:
        table, name, is_chosen = tables.peaks, what.quantity, peak.track == what.track
    else:
        distance = sa.func.abs(peak.position - what.near)
        is_within_width = (distance <= peak.fwhm) | (distance <= _LEAST_REACH)
        table, name = tables.peaks, what.quantity
        is_chosen = is_within_width if what.within is None else distance <= what.within
        columns += [peak.height, distance.label("distance")]
    unit = spectrum.unit if name in ("position", "fwhm") else table.c.get("unit", sa.null())
    columns += [table.c[name].label("value"), table.c[f"{name}_err"].label("error"), unit.label("unit")]
    of_spectrum = (table.c.analysis_id == spectrum.analysis_id) & (table.c.seq == spectrum.seq)
    is_lit = ~spectrum.flags.contains(LASER_OFF)
    return queries.select_spectra(wanted, *columns).outerjoin(table, of_spectrum & is_chosen & is_lit)


def _best(peaks: list[Record], what: Observable) -> Record:
    """As for derived values: the tallest within a given distance, or else the nearest."""
    return min(peaks, key=lambda peak: peak["distance"] if what.within is None else -peak["height"])
