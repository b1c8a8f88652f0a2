"""Finding peaks, spectra and derived values. Rows are streamed, in the order of measuring."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.analysis.core.errors import InputError
from ramand.daemon.core.times import timestamp
from ramand.daemon.store.shared_rows import conditions_from_json
from ramand.daemon.store.tables import (
    LIVE,
    analyses,
    derived,
    instruments,
    measurements,
    peaks,
    spectra,
    spectrum_conditions,
)
from ramand.daemon.values.interface import DerivedValue, TrackedPeak

Record = dict[str, Any]
Region = Mapping[str, tuple[float, float]]  # a range for each of some conditions

_PLACE_SLACK_UM = 1e-3  # files round their places, and the end of a range is meant to be inside it
_HEAD = (
    instruments.c.name.label("instrument"),
    spectra.c.seq,
    spectra.c.measurement_id.label("measurement"),
    measurements.c.sample,
    spectra.c.time,
)
_OF_SPECTRUM = (spectrum_conditions.c.analysis_id == spectra.c.analysis_id) & (
    spectrum_conditions.c.seq == spectra.c.seq
)
HEAD_COLUMNS = tuple(column.name for column in _HEAD)
PEAK_COLUMNS = (*HEAD_COLUMNS, "unit", *TrackedPeak.__struct_fields__)
DERIVED_COLUMNS = (*HEAD_COLUMNS, "name", *DerivedValue.__struct_fields__)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which spectra; None leaves a criterion out, and ranges include their ends."""

    analysis: str = LIVE
    instrument: str | None = None
    sample: str | None = None
    measurement: int | None = None
    measurements: tuple[int, ...] | None = None  # any of these
    since: datetime | None = None
    until: datetime | None = None
    from_seq: int | None = None
    to_seq: int | None = None
    conditions: Conditions | None = None  # each of which a spectrum must have, with this very value
    region: Region | None = None


def select_spectra(wanted: Selection, *columns: Any) -> sa.Select[Any]:
    joined = (
        spectra.join(analyses)
        .join(instruments, instruments.c.id == analyses.c.instrument_id)
        .join(measurements, measurements.c.id == spectra.c.measurement_id)
    )
    since, until = (time and timestamp(time) for time in (wanted.since, wanted.until))
    conditions = (
        analyses.c.name == wanted.analysis,
        *_equal(instruments.c.name, wanted.instrument),
        *_equal(measurements.c.sample, wanted.sample),
        *_equal(spectra.c.measurement_id, wanted.measurement),
        *([] if wanted.measurements is None else [spectra.c.measurement_id.in_(wanted.measurements)]),
        *_between(spectra.c.time, since, until),
        *_between(spectra.c.seq, wanted.from_seq, wanted.to_seq),
        *(_has_condition(name, value) for name, value in checked_conditions(wanted.conditions or {}).items()),
        *(_is_within(name, *ends) for name, ends in (wanted.region or {}).items()),
    )
    query = sa.select(*_HEAD, *columns, spectra.c.conditions).select_from(joined).where(*conditions)
    return query.order_by(instruments.c.name, spectra.c.seq)


def select_summaries(wanted: Selection) -> sa.Select[Any]:
    return select_spectra(wanted, *(spectra.c[name] for name in ("source", "flags", "unit", "identity")))


def _has_condition(name: str, value: float | str) -> sa.Exists:
    row = spectrum_conditions.c
    is_equal = (row.text if isinstance(value, str) else row.value) == value
    return sa.exists().where(_OF_SPECTRUM, row.name == name, is_equal).correlate(spectra)


def _is_within(name: str, low: float, high: float) -> sa.Exists:
    if not -math.inf <= low <= high <= math.inf:
        raise InputError(f"the range of {name!r:.80} is two numbers, the lower first")
    row, slack = spectrum_conditions.c, _PLACE_SLACK_UM * (name in ("x_um", "y_um", "z_um"))
    is_inside = row.value.between(low - slack, high + slack)
    return sa.exists().where(_OF_SPECTRUM, row.name == name, is_inside).correlate(spectra)


def select_condition_names(wanted: Selection) -> sa.Select[Any]:
    """The names of all conditions that the chosen spectra have."""
    name = spectrum_conditions.c.name
    return (
        select_spectra(wanted)
        .join(spectrum_conditions, _OF_SPECTRUM)
        .with_only_columns(name)
        .distinct()
        .order_by(None)
        .order_by(name)
    )


def select_peaks(
    wanted: Selection, track: int | None = None, low: float | None = None, high: float | None = None
) -> sa.Select[Any]:
    query = select_spectra(wanted, spectra.c.unit, *(peaks.c[name] for name in TrackedPeak.__struct_fields__))
    conditions = (*_equal(peaks.c.track, track), *_between(peaks.c.position, low, high))
    return query.join(peaks).where(*conditions).order_by(peaks.c.position)


def select_derived(wanted: Selection, name: str | None = None) -> sa.Select[Any]:
    fields = (derived.c[field] for field in DerivedValue.__struct_fields__)
    query = select_spectra(wanted, derived.c.name, *fields).join(derived)
    return query.where(*_equal(derived.c.name, name)).order_by(derived.c.name)


def select_derived_units(wanted: Selection) -> sa.Select[Any]:
    """The name of each derived value that the chosen spectra have, with its unit."""
    query = select_spectra(wanted).join(derived).order_by(None).order_by(derived.c.name)
    return query.with_only_columns(derived.c.name, sa.func.max(derived.c.unit).label("unit")).group_by(
        derived.c.name
    )


def records(connection: sa.Connection, query: sa.Select[Any]) -> Iterator[Record]:
    """Plain dicts, with flags as a tuple and calibrations and conditions as dicts."""
    for row in connection.execute(query.execution_options(yield_per=200)):
        record = row._asdict()
        if "flags" in record:
            record["flags"] = split_flags(record["flags"])
        if "calibrations" in record:
            record["calibrations"] = msgspec.json.decode(record["calibrations"])
        if "conditions" in record:
            record["conditions"] = conditions_from_json(record["conditions"])
        if "unexplained_cm1" in record:
            record["unexplained_cm1"] = tuple(msgspec.json.decode(record["unexplained_cm1"] or "[]"))
        yield record


def peak_from_row(row: sa.Row[Any]) -> TrackedPeak:
    fields = {name: getattr(row, name) for name in TrackedPeak.__struct_fields__}
    fields["flags"] = split_flags(row.flags)
    return TrackedPeak(**fields)


def derived_from_row(row: sa.Row[Any]) -> DerivedValue:
    return DerivedValue(row.value, row.value_err, split_flags(row.flags), row.unit)


def split_flags(text: str | None) -> tuple[str, ...]:
    return tuple(text.split(",")) if text else ()


def _equal(column: sa.ColumnElement[Any], value: Any) -> list[sa.ColumnElement[bool]]:
    return [] if value is None else [column == value]


def _between(column: sa.ColumnElement[Any], low: Any, high: Any) -> list[sa.ColumnElement[bool]]:
    return ([] if low is None else [column >= low]) + ([] if high is None else [column <= high])
