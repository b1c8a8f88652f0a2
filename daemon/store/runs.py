"""Raw runs. They are written once and never changed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate
from typing import Any

import numpy as np
import sqlalchemy as sa

from ramand.daemon.core.run_clock import RunClock
from ramand.daemon.core.times import timestamp
from ramand.drivers import Region, Run

from . import blobs
from .shared_rows import Axis, axis_ids, conditions_from_json, conditions_to_json, insert_rows, load_axis
from .tables import measurements, runs

_AFTER = (
    sa.select(runs)
    .where(runs.c.measurement_id == sa.bindparam("measurement"), runs.c.id > sa.bindparam("after"))
    .order_by(runs.c.id)
    .limit(sa.bindparam("limit"))
)
_COUNT = (
    sa.update(measurements)
    .where(measurements.c.id == sa.bindparam("measurement"))
    .values(runs=measurements.c.runs + sa.bindparam("added"))
)


def add_runs(connection: sa.Connection, batch: Sequence[tuple[int, Run]]) -> None:
    """Store runs, each given with the id of its measurement."""
    ids = axis_ids(connection, [_axis(run) for _, run in batch])
    rows = [
        {
            "measurement_id": measurement_id,
            "axis_id": axis_id,
            "time": timestamp(run.time),
            "exposure_s": _plain(run.exposure_s),
            "temperature_c": _plain(run.temperature_c),
            "partial": bool(run.partial),
            "counts": blobs.pack_exactly(run.counts),
            "sigma": None if run.sigma is None else blobs.pack_exactly(run.sigma),
            "flags": None if run.flags is None else blobs.pack_flags(run.flags),
            "conditions": conditions_to_json(run.conditions),
            "run_group": run.group,
            "source": run.source,
            "laser_nm": _plain(run.laser_nm),
            "unlit": run.is_unlit,
        }
        for (measurement_id, run), axis_id in zip(batch, ids, strict=True)
    ]
    insert_rows(connection, runs, rows)
    for measurement_id, count in Counter(measurement_id for measurement_id, _ in batch).items():
        connection.execute(_COUNT, {"measurement": measurement_id, "added": count})


def runs_after(connection: sa.Connection, measurement_id: int, after: int, limit: int) -> dict[int, Run]:
    """The measurement's next runs with ids above `after`, in order, by id."""
    rows = connection.execute(_AFTER, {"measurement": measurement_id, "after": after, "limit": limit}).all()
    axes = {axis_id: load_axis(connection, axis_id) for axis_id in {row.axis_id for row in rows}}
    return {row.id: _run(row, axes[row.axis_id]) for row in rows}


def runs_between(
    connection: sa.Connection, measurement_id: int, after: int, last: int
) -> Iterator[tuple[int, Run]]:
    """The measurement's runs with ids above `after` and up to `last`, read a few at a time."""
    while after < last and (found := runs_after(connection, measurement_id, after, min(last - after, 128))):
        yield from ((run_id, run) for run_id, run in found.items() if run_id <= last)
        after = max(found)


def run_clock(connection: sa.Connection, measurement_id: int) -> RunClock:
    query = sa.select(runs.c.id, runs.c.time, runs.c.exposure_s).filter_by(measurement_id=measurement_id)
    rows = [
        (row.id, datetime.fromisoformat(row.time).timestamp(), row.exposure_s or 0.0)
        for row in connection.execute(query.order_by(runs.c.id))
    ]
    run_ids, ends_s, exposures_s = np.reshape(rows, (-1, 3)).T.copy()
    return RunClock(run_ids, ends_s - exposures_s, ends_s)


def count_runs(
    connection: sa.Connection, measurement_id: int, after: int = 0, last: int | None = None
) -> int:
    """How many runs of the measurement have ids above `after` and up to `last`."""
    query = sa.select(sa.func.count()).where(runs.c.measurement_id == measurement_id, runs.c.id > after)
    return connection.execute(query if last is None else query.where(runs.c.id <= last)).scalar_one()


def _plain(number: float | None) -> float | None:
    """A plugin may hand over one of NumPy's scalars, which SQLite would store as a blob."""
    return None if number is None else float(number)


def _axis(run: Run) -> Axis:
    return Axis(run.x, run.unit, tuple(region.x.size for region in run.regions))


def _run(row: sa.Row[Any], axis: Axis) -> Run:
    counts = blobs.unpack(row.counts)
    sigma = None if row.sigma is None else blobs.unpack(row.sigma)
    flags = None if row.flags is None else blobs.unpack_flags(row.flags)
    stops = accumulate(axis.region_lengths)
    parts = [slice(stop - length, stop) for stop, length in zip(stops, axis.region_lengths, strict=True)]
    regions = tuple(
        Region(
            axis.x if len(parts) == 1 else axis.x[part],  # one object is sent to a worker only once
            axis.unit,
            counts[part],
            None if sigma is None else sigma[part],
            None if flags is None else flags[part],
        )
        for part in parts
    )
    facts = (datetime.fromisoformat(row.time), row.exposure_s, row.temperature_c, row.partial)
    return Run(
        regions,
        *facts,
        conditions_from_json(row.conditions),
        row.run_group,
        source=row.source,
        laser_nm=row.laser_nm,
        is_unlit=bool(row.unlit),
    )
