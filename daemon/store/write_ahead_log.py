"""Checkpoints of SQLite's write-ahead log that no writer can overlap.

SQLite's own run after the commit has given up the write lock. Before 3.51.3, one that meets another
connection's commit can lose it: see "WAL-reset bug" in https://sqlite.org/wal.html.
"""

from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

LOG_BYTES = 4 * 2**20  # about SQLite's own 1000 pages
LOG_SETTINGS = ("wal_autocheckpoint = 0", f"journal_size_limit = {LOG_BYTES}")


def begin_writing(connection: sa.Connection, log: Path) -> None:
    """Take the write lock. A log that has outgrown its size is first moved into the database.

    The commit then begins the log anew and cuts it to that size, unless a reader still needs it.
    """
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    if size_of(log) > LOG_BYTES:
        # The lock keeps out the writers of every process. A passive checkpoint neither needs it nor waits,
        # and one that fails leaves the log whole.
        with suppress(sa.exc.OperationalError), connection.engine.connect() as other:
            other.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
        connection.exec_driver_sql("ROLLBACK")  # it reads from the old log, which would keep that
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def beside(database: Path, ending: str) -> Path:
    """One of the files that SQLite keeps beside a database, such as "-wal"."""
    return Path(f"{database.resolve()}{ending}")


def size_of(file: Path) -> int:
    """0 if it is absent."""
    try:
        return file.stat().st_size
    except OSError:
        return 0
