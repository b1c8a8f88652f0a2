"""What an analysis remembers of each measurement beside its results, as compressed JSON."""

import sqlalchemy as sa

from . import blobs
from .measurements import with_those_it_follows
from .tables import memories

_REPLACE = (
    sa.update(memories)
    .where(memories.c.analysis_id == sa.bindparam("analysis"))
    .where(memories.c.measurement_id == sa.bindparam("measurement"))
)


def save_memory(connection: sa.Connection, analysis_id: int, measurement_id: int, text: str) -> None:
    content = {"content": blobs.pack_text(text)}
    if not connection.execute(
        _REPLACE, {"analysis": analysis_id, "measurement": measurement_id} | content
    ).rowcount:
        key = {"analysis_id": analysis_id, "measurement_id": measurement_id}
        connection.execute(sa.insert(memories), key | content)


def own_memory(connection: sa.Connection, analysis_id: int, measurement_id: int) -> str | None:
    return _latest(connection, analysis_id, memories.c.measurement_id == measurement_id)


def latest_memory(connection: sa.Connection, analysis_id: int, measurement_id: int) -> str | None:
    """The measurement's own, or else that of the latest of those that it follows."""
    return _latest(
        connection, analysis_id, memories.c.measurement_id.in_(with_those_it_follows(measurement_id))
    )


def _latest(connection: sa.Connection, analysis_id: int, among: sa.ColumnElement[bool]) -> str | None:
    query = sa.select(memories.c.content).where(memories.c.analysis_id == analysis_id, among)
    content = connection.scalar(query.order_by(memories.c.measurement_id.desc()).limit(1))
    return None if content is None else blobs.unpack_text(content)
