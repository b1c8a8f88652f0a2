"""One writer for each analysis of an instrument: two would both number its spectra.

The system, or the database server, releases a lock when its holder dies.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import sqlalchemy as sa

from ramand.analysis.core.errors import InputError

from .database import Database, StorageError
from .shared_rows import find_or_add
from .tables import LIVE, instruments


@contextmanager
def lock_instrument(database: Database, name: str, analysis: str = LIVE) -> Iterator[int]:
    """Become the only writer of an instrument's analysis, and yield the instrument's id."""
    with database.writing() as connection:
        instrument_id = find_or_add(connection, instruments, {"name": name})
    number = 0 if analysis == LIVE else zlib.crc32(analysis.encode()) >> 1
    lock = (
        _file_lock(database.file, instrument_id, number)
        if database.file
        else _server_lock(database, instrument_id, number)
    )
    with lock as is_ours:
        if not is_ours and analysis != LIVE:
            raise InputError(f"the analysis {analysis!r} is being written by another process; wait for it")
        if not is_ours:
            raise InputError(
                f"another daemon is writing instrument {name!r} to {database.name}; "
                "stop it, or give this one another instrument.name"
            )
        yield instrument_id


@contextmanager
def _file_lock(database_file: Path, instrument_id: int, number: int) -> Iterator[bool]:
    path = Path(f"{database_file.resolve()}-{instrument_id}-{number}.lock")
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        pass
    except OSError as error:
        raise StorageError(f"cannot write beside the database {database_file}: {error.strerror}") from None
    try:
        yield lock.is_locked
    finally:
        if lock.is_locked:
            # While it is still held; filelock sees through a file that went meanwhile. On Windows it fails
            # here, and filelock removes the file itself.
            with suppress(OSError):
                path.unlink()
        lock.release()


@contextmanager
def _server_lock(database: Database, instrument_id: int, number: int) -> Iterator[bool]:
    with database.reading() as connection:
        is_ours = bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(instrument_id, number))))
        connection.commit()  # the lock outlasts the transaction, which must not stay open for weeks
        try:
            yield is_ours
        finally:
            connection.invalidate()  # closing the connection is what frees the lock
