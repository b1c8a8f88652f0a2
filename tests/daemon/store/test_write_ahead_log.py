"""Checkpoints never meet a writer, and the log does not stay large."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import sqlalchemy as sa

from ramand.daemon.store import tables
from ramand.daemon.store.database import Database
from ramand.daemon.store.write_ahead_log import LOG_BYTES, beside
from support.daemon import PATIENCE_S, wait_until

TRY_TO_WRITE = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
WRITE = """
import sys, time, sqlalchemy as sa
from ramand.daemon.store import database, tables
with database.Database(sys.argv[1]) as opened:
    for k in range(150):
        with opened.writing() as connection:
            connection.execute(sa.insert(tables.instruments), {"name": f"{sys.argv[2]} {k} " + "x" * 50_000})
        time.sleep(0.002)
"""


def add_megabytes(database, numbers):
    for number in numbers:
        with database.writing() as connection:
            connection.execute(sa.insert(tables.instruments), {"name": f"{number} " + "x" * 2**19})


def test_no_other_process_can_write_during_a_checkpoint_and_sqlite_runs_none_of_its_own(lab):
    refusals = []

    def intrude(_connection, _cursor, statement, *_):
        if "wal_checkpoint" in statement:
            command = [sys.executable, "-c", TRY_TO_WRITE, lab.database]
            refusals.append(subprocess.run(command, capture_output=True, timeout=PATIENCE_S).stderr)

    with Database(lab.database, create=True) as database:
        with database.reading() as connection, database.reading() as other:
            for each in (connection, other):
                assert each.exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == 0
        for moment in ("before_cursor_execute", "after_cursor_execute"):
            sa.event.listen(connection.engine, moment, intrude)
        add_megabytes(database, range(12))
        assert beside(lab.database, "-wal").stat().st_size < 1.5 * LOG_BYTES
    assert len(refusals) >= 4
    assert all(b"database is locked" in each for each in refusals)


def test_several_processes_write_through_many_checkpoints(lab):
    with Database(lab.database, create=True):
        writers = [subprocess.Popen([sys.executable, "-c", WRITE, lab.database, name]) for name in "abc"]
        lab.processes += writers
        assert [writer.wait(PATIENCE_S) for writer in writers] == [0, 0, 0]
        assert lab.database.stat().st_size > 5 * LOG_BYTES
    assert lab.column("SELECT count(*) FROM instruments") == [450]
    assert lab.column("PRAGMA integrity_check") == ["ok"]


def test_the_daemons_log_shrinks_once_a_slow_reader_has_left(lab):
    lab.simulating(acquisition={"average": 50}, simulation={"real_time": False})
    log = beside(lab.database, "-wal")
    with lab.running() as client:
        with closing(sqlite3.connect(lab.database)) as reader:
            reader.execute("BEGIN")
            reader.execute("SELECT count(*) FROM runs").fetchall()
            wait_until(lambda: log.stat().st_size > 3 * LOG_BYTES)
        wait_until(lambda: log.stat().st_size <= LOG_BYTES)
        assert client.status().state == "running"
    assert not lab.events_of("storage-blocked")
