"""Databases where they must not be written, and backups as databases in their own right."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from ramand.analysis import InputError
from ramand.daemon.cli.main import app
from ramand.daemon.results import Results
from ramand.daemon.store.database import Database
from support.console import ON_WINDOWS
from support.daemon import PATIENCE_S, RAMAND, ramand, strict_json, wait_until

DATABASES = sorted(Path(__file__).with_name("databases").glob("*.db"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def share(lab, monkeypatch):
    """A folder that this process takes for a share. To any other it is local, as it is to its server."""
    folder = lab.folder.resolve() / "share #1%20"
    folder.mkdir()
    table = [SimpleNamespace(mountpoint=str(folder), fstype="nfs4", opts="rw")]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    return folder


def here(*arguments):
    app(list(map(str, arguments)), standalone_mode=False)


def test_nothing_writes_to_a_share(lab, share):
    database = shutil.copy(DATABASES[-1], share / "old.db")
    before = contents(share)
    for url in (database, share / "new.db"):
        lab.replaying(storage={"url": str(url)})
        with pytest.raises(InputError, match="network share"), lab.in_process():
            pass
    for arguments in (
        ("import", lab.folder / "runs.tsv", share / "new.db", "--jobs", 1),
        ("reprocess", database, "again", "--jobs", 1),
        ("edit", database, "--measurement", 1, "--note", "seen"),
        ("delete", database, "--measurement", 1, "--yes"),
    ):
        with pytest.raises(InputError, match="network share"):
            here(*arguments)
    assert contents(share) == before


@pytest.mark.parametrize("path", DATABASES, ids=lambda path: path.stem)
def test_a_finished_database_is_read_on_a_share_and_leaves_no_trace(path, lab, share, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=lab.folder))
    database = shutil.copy(path, share / "old.db")
    before = contents(share)
    with Results(database) as results:
        assert len(list(results.peaks(min_position=995, max_position=1005))) == 2
        assert contents(share) == before
    here("backup", database, lab.database)
    assert lab.column("SELECT count(*) FROM raw_runs") == [13]
    assert (contents(share), contents(Path(tempfile.tempdir))) == (before, {})


def test_one_that_its_server_writes_is_not_read_over_the_share_but_its_backup_is(lab, share):
    lab.replaying(storage={"url": str(share / "live.db")}, acquisition={"autostart": False})
    ramand("import", lab.folder / "runs.tsv", share / "live.db")
    with Results(share / "live.db") as earlier, lab.running():
        with pytest.raises(InputError, match="changed while it was read"):
            earlier.measurements()
        with pytest.raises(InputError, match="in use"):
            Results(share / "live.db")
        ramand("backup", share / "live.db", share / "copy.db")
    with Results(share / "copy.db") as results:
        assert len(results.measurements()) == 1


@contextmanager
def read_only(folder):
    """Yields what runs a command that cannot write there."""
    without_root = ["setpriv", "--bounding-set=-dac_override"] * (not ON_WINDOWS and os.getuid() == 0)
    if without_root and not (shutil.which("setpriv") and subprocess.call([*without_root, "true"]) == 0):
        pytest.skip("root may write anywhere, and setpriv cannot take that away")

    def run(*arguments):
        command = [*without_root, RAMAND, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=PATIENCE_S)

    paths = [folder, *folder.iterdir()]
    for path in paths:
        path.chmod(0o555)
    try:
        yield run
    finally:
        for path in paths:
            path.chmod(0o755)


def test_on_a_read_only_disk_all_is_read_with_what_its_log_holds(lab):
    (disk := lab.folder / "disk").mkdir()
    for path in (lab.database, disk / "old.db"):
        shutil.copy(DATABASES[0], path)
    with Database(lab.database) as database:  # its migration is in the log so far
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE measurements SET sample = 'renamed'")
        ramand("backup", lab.database, disk / "backup.db")
        for name, endings in (("crashed.db", ("", "-wal", "-shm")), ("copied.db", ("", "-wal"))):
            for ending in endings[: 2 if ON_WINDOWS else 3]:  # Windows does not copy what is locked
                shutil.copy(f"{lab.database}{ending}", disk / f"{name}{ending}")
    shutil.copy(lab.database, disk / "finished.db")
    before = contents(disk)
    with read_only(disk) as run:
        for path in disk.glob("*.db"):
            done = run("query", path, "--min-position", 995, "--max-position", 1005, "--json")
            assert done.returncode == 0, (path, done.stderr)
            assert [row["sample"] == "renamed" for row in strict_json(done.stdout)] == [
                path.stem != "old"
            ] * 2
        assert run("backup", disk / "crashed.db", lab.folder / "saved.db").returncode == 0
        assert "read-only" in run("edit", disk / "finished.db", "--measurement", 1, "--note", "seen").stderr
    assert contents(disk) == before


def test_a_backups_open_measurement_is_reprocessed_and_the_daemons_own_is_left_alone(lab):
    lab.simulating()
    copy = lab.folder / "copy.db"
    with lab.running() as client:
        wait_until(lambda: client.status().seq >= 2)
        client.pause()
        ramand("backup", lab.database, copy)
        assert "0 spectra" in ramand("reprocess", lab.database, "again", "--jobs", 1).stderr
        assert lab.column("SELECT state FROM measurements") == ["open"]

    def ask(query):
        with closing(sqlite3.connect(copy)) as connection:
            return connection.execute(query).fetchone()[0]

    assert ask("PRAGMA journal_mode") == "delete"  # so that any tool reads it anywhere
    told = ramand("reprocess", copy, "again", "--set", "acquisition.average=1", "--jobs", 1).stderr
    assert "measurement 1, so it is now closed" in told
    assert f": {ask('SELECT count(*) FROM runs')} spectra" in told
    assert (ask("SELECT state FROM measurements"), ask("PRAGMA journal_mode")) == ("interrupted", "wal")
