"""Which files have been imported, by their content and their path."""

import sqlalchemy as sa

from .measurements import DELETED
from .tables import imported_files, measurements


def was_imported(connection: sa.Connection, instrument_id: int, source: str, digest: str) -> bool:
    """A path that ends in the other is the same one, seen from a folder further up."""
    query = (
        sa.select(imported_files.c.source)
        .join(measurements)
        .where(imported_files.c.digest == digest, measurements.c.instrument_id == instrument_id)
        .where(measurements.c.state != DELETED)
    )
    return any(
        f"/{source}".endswith(f"/{other}") or other.endswith(f"/{source}")
        for other in connection.scalars(query).all()
    )


def note_import(connection: sa.Connection, measurement_id: int, source: str, digest: str) -> None:
    connection.execute(
        sa.insert(imported_files), {"measurement_id": measurement_id, "source": source, "digest": digest}
    )
