"""The tutorial, typed from the page into a real daemon."""

import csv
import re
import signal

import pytest

from support.console import send_signal
from support.docs import examples, follow

pytestmark = pytest.mark.slow


def test_the_tutorial_leads_to_a_calibrated_and_tracked_reaction(lab, monkeypatch):
    printed = follow("tutorial.md", lab)

    assert re.search(r"^3 +voigt +1001\.[2-6]", printed["watch --spectra 1"], re.M)
    assert re.search(r"^calibrations .*dark", printed["dark"], re.M)
    assert "laser 532 nm (nominal)" in printed["calibrate --lamp ne --plot neon.png"]
    laser_nm = re.search(r"laser ([\d.]+) ±", printed["calibrate --standard silicon"])[1]
    assert float(laser_nm) == pytest.approx(532, abs=0.01)
    assert "the axis passes on polystyrene" in printed["calibrate --verify polystyrene"]
    assert re.search(r"^11 +default +first reaction", printed["measurements results.db"], re.M)
    for picture in ("neon.png", "track.png"):
        assert (lab.folder / picture).read_bytes().startswith(b"\x89PNG")

    rows = list(csv.DictReader((lab.folder / "band.csv").read_text("utf-8").splitlines()))
    assert len(rows) >= 60
    assert {row["track"] for row in rows} == {"1"}
    assert all(0 < float(row["axis_err"]) < 0.5 for row in rows)

    monkeypatch.chdir(lab.folder)
    names = {}
    exec(*examples("tutorial.md"), names)
    assert (min(names["positions"]), max(names["positions"])) == pytest.approx((480, 490), abs=1.5)

    (daemon,) = lab.processes
    send_signal(daemon, signal.SIGINT)
    assert daemon.wait(60) == 0
    assert "measurement 1 of 'unnamed' started" in (lab.folder / "daemon.log").read_text("utf-8")
