"""`ramand delete` and `ramand edit`."""

import io
import logging
import os
import subprocess
import sys
import tarfile
from itertools import islice
from pathlib import Path

import pytest

from ramand.daemon.results import Results
from support.daemon import ramand, refusal, wait_until, write_runs

RELEASED_CLIENT = """
import sys, itertools
from ramand.daemon import client
assert not hasattr(client.Client, "acquire")
with client.Client(sys.argv[1]) as released:
    messages = itertools.islice(released.peaks(from_seq=1), 8)
    print([(m.seq, len(m.peaks)) for m in messages], released.status().seq)
"""


def three_measurements(client):
    for sample in "abc":
        client.acquire(2, sample=sample, conditions={"step": 1, "gas": sample})
    client.stop()


def wait_for_the_analysis(lab, measurement):
    wait_until(
        lambda: lab.column("SELECT finished_measurement FROM analyses WHERE name = 'live'") == [measurement]
    )


def test_deleting_says_what_goes_and_never_reuses_a_number(lab, caplog):
    lab.replaying(replay={"loop": True}, acquisition={"autostart": False, "average": 2})
    with lab.running() as client:
        three_measurements(client)
        wait_for_the_analysis(lab, 3)
        ramand("reprocess", lab.database, "again", "--jobs", 1)
        asked = ramand("delete", lab.database, "--measurement", 3, check=False)
        assert asked.returncode == 2 and "4 raw runs, 2 spectra of the analysis" in asked.stdout
        assert lab.column("SELECT count(*) FROM runs") == [12]
    with lab.running() as client:
        for measurement in (3, 1):
            ramand("delete", lab.database, "--measurement", measurement, "--yes")
        assert lab.column(
            "SELECT DISTINCT measurement_id FROM runs UNION SELECT measurement_id FROM spectra"
        ) == [2]
        assert [(message.seq, message.measurement) for message in client.acquire(sample="d")] == [(7, 4)]
        assert "still open" in refusal("delete", lab.database, "--measurement", 4, "--yes")
        client.stop()
        wait_for_the_analysis(lab, 4)
        ramand("delete", lab.database, "--measurement", 4, "--yes")
    with lab.running() as client, caplog.at_level(logging.WARNING):
        assert [(message.seq, message.measurement) for message in client.acquire(sample="e")] == [(8, 5)]
        assert [message.seq for message in islice(client.peaks(from_seq=1), 3)] == [3, 4, 8]
    assert [record.args for record in caplog.records] == [(1, 1), (3, 5), (4, 7)]
    assert "has been deleted" in refusal("delete", lab.database, "--measurement", 4, "--yes")
    assert len(lab.events_of("deleted")) == 3 and lab.rows("PRAGMA foreign_key_check") == []
    with Results(lab.database) as results:
        assert [row["sample"] for row in results.measurements()] == ["b", "e"]


@pytest.mark.slow
def test_a_client_of_the_first_release_reads_across_conditions_and_a_gap(lab, tmp_path):
    archive = subprocess.run(
        ["git", "archive", "92f69eb", "analysis", "daemon", "drivers"],
        cwd=Path(__file__).parents[3],
        capture_output=True,
    )
    if archive.returncode:
        pytest.skip("this checkout does not hold the first release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(tmp_path / "released" / "ramand", filter="data")
    lab.replaying(replay={"loop": True}, acquisition={"autostart": False})
    with lab.running() as client:
        three_measurements(client)
        wait_for_the_analysis(lab, 3)
        ramand("delete", lab.database, "--measurement", 2, "--yes")
        client.acquire(2, conditions={"step": 2})
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "released")}
        command = [sys.executable, "-P", "-c", RELEASED_CLIENT, lab.control]
        printed = subprocess.check_output(command, env=environment, text=True, timeout=60)
    assert printed == f"{[(seq, 0 if seq in (3, 4) else 2) for seq in range(1, 9)]} 8\n"


def test_a_deleted_import_can_be_imported_again(lab):
    write_runs(file := lab.folder / "a.tsv", 2)
    ramand("import", file, lab.database)
    ramand("delete", lab.database, "--measurement", 1, "--yes")
    ramand("import", file, lab.database)
    assert lab.column("SELECT seq FROM spectrum_results") == [3, 4]


def test_a_new_name_and_a_note_stand_in_the_logbook(lab):
    write_runs(file := lab.folder / "wafre.tsv", 1)
    ramand("import", file, lab.database)
    ramand("edit", lab.database, "--measurement", 1, "--sample", "wafer", "--note", "cracked; 100 % sure")
    assert lab.column("SELECT sample FROM spectrum_results") == ["wafer"]
    renamed, note = lab.events_of("renamed", "note")
    assert "from 'wafre' to 'wafer'" in renamed["text"] and note["text"] == "cracked; 100 % sure"
    assert "no measurement 2" in refusal("edit", lab.database, "--measurement", 2, "--note", "x")
    assert "one line" in refusal("edit", lab.database, "--measurement", 1, "--sample", "a\nb")
