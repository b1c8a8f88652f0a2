"""What calibrations and checks record, from files and in the daemon, and how they are listed."""

import csv
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

from ramand.analysis import Calibration, read_spectra
from ramand.analysis.plots.control_chart import control_limits, plot_control_chart
from ramand.daemon.results import Results
from support.daemon import ramand, refusal, strict_json
from support.data import real_file

TESTS = Path(__file__).parents[2]


def test_the_same_files_give_the_same_calibration_by_either_route(lab):
    neon, silicon = (
        Path(shutil.copy(real_file(f"{name}_bwtek532.txt"), lab.folder))
        for name in ("lamps/neon", "standards/silicon")
    )
    axis = lab.folder / "axis.json"
    ramand("calibrate", neon, "--lamp", "ne", "--laser-nm", 532, "-o", axis)
    ramand("calibrate", silicon, "--standard", "silicon", "--axis", axis, "-o", axis)
    saved = Calibration.load(axis)
    assert [saved.time, saved.laser_time] == [
        read_spectra(file)[0].metadata["time"] for file in (neon, silicon)
    ]
    assert saved.instrument == "BTC162E-532S-SYS TUO"

    bent = real_file("../cases/cleaning/polystyrene_bent_axis.txt")
    files = [neon.name, silicon.name, neon.name]
    lab.configure(
        instrument={"driver": "replay", "files": files, "laser_nm": 532}, acquisition={"autostart": False}
    )
    with lab.in_process() as rig:
        assert rig.client.calibrate(lamp="ne", runs=1).text.endswith("laser 532 nm (nominal)")
        live = rig.client.calibrate(standard="silicon", runs=1).axis
        again = rig.client.calibrate(lamp="ne", runs=1)
    assert (
        msgspec.structs.replace(
            live, time=saved.time, laser_time=saved.laser_time, instrument=saved.instrument
        )
        == saved
    )
    assert live.instrument.startswith("default")
    assert (again.axis.laser_nm, again.axis.laser_err_nm) == (live.laser_nm, live.laser_err_nm)
    assert again.text.endswith(f"{live.laser_err_nm:.4f} nm (as measured on {live.laser_time[:10]})")

    lab.configure(
        instrument={"driver": "replay", "files": [str(bent)], "name": "bent"},
        acquisition={"autostart": False},
    )
    with lab.in_process() as rig:
        check = rig.client.calibrate(verify="polystyrene", runs=1).check
    done = ramand(
        "calibrate", bent, "--verify", "ps", "--json", "--plot", lab.folder / "bent.png", check=False
    )
    assert (done.returncode, check.passed, len(check.bands)) == (1, False, 11)
    assert strict_json(done.stdout)["check"] == strict_json(msgspec.json.encode(check))
    assert (lab.folder / "bent.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_knock_shows_in_the_list_and_on_the_chart(lab):
    lab.simulating(acquisition={"exposure_s": 0.2, "autostart": False}, simulation={"real_time": False})
    chart = lab.folder / "chart.svg"
    with lab.in_process() as rig:
        client, ccd = rig.client, rig.hardware.bench.ccd
        client.dark(runs=3)
        assert "no calibration or check" in refusal("calibrations", lab.database, "--plot", chart)
        for _ in range(5):
            client.calibrate(lamp="ne")
            client.calibrate(standard="silicon")
            client.calibrate(verify="polystyrene")
        before_cm1 = ccd.shift_cm1[1034]
        ccd.displace(2)
        knock_cm1 = before_cm1 - ccd.shift_cm1[1034]
        client.calibrate(verify="polystyrene")
        client.calibrate(lamp="ne")
    rows = strict_json(ramand("calibrations", lab.database, "--json", "--plot", chart).stdout)
    assert [row["kind"] for row in rows] == [
        "dark",
        "bad_pixels",
        *["axis", "axis", "check"] * 5,
        "check",
        "axis",
    ]

    def column(name):
        return [row[name] for row in rows if row[name] is not None]

    assert column("moved_cm1") == pytest.approx([0] * 5 + [knock_cm1], abs=0.05)
    assert column("laser_nm") == pytest.approx([532] * 5, abs=0.005)
    assert column("passed") == [True] * 5 + [False]
    assert column("mean_cm1") == pytest.approx([0] * 5 + [knock_cm1], abs=0.5)
    assert f"moved by {knock_cm1:+.1f}"[:-1] in ramand("calibrations", lab.database).stdout.splitlines()[-1]
    assert len(
        list(csv.DictReader(ramand("calibrations", lab.database, "--csv").stdout.splitlines()))
    ) == len(rows)
    assert chart.exists()
    moved, *_, checked = plot_control_chart(rows, chart).axes
    for axes, label, value in (
        (moved, "beyond the limits", knock_cm1),
        (checked, "failed check", rows[-2]["rms_cm1"]),
    ):
        marked = {line.get_label(): line.get_ydata() for line in axes.lines}[label]
        assert marked[-1] == pytest.approx(value, abs=0.05)


def test_control_limits_are_three_sigmas_whatever_a_few_faults_do():
    values = np.random.default_rng(0).normal(5, 2, 20_000)
    values[::1000] += 100
    assert control_limits(values) == pytest.approx((-1, 5, 11), abs=0.2)


def test_a_released_database_lists_its_calibrations_and_the_checks_in_its_logbook(lab):
    shutil.copy(TESTS / "daemon/store/databases/revision-1-92f69eb.db", lab.database)
    with closing(sqlite3.connect(lab.database)) as connection, connection:
        connection.execute(
            "INSERT INTO events (instrument_id, time, level, kind, text) VALUES "
            "(1, '2040-01-01T00:00:00.000Z', 'warning', 'axis-verified', "
            "'the axis fails on sulfur: 1.22 cm-1 rms')"
        )
    with Results(lab.database) as results:
        *_, lamp, standard, check = results.calibrations()
    assert (lamp["source"], lamp["laser_nm"], lamp["lines"] > 20) == ("ne lamp", None, True)
    assert (standard["laser_nm"], standard["lines"]) == (pytest.approx(532, abs=0.01), None)
    assert (check["source"], check["passed"], check["rms_cm1"]) == ("sulfur", False, 1.22)


def test_a_file_that_a_config_names_is_listed_once_although_it_is_too_old_to_have_a_date(lab):
    axis = TESTS / "released/92f69eb/axis.json"
    assert (Calibration.load(axis).time, Calibration.load(axis).instrument) == (None, None)
    np.savetxt(
        lab.folder / "a.txt",
        np.c_[np.arange(1024), np.random.default_rng(0).poisson(99, 1024)],
        header="Pixel Counts",
    )
    for sample in ("one", "two"):
        lab.configure(
            instrument={"driver": "replay", "files": ["a.txt"]},
            acquisition={"sample": sample},
            calibration={"axis": str(axis)},
        )
        with lab.in_process() as rig:
            list(rig.client.peaks(from_seq=1, until_end=True))
    with Results(lab.database) as results:
        (listed,) = results.calibrations()
        assert (listed["kind"], listed["id"], listed["time"]) == (
            "axis",
            None,
            results.measurements()[0]["started"],
        )
