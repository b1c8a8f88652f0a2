"""Measurements that follow each other, after a change of settings or a restart."""

import sqlalchemy as sa

from ramand.daemon.store import tables


def subject(measurement: int | str) -> str:
    """A chain by one of its numbers, or a sample by its name, for messages."""
    return f"the sample {measurement!r}" if isinstance(measurement, str) else f"measurement {measurement}"


def first_measurements(connection: sa.Connection) -> dict[int, int]:
    """For each measurement that follows another, the first of its chain."""
    row, firsts = tables.measurements.c, dict[int, int]()
    links = sa.select(row.id, row.follows_id).where(row.follows_id.is_not(None)).order_by(row.id)
    for later, earlier in connection.execute(links):
        firsts[later] = firsts.get(earlier, earlier)
    return firsts


def chain_of(connection: sa.Connection, measurement: int) -> tuple[int, ...]:
    """The measurement with all that it follows and all that follow those, the earliest first."""
    firsts = first_measurements(connection)
    first = firsts.get(measurement, measurement)
    return first, *(later for later, each in firsts.items() if each == first)
