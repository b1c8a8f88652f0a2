"""What an instrument's daemon was last doing, as JSON, and when it last showed life."""

from datetime import datetime

import sqlalchemy as sa

from ramand.daemon.core.times import timestamp

from .tables import sessions


def load_session(connection: sa.Connection, instrument_id: int) -> tuple[str, datetime] | None:
    row = connection.execute(sa.select(sessions).filter_by(instrument_id=instrument_id)).first()
    return (row.content, datetime.fromisoformat(row.alive)) if row else None


def save_session(connection: sa.Connection, instrument_id: int, content: str) -> None:
    connection.execute(sa.delete(sessions).filter_by(instrument_id=instrument_id))
    row = {"instrument_id": instrument_id, "alive": timestamp(), "content": content}
    connection.execute(sa.insert(sessions), row)


def show_life(connection: sa.Connection, instrument_id: int) -> None:
    connection.execute(sa.update(sessions).filter_by(instrument_id=instrument_id).values(alive=timestamp()))
