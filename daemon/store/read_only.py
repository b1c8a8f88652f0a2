"""SQLite files that must not be written: those on a network share or a read-only disk.

The write-ahead log needs memory that all who use it share, and so works only within one computer. Even
to read by it, SQLite makes files beside the database.
"""

import os
import secrets
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from ramand.analysis.core.errors import InputError
from ramand.daemon.core.network_share import network_share_of

from .write_ahead_log import beside, size_of

_LOGS = ("-wal", "-journal")


class ReadOnlyFile:
    """A way to read a database that leaves no trace beside it. `refusal` tells a writer what to do."""

    def __init__(self, file: Path, share: str | None) -> None:
        self._file, self._share = file, share
        self.refusal = (
            f"the database {file} is on the network share {share}, where writing could corrupt it; "
            "use one on a local disk and copy it there with `ramand backup`, or use PostgreSQL"
            if share
            else f"the database {file} or its folder is read-only; work on a copy from `ramand backup`"
        )
        self._uri = file_uri(file, "mode=ro")
        self._frozen_at: tuple[int, ...] | None = None
        self._private: TemporaryDirectory[str] | None = None

    @classmethod
    def of(cls, file: Path) -> "ReadOnlyFile | None":
        """None for a database that may be written."""
        share = network_share_of(file)
        return cls(file, share) if share or _is_protected(file.resolve()) else None

    def open(self) -> None:
        if not self._share and all(beside(self._file, ending).exists() for ending in ("-wal", "-shm")):
            return  # SQLite follows the log of another user's daemon
        logs = [ending for ending in _LOGS if size_of(beside(self._file, ending))]
        if not logs:
            self._uri, self._frozen_at = file_uri(self._file, "immutable=1"), self._state()
        elif self._share:
            raise InputError(
                f"the database {self._file} is in use or was not closed, and cannot be read like that over "
                f"the network share {self._share}; run `ramand backup` on the computer that writes it"
            )
        else:  # what a crash has left must be played back, which takes writing
            copy = self._private_file()
            for ending in ("", *logs):
                shutil.copyfile(beside(self._file, ending), beside(copy, ending))
            self._uri = file_uri(copy, "mode=rw")

    def use_a_copy(self) -> None:
        """Make further connections to a temporary copy, which can be migrated."""
        if self._private is None:
            copy = self._private_file()
            with closing(self.connect()) as connection:
                connection.execute("VACUUM INTO ?", (str(copy),))
            self.check_unchanged()
            self._uri, self._frozen_at = file_uri(copy, "mode=rw"), None

    def connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._uri, uri=True, check_same_thread=False)

    def check_unchanged(self) -> None:
        """SQLite neither locks an immutable file nor looks for changes, so we do the latter."""
        if self._frozen_at and self._state() != self._frozen_at:
            raise InputError(f"the database {self._file} has been changed while it was read; open it again")

    def close(self) -> None:
        if self._private:
            self._private.cleanup()

    def _state(self) -> tuple[int, ...]:
        with suppress(OSError):
            status = self._file.stat()
            return status.st_mtime_ns, status.st_size, size_of(beside(self._file, "-wal"))
        return (0,)

    def _private_file(self) -> Path:
        self._private = TemporaryDirectory(prefix="ramand-", ignore_cleanup_errors=True)
        return Path(self._private.name, "copy.db")


def _is_protected(file: Path) -> bool:
    if any(path.exists() and not os.access(path, os.W_OK) for path in (file, file.parent)):
        return True
    if sys.platform == "win32":  # which calls every folder writable
        probe = file.with_name(f".{secrets.token_hex(8)}.part")
        try:
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            return isinstance(error, PermissionError)
    return False


def file_uri(file: Path, query: str) -> str:
    """`Path.as_uri` would make a UNC path's server the host, which SQLite refuses."""
    path = file.resolve().as_posix()
    return f"file://{quote(path if path.startswith('/') else f'/{path}', errors='surrogateescape')}?{query}"
