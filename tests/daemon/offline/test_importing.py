"""`ramand import`: names, times, lasers, series, and what counts as imported before."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from ramand.analysis import Spectrum, write_spectra
from ramand.daemon.core.times import timestamp
from ramand.daemon.results import Results
from support.daemon import ramand, refusal, strict_json
from support.saving import save

MEASURED = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)


def named(lab):
    return [
        tuple(row.values()) for row in lab.rows("SELECT sample, source FROM spectrum_results ORDER BY seq")
    ]


def test_only_the_database_itself_is_left_out(lab):
    save(lab.folder / "wafer_1.txt")
    lab.database = lab.folder / "wafer"
    for _ in range(2):
        ramand("import", lab.folder, lab.database)
    assert named(lab) == [("wafer_1", "wafer_1.txt")]


def test_files_are_named_apart_and_known_again_under_any_sample_and_from_any_folder(lab):
    files = lab.folder / "files"
    for name in ("day1/s.txt", "day2/s.txt", "day2/t.csv", "day2/t.txt"):
        save(files / name)  # all with the same bytes
    ramand("import", files, lab.database)
    assert [sample for sample, _ in named(lab)] == ["day1/s", "day2/s", "day2/t.csv", "day2/t.txt"]
    ramand("edit", lab.database, "--measurement", 1, "--sample", "wafer")
    assert ramand("import", files, lab.database).stderr.count("imported before") == 4
    assert "imported before" in ramand("import", files / "day1", lab.database).stderr
    save(files / "day1/s.txt", 1)
    ramand("import", files, lab.database)
    assert named(lab)[4:] == [("day1/s", "day1/s.txt")]


def test_what_an_earlier_version_imported_is_known(lab):
    shutil.copy(Path(__file__).parents[1] / "store/databases/revision-2.db", lab.database)
    ramand("import", file := save(lab.folder / "a.txt"), today := lab.folder / "today.db")
    with closing(sqlite3.connect(today)) as new, closing(sqlite3.connect(lab.database)) as old, old:
        old.execute(
            "UPDATE measurements SET device = ?", new.execute("SELECT device FROM measurements").fetchone()
        )
    assert "imported before" in ramand("import", file, lab.database, "--instrument", "default").stderr


def test_many_files_make_one_series_in_their_own_time_by_a_config_without_an_instrument(lab):
    def save_hour(hour):
        time = MEASURED + timedelta(hours=hour)
        save(lab.folder / "night" / f"{9 - hour}.txt", hour, time=time, bands=[(600 + hour / 2, 9000)])

    lab.config.write_text("[fit]\npeaks = [600]")
    command = ("import", lab.folder / "night", lab.database, "--series", "film", "--config", lab.config)
    for hour in range(4):
        save_hour(hour)
    ramand(*command)
    (row,) = strict_json(ramand("measurements", lab.database, "--json").stdout)
    assert (row["sample"], row["spectra"], row["started"]) == ("film", 4, timestamp(MEASURED))
    assert row["ended"] == timestamp(MEASURED + timedelta(hours=3))
    with Results(lab.database) as results:
        assert results.trend(1, 1).slope == pytest.approx(0.5, abs=0.05)
    save_hour(4)
    ramand(*command)
    assert named(lab) == [("film", f"{number}.txt") for number in range(9, 4, -1)]
    assert lab.column("SELECT follows_id FROM measurements") == [None, 1]
    assert set(lab.column("SELECT track FROM peak_results")) == {1}
    assert "one line" in refusal(*command[:4], "a\nb")


def test_the_frames_of_a_file_without_a_date_end_when_it_was_saved(lab):
    x = np.linspace(400, 1200, 400)
    frames = [
        Spectrum(
            x, 200 + 9000 / (1 + ((x - 600 - k) / 5) ** 2), metadata={"conditions": {"elapsed_s": 1800 * k}}
        )
        for k in range(3)
    ]
    write_spectra(file := lab.folder / "series.json", frames)
    os.utime(file, (MEASURED.timestamp(),) * 2)
    ramand("import", file, lab.database)
    times = [timestamp(MEASURED - timedelta(minutes=minutes)) for minutes in (60, 30, 0)]
    assert lab.column("SELECT time FROM spectrum_results ORDER BY seq") == times
    with Results(lab.database) as results:
        assert results.trend(1, None, near=601).slope == pytest.approx(2, abs=0.05)


def test_a_files_own_laser_counts_until_a_reprocessing_names_another(lab):
    file = save(lab.folder / "si.txt", in_nm_of=532.2, laser_nm=532.2, bands=[(520, 9000)])
    lab.config.write_text("[instrument]\nlaser_nm = 785")
    assert "532.2 nm laser, not 785" in refusal("import", file, lab.database, "--config", lab.config)
    lab.config.write_text("[instrument]\nlaser_nm = 532")
    ramand("import", file, lab.database, "--config", lab.config)
    ramand("reprocess", lab.database, "same", "--config", lab.config, "--jobs", 1)
    ramand("reprocess", lab.database, "told", "--set", "instrument.laser_nm=532", "--jobs", 1)
    for analysis, expected_cm1 in (("live", 520), ("same", 520), ("told", 527)):
        with Results(lab.database, analysis=analysis) as results:
            assert [peak["position"] for peak in results.peaks()] == pytest.approx([expected_cm1], abs=0.4)
    lab.config.write_text("[instrument]\nlaser_nm = 785")
    told = ramand("reprocess", lab.database, "wrong", "--config", lab.config, "--jobs", 1, check=False).stderr
    assert "532.2 nm laser, not 785" in told
