"""Reading results."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import msgspec
import sqlalchemy as sa

from ..messages.schema import PeaksMessage, TrackedPeak
from ..times import timestamp
from .tables import analyses, identity, instruments, measurements, peaks, spectra

PEAK_COLUMNS = ("instrument", "seq", "measurement", "sample", "time", "unit", *TrackedPeak.__struct_fields__)
_peak_results = sa.table("peak_results", *map(sa.column, PEAK_COLUMNS))


@dataclass(frozen=True)
class PeakFilter:
    """Which peaks to return; None leaves a condition out, and ranges include their ends."""

    instrument: str | None = None
    sample: str | None = None
    measurement: int | None = None
    track: int | None = None
    since: datetime | None = None
    until: datetime | None = None
    min_position: float | None = None
    max_position: float | None = None


def find_peaks(connection: sa.Connection, wanted: PeakFilter) -> Iterator[dict[str, Any]]:
    """Rows of `peak_results` in the order of measuring, streamed."""
    view = _peak_results.c
    query = sa.select(_peak_results).order_by(view.instrument, view.seq, view.position)
    for name in ("instrument", "sample", "measurement", "track"):
        if (value := getattr(wanted, name)) is not None:
            query = query.where(view[name] == value)
    times = [None if time is None else timestamp(time) for time in (wanted.since, wanted.until)]
    for column, (low, high) in (
        (view.time, times),
        (view.position, (wanted.min_position, wanted.max_position)),
    ):
        query = query if low is None else query.where(column >= low)
        query = query if high is None else query.where(column <= high)
    for row in connection.execute(query.execution_options(yield_per=1000)):
        yield row._asdict() | {"flags": split_flags(row.flags)}


def replay_peaks(
    connection: sa.Connection, analysis_id: int, from_seq: int, limit: int
) -> list[PeaksMessage]:
    """The `peaks` messages as they were published."""
    heads = connection.execute(
        sa.select(spectra, measurements.c.sample, instruments.c.name, identity.c.database)
        .select_from(spectra.join(measurements).join(analyses, spectra.c.analysis_id == analyses.c.id))
        .join(instruments, analyses.c.instrument_id == instruments.c.id)
        .join(identity, sa.true())
        .where(spectra.c.analysis_id == analysis_id, spectra.c.seq.between(from_seq, from_seq + limit - 1))
        .order_by(spectra.c.seq)
    ).all()
    in_range = peaks.c.seq.between(from_seq, from_seq + len(heads) - 1)
    by_seq = defaultdict(list)
    for row in connection.execute(sa.select(peaks).where(peaks.c.analysis_id == analysis_id, in_range)):
        by_seq[row.seq].append(peak_from_row(row))
    return [
        PeaksMessage(
            database=head.database,
            instrument=head.name,
            time=head.time,
            seq=head.seq,
            measurement=head.measurement_id,
            sample=head.sample,
            runs=head.runs,
            unit=head.unit,
            reduced_chi2=head.reduced_chi2,
            flags=split_flags(head.flags),
            calibrations=msgspec.json.decode(head.calibrations),
            drift_cm1=head.drift_cm1,
            drift_err_cm1=head.drift_err_cm1,
            peaks=tuple(sorted(by_seq[head.seq], key=lambda peak: peak.position)),
        )
        for head in heads
    ]


def peak_from_row(row: sa.Row[Any]) -> TrackedPeak:
    fields = {name: getattr(row, name) for name in TrackedPeak.__struct_fields__}
    fields["flags"] = split_flags(row.flags)
    return TrackedPeak(**fields)


def split_flags(text: str) -> tuple[str, ...]:
    return tuple(text.split(",")) if text else ()
