"""The points of a sweep under way, kept so that a crash in a sweep of hours loses none of them."""

import itertools
from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from ramand.analysis.core.units import scattered_nm
from ramand.daemon.messages.schema import PointMessage
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Region, Run

from .measurements import load_measurement
from .runs import add_runs
from .tables import sweep_points


def add_points(connection: sa.Connection, points: Sequence[PointMessage]) -> None:
    rows = [
        {"measurement_id": p.measurement, "time": p.time, "region": p.region, "x": p.x, "counts": p.counts}
        for p in points
    ]
    connection.execute(sa.insert(sweep_points), rows)


def drop_points(connection: sa.Connection, measurement_ids: Collection[int]) -> None:
    connection.execute(sa.delete(sweep_points).where(sweep_points.c.measurement_id.in_(measurement_ids)))


def recover_sweep(connection: sa.Connection, measurement_id: int) -> None:
    """Make a partial run of the points that a crash left."""
    query = sa.select(sweep_points).filter_by(measurement_id=measurement_id).order_by(sweep_points.c.id)
    if not (rows := connection.execute(query).all()):
        return
    setup = load_measurement(connection, measurement_id).setup
    laser_nm = Setup(setup.recipe, setup.device).laser_nm  # the one that the driver was told
    regions = []
    for _, points in itertools.groupby(rows, lambda row: row.region):
        x, counts = np.array([(point.x, point.counts) for point in points], dtype=np.float64).T
        regions.append(
            Region(scattered_nm(x, laser_nm), "nm", counts) if laser_nm else Region(x, "cm-1", counts)
        )
    run = Run(tuple(regions), datetime.fromisoformat(rows[-1].time), None, partial=True)
    add_runs(connection, [(measurement_id, run)])
    drop_points(connection, [measurement_id])
