"""One daemon per instrument and database: two would both number the spectra."""

from collections.abc import Iterator
from contextlib import contextmanager

import filelock

from ramand.analysis.errors import InputError

from .database import Database, StorageError
from .shared_rows import find_or_add
from .tables import instruments


@contextmanager
def claim_instrument(database: Database, name: str) -> Iterator[int]:
    """Hold the instrument and yield its id. The system lets go of it when a daemon dies."""
    with database.writing() as connection:
        instrument_id = find_or_add(connection, instruments, {"name": name})
    if database.file is None:
        yield instrument_id
        return
    lock = filelock.FileLock(f"{database.file.resolve()}-{instrument_id}.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another daemon is writing instrument {name!r} to {database.name}; "
            "stop it, or give this one another instrument.name"
        ) from None
    except OSError as error:
        raise StorageError(f"cannot write beside the database {database.name}: {error.strerror}") from None
    try:
        yield instrument_id
    finally:
        lock.release()
