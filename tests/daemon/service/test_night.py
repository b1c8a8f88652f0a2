"""What can spoil a night: a computer that sleeps, a database on a share, and a drive's cache."""

import os
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from ramand.daemon.core.network_share import network_share_of
from ramand.daemon.service import sleep
from ramand.daemon.store.database import Database
from support.daemon import wait_until


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for systemd's tool")
def test_sleep_is_held_off_only_during_a_measurement_and_not_after_a_crash(lab):
    tool, held = lab.folder / "systemd-inhibit", lab.folder / "held"
    tool.write_text(f'#!/bin/sh\necho "$@" > "{held}"\ncat\nrm "{held}"\n', encoding="utf-8")
    tool.chmod(0o755)
    lab.replaying(replay={"loop": True, "rate_hz": 5})
    with lab.running(env=os.environ | {"PATH": f"{lab.folder}:{os.environ['PATH']}"}) as client:
        wait_until(lambda: held.exists() and "--what=sleep" in held.read_text("utf-8"))
        client.stop()
        wait_until(lambda: not held.exists())
        client.start()
        wait_until(held.exists)
    lab.processes[0].kill()
    wait_until(lambda: not held.exists())


def test_a_sleep_that_happens_anyway_is_logged(monkeypatch):
    events, now_s = [], [time.time()]
    monkeypatch.setattr(sleep, "time", SimpleNamespace(time=lambda: now_s[0]))
    guard = sleep.SleepGuard(SimpleNamespace(event=lambda *event: events.append(event)))
    for step_s, is_measuring in ((3600, True), (1, True), (1800, True), (1, False), (3600, False)):
        now_s[0] += step_s
        guard.look(is_measuring)
    ((level, kind, text),) = events
    assert (level, kind) == ("warning", "computer-slept") and "30 min" in text


@pytest.mark.parametrize(
    ("system", "options", "is_remote"),
    [
        ("nfs4", "rw", True),
        ("smbfs", "rw", True),
        ("fuse.sshfs", "rw", True),
        ("NTFS", "rw,remote", True),
        ("apfs", "rw", False),
    ],
)
def test_a_database_on_a_share_is_known(system, options, is_remote, lab, monkeypatch):
    folder = lab.folder.resolve()
    mounts = [
        (folder.anchor, "nfs", "rw"),
        (str(folder), system, options),
        (str(folder / "other"), "nfs", "rw"),
    ]
    table = [SimpleNamespace(mountpoint=place, fstype=kind, opts=opts) for place, kind, opts in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    assert network_share_of(lab.database) == (str(folder) if is_remote else None)


def test_commits_ask_for_the_drive_itself(tmp_path):
    with Database(tmp_path / "results.db", create=True) as database, database.reading() as connection:
        assert [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("fullfsync", "synchronous")
        ] == [1, 2]
