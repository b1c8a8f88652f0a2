"""Crashes, full disks, locks and overload."""

import os
import socket
import sqlite3
import sys
import time
from contextlib import closing

import pytest

from support.crashes import check_nothing_was_lost, kill_repeatedly
from support.daemon import PATIENCE_S, free_address, ramand, refusal, wait_until

pytestmark = pytest.mark.slow

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's prlimit or systemd's socket")


def test_kills_lose_nothing_that_was_published(lab):
    published = kill_repeatedly(lab, kills=3)
    assert published
    check_nothing_was_lost(lab, published)


def survives(lab, client, block, unblock):
    wait_until(lambda: client.status().seq)
    block()
    wait_until(lambda: client.status().state == "recovering")
    stalled = client.status()
    unblock()
    wait_until(lambda: client.status().seq > stalled.seq + 50)
    assert client.stop().measurement is None
    wait_until(lambda: lab.column("SELECT finished_measurement FROM analyses") == [1])
    assert [event["kind"] for event in lab.events_of("storage-blocked", "storage-restored")][:2] == [
        "storage-blocked",
        "storage-restored",
    ]
    # The file has 20 runs, so the loop shows a lost or doubled one.
    counts = lab.column("SELECT counts FROM runs ORDER BY id")
    assert counts[20:] == counts[:-20]
    assert lab.column("SELECT seq FROM spectrum_results ORDER BY seq") == list(range(1, len(counts) + 1))


@on_linux
def test_a_full_disk_pauses_acquisition_until_there_is_room(lab):
    import resource

    def limit_files_to(size):
        resource.prlimit(lab.processes[0].pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    lab.replaying(replay={"loop": True, "rate_hz": 100})
    with lab.running() as client:
        survives(lab, client, lambda: limit_files_to(20_000), lambda: limit_files_to(resource.RLIM_INFINITY))


def test_a_locked_database_pauses_acquisition_until_it_is_free(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 100})
    with lab.running() as client, closing(sqlite3.connect(lab.database, timeout=30)) as other:
        survives(lab, client, lambda: other.execute("BEGIN EXCLUSIVE"), other.rollback)


def test_a_detector_faster_than_the_analysis_has_all_its_runs_stored(lab):
    model = {"peaks": [{"profile": "voigt", "position": 600}], "method": "linear-grid"}  # slow on purpose
    lab.replaying(runs=500, replay={"rate_hz": 2000}, fit={"model": model})
    with lab.running() as client:
        status = wait_until(lambda: (status := client.status()).runs == 500 and status)
    assert status.backlog > 250
    assert lab.column("SELECT count(*) FROM raw_runs") == [500]


def test_a_second_daemon_is_refused_and_a_backup_of_the_first_is_whole(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 200})
    with lab.running() as client:
        seq = wait_until(lambda: client.status().seq)
        lab.replaying(publish={"events": free_address(), "control": free_address()})
        assert "another daemon" in refusal("run", lab.config)
        ramand("backup", lab.database, lab.folder / "copy.db")
        assert "exists" in refusal("backup", lab.database, lab.folder / "copy.db")
        assert {"cleaning", "fit", "store", "publish"} <= client.status().stage_s.keys()
    lab.database = lab.folder / "copy.db"
    assert lab.column("PRAGMA integrity_check") == ["ok"]
    assert lab.column("SELECT count(DISTINCT seq) FROM peak_results")[0] >= seq


@on_linux
def test_systemd_is_told_of_readiness_and_life(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 10})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = f"ramand-test-{os.getpid()}-{time.time()}"
        systemd.bind("\0" + address)
        systemd.settimeout(PATIENCE_S)
        process = lab.launch(env=os.environ | {"NOTIFY_SOCKET": "@" + address})
        for expected in (b"READY=1", b"WATCHDOG=1"):
            wait_until(lambda expected=expected: expected in systemd.recv(1000), PATIENCE_S)
        process.terminate()
        wait_until(lambda: b"STOPPING=1" in systemd.recv(1000))
    assert process.wait(30) == 0
