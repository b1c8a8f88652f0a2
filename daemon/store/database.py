"""Opening a database, bringing its schema up to date, and its transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from ramand.analysis.core.errors import InputError, RamandError
from ramand.analysis.formats.writers.output import replacing

from . import tables
from .read_only import ReadOnlyFile, file_uri
from .write_ahead_log import LOG_SETTINGS, begin_writing, beside

VERSION_TABLE = "ramand_version"
_LOCK_WAIT_S = 2.0
_SERVER_DEADLINES = {"connect_timeout": "10", "tcp_user_timeout": "30000", "options": "-c lock_timeout=10s"}


class StorageError(RamandError):
    """The database cannot be read or written just now: it is full, locked, missing or damaged."""


class Database:
    """A results database, named by a path (relative to `folder`) or an SQLAlchemy URL.

    An SQLite file on a network share or a read-only disk can be read, but not written.
    """

    def __init__(self, location: str | Path, *, folder: Path = Path(), create: bool = False) -> None:
        url = _url(location, folder)
        self.file = Path(url.database) if url.get_backend_name() == "sqlite" and url.database else None
        self.name = str(self.file or url.set(query={}))  # a URL prints without its password
        if self.file and not create and not self.file.exists():
            raise InputError(f"there is no database at {self.file}")
        self._read_only = ReadOnlyFile.of(self.file) if self.file else None
        if create:
            self._refuse_if_read_only()
        self._engine = _engine(url, self._read_only)
        self._log: Path | None = None  # once this file is known to have one
        self._write_lock = threading.Lock()  # our own threads queue here, not in SQLite's sleeping retries
        try:
            if self._read_only:
                self._read_only.open()
            self._migrate(create)
            with self.reading() as connection:
                self.id: str = connection.execute(sa.select(tables.identity)).scalar_one()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._explaining("read"), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, durable once the block has ended."""
        self._refuse_if_read_only()
        with self._transaction() as connection:
            yield connection

    def back_up(self, target: Path) -> None:
        """Write a sound copy of one moment. It needs no log beside it, and a failure leaves no file."""
        if self.file is None:
            raise InputError("a database on a server is copied with the server's own tools, such as pg_dump")
        connect = partial(sqlite3.connect, file_uri(self.file, "mode=rw"), uri=True)
        with (
            replacing(target) as draft,
            self._explaining("copy"),
            closing(self._read_only.connect() if self._read_only else connect()) as source,
        ):
            # Nobody else knows the draft, and a share may have no locks.
            source.execute("VACUUM INTO ?", (file_uri(draft, "nolock=1"),))

    def close(self) -> None:
        self._engine.dispose()
        if self._read_only:
            self._read_only.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _refuse_if_read_only(self) -> None:
        if self._read_only:
            raise InputError(self._read_only.refusal)

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._write_lock, self._explaining("write"), self._engine.begin() as connection:
            if self.file:
                if self._log is None:  # a new database and a backup have none yet
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    self._log = beside(self.file, "-wal")
                begin_writing(connection, self._log)
            yield connection

    @contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        if self._read_only:
            self._read_only.check_unchanged()
        try:
            yield
        except sa.exc.IntegrityError:
            raise  # our own mistake, which waiting does not cure
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise StorageError(f"cannot {verb} the database {self.name}: {cause}") from error
        if self._read_only:
            self._read_only.check_unchanged()

    def _migrate(self, create: bool) -> None:
        with self.reading() as connection:
            has_tables = bool(self.file and sa.inspect(connection).get_table_names())
            revision = _revision(connection)  # in this order, as another ramand may be making the tables
        if revision == tables.REVISION:
            return
        if revision is None and not create:
            raise InputError(f"{self.name} is not a ramand database")
        if revision is None and has_tables:
            raise InputError(f"{self.name} is another program's database; name a new file")
        if revision is not None and int(revision) > int(tables.REVISION):
            raise InputError(f"{self.name} was written by a newer ramand; upgrade ramand to open it")

        from alembic import command, config  # slow to import, and seldom needed

        if self._read_only:
            with self._explaining("copy"):
                self._read_only.use_a_copy()
            self._engine.dispose()
        settings = config.Config()
        settings.set_main_option("script_location", f"{__package__}:migrations")
        with self._transaction() as connection:
            if (
                not self.file
            ):  # daemons that start together take turns; SQLite's write lock does that by itself
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(0, 0)))
            settings.attributes.update(connection=connection, version_table=VERSION_TABLE)
            command.upgrade(settings, tables.REVISION)


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(
        sa.select(sa.column("version_num", sa.Text)).select_from(sa.table(VERSION_TABLE))
    )


def _url(location: str | Path, folder: Path) -> sa.URL:
    if "://" not in str(location):
        url = sa.URL.create("sqlite", database=str(location))
    else:
        try:
            url = sa.make_url(str(location))
        except (sa.exc.ArgumentError, ValueError):
            raise InputError("the database URL is malformed; give a path or an SQLAlchemy URL") from None
    if url.get_backend_name() == "postgresql":
        url = url.set(drivername="postgresql+psycopg") if url.drivername == "postgresql" else url
        return url.update_query_dict({**_SERVER_DEADLINES, **url.query})
    if url.get_backend_name() != "sqlite":
        raise InputError(f"a database must be SQLite or PostgreSQL, not {url.get_backend_name()}")
    if url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would lose every run; give a path")
    return url.set(database=str(folder / Path(url.database or "").expanduser()))


def _engine(url: sa.URL, read_only: ReadOnlyFile | None) -> sa.Engine:
    options: dict[str, Any] = {"creator": read_only.connect} if read_only else {}
    try:
        engine = sa.create_engine(url, max_overflow=30, **options)
    except (sa.exc.ArgumentError, ImportError) as error:
        raise InputError(
            f"no driver for the database is installed ({error}); install the postgres extra"
        ) from None
    if url.get_backend_name() == "sqlite":
        sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # we begin transactions ourselves, so that migrations are atomic too
    connection.execute(f"PRAGMA busy_timeout = {round(_LOCK_WAIT_S * 1000)}")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync leaves the data in the drive's cache
    connection.execute("PRAGMA foreign_keys = ON")
    for setting in LOG_SETTINGS:
        connection.execute(f"PRAGMA {setting}")
