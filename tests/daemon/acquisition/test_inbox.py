"""Files that another program saves: each is stored once, whole, and under what held when it was saved."""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np
import pytest

from ramand.daemon.core.times import timestamp
from ramand.daemon.results import Results
from support.daemon import PATIENCE_S, ramand, refusal, wait_until, write_runs
from support.saving import POINTS, in_two, save, table

MEASURED = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)


def watch(lab, instrument=None, **tables):
    (folder := lab.folder / "saved").mkdir(exist_ok=True)
    lab.configure(
        instrument={"driver": "folder", "path": "saved", "settle_s": 0.05} | (instrument or {}), **tables
    )
    return folder


def sources(lab):
    return lab.column("SELECT source FROM spectrum_results ORDER BY seq")


def wait_for(lab, source):
    wait_until(lambda: source in sources(lab))


def labels(lab):
    rows = lab.rows(
        "SELECT source, sample, value FROM spectrum_results LEFT JOIN conditions USING (seq) ORDER BY seq"
    )
    return [tuple(row.values()) for row in rows]


@pytest.mark.parametrize("existing", [False, True])
def test_files_saved_while_the_daemon_is_down_are_taken_and_none_twice(lab, existing):
    folder = watch(lab, {"existing": existing})
    save(folder / "old.txt")
    with lab.running():
        save(folder / "a.txt", 1)
        wait_for(lab, "a.txt")
    lab.close()
    save(folder / "b.txt", 2)
    (folder / "a.txt").rename(folder / "renamed.txt")
    with lab.running():
        wait_for(lab, "b.txt")
        save(folder / "a.txt", 3)
        wait_until(lambda: sources(lab)[-1] == "a.txt")
    lab.close()
    os.utime(folder / "b.txt")
    with lab.running():
        save(folder / "c.txt", 4)
        wait_for(lab, "c.txt")
    assert sources(lab) == ["old.txt"] * existing + ["a.txt", "b.txt", "a.txt", "c.txt"]
    assert lab.column("SELECT source FROM raw_runs ORDER BY id") == sources(lab)


def test_a_long_file_goes_on_at_its_next_frame_and_a_moved_folder_is_known(lab):
    folder = watch(lab, {"existing": True})
    counts = write_runs(folder / "series.tsv", 5)
    ramand("run", lab.config, "--spectra", 2)
    folder.rename(lab.folder / "moved")
    watch(lab, {"path": "moved"})
    ramand("run", lab.config, "--spectra", 3)
    with Results(lab.database) as results:
        np.testing.assert_array_equal([run.y for run in results.raw_runs()], counts)


@pytest.mark.parametrize("autostart", [True, False])
def test_a_file_that_was_taken_half_written_is_replaced_by_the_whole(lab, autostart):
    folder = watch(lab, {"settle_s": 0.01}, acquisition={"autostart": autostart})
    with lab.running() as client:
        for seed, name in enumerate(("first.txt", "second.txt")):
            with (folder / name).open("w") as file:
                start, rest = in_two(table(seed), 200)
                file.write(start)
                file.flush()
                wait_for(lab, name)
                file.write(rest)
            wait_until(lambda: len(lab.events_of("file-replaced")) > seed)  # noqa: B023
        replayed = [(message.seq, message.source) for message in islice(client.peaks(1), 2)]
    assert replayed == [(2, "first.txt"), (4, "second.txt")]
    assert sources(lab) == lab.column("SELECT source FROM raw_runs") == ["first.txt", "second.txt"]
    with Results(lab.database) as results:
        assert [len(run) for run in results.raw_runs()] == [POINTS] * 2
        counts = [(row["runs"], row["spectra"]) for row in results.measurements()]
    assert counts == ([(2, 2)] if autostart else [(1, 1)] * 2)


def test_a_file_belongs_to_what_held_when_it_was_saved_or_else_to_itself(lab):
    folder = watch(lab, {"settle_s": 0.2}, acquisition={"autostart": False})
    with lab.running() as client:  # each command comes before the file ahead of it has settled
        save(folder / "idle.txt", 0, time=MEASURED)
        client.start("wafer")
        save(folder / "a.txt", 1)
        client.set_conditions(step=1)
        client.pause()
        save(folder / "b.txt", 2)
        client.start("film")
        save(folder / "c.txt", 3)
        client.stop()
        save(folder / "stray.txt", 4)
        with ThreadPoolExecutor(1) as pool:
            asked = pool.submit(client.acquire, sample="powder", conditions={"step": 2})
            wait_until(lambda: "powder" in lab.column("SELECT sample FROM measurements"))
            save(folder / "d.txt", 5)
            assert [message.source for message in asked.result(PATIENCE_S)] == ["d.txt"]
        save(folder / "late.txt", 6)
        wait_for(lab, "late.txt")
    assert labels(lab) == [
        ("idle.txt", "idle", None),
        ("a.txt", "wafer", None),
        ("b.txt", "wafer", 1),
        ("c.txt", "film", 1),
        ("stray.txt", "stray", 1),
        ("d.txt", "powder", 2),
        ("late.txt", "late", 1),
    ]
    assert lab.column("SELECT started FROM measurements")[0] == timestamp(MEASURED)


def test_files_of_an_absence_keep_the_sample_only_if_the_daemon_goes_on_with_it(lab):
    folder = watch(lab)
    with lab.running() as client:
        client.start("wafer")
    lab.close()
    save(folder / "a.txt")
    with lab.running():
        wait_for(lab, "a.txt")
    lab.close()
    save(folder / "b.txt", 1)
    watch(lab, acquisition={"sample": "film"})
    with lab.running():
        save(folder / "c.txt", 2)
        wait_for(lab, "c.txt")
    assert labels(lab) == [("a.txt", "wafer", None), ("b.txt", "b", None), ("c.txt", "film", None)]


def test_a_trend_goes_by_the_times_that_the_files_state(lab):
    folder = watch(lab, {"existing": True})
    for hour in range(4):
        save(folder / f"{hour}.txt", hour, time=MEASURED + timedelta(hours=hour), bands=[(600 + hour, 9000)])
    ramand("run", lab.config, "--spectra", 4)
    first = lab.rows("SELECT source, time, exposure_s FROM raw_runs ORDER BY id")[0]
    assert first == {"source": "0.txt", "time": timestamp(MEASURED), "exposure_s": 0.25}
    with Results(lab.database) as results:
        assert results.trend(1, None, near=601).slope == pytest.approx(1, abs=0.05)
        assert results.provenance(2)["source"] == results.spectrum(2).metadata["source"] == "1.txt"


def test_each_file_is_shifted_by_its_own_laser_and_a_contradiction_waits_for_the_config(lab):
    folder = watch(lab, {"existing": True, "laser_nm": 785})
    for name, true_nm, named_nm in (("a.txt", 784.2, 784.2), ("b.txt", 532, 532), ("c.txt", 785, None)):
        save(folder / name, in_nm_of=true_nm, laser_nm=named_nm, bands=[(520, 9000)])
    told = ramand("run", lab.config, "--spectra", 2).stderr
    assert "b.txt: it names a 532 nm laser, not 785" in told
    watch(lab)
    ramand("run", lab.config, "--spectra", 1)
    assert sources(lab) == ["a.txt", "c.txt", "b.txt"]
    assert lab.column("SELECT position FROM peak_results WHERE height > 5000") == pytest.approx(
        [520] * 3, abs=0.3
    )
    replay = {"driver": "replay", "files": ["saved/b.txt"], "laser_nm": 785}
    assert "532 nm laser" in refusal("run", lab.configure(instrument=replay))
    ramand("run", lab.configure(instrument=replay, calibration={"file_laser": False}))
    assert sources(lab)[-1] == "saved/b.txt"


@pytest.mark.slow
def test_three_hundred_files_and_twenty_kills(lab):
    folder, count, kills = watch(lab), 300, 20
    names = [f"scan {number:03}.txt" for number in range(count)]
    allowed = threading.Semaphore(0)

    def other_program(rng):
        for number, name in enumerate(names):
            assert allowed.acquire(timeout=PATIENCE_S)
            text = table(number, time=MEASURED + timedelta(minutes=number))
            is_slow = number == 0 or rng.random() < 0.1
            for index, part in enumerate(in_two(text, rng.randrange(20, POINTS)) if is_slow else [text]):
                time.sleep(rng.uniform(0.1, 0.8) if index else rng.uniform(0, 0.08))
                with (folder / name).open("a") as file:
                    file.write(part)

    rng = random.Random(1)
    with lab.running() as client:
        client.start("wafer")
    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(other_program, random.Random(2))
        for _ in range(kills):
            allowed.release(count // kills)
            time.sleep(rng.uniform(0, 1.2))
            lab.close()
            if rng.random() < 0.2:  # it is hit while it starts
                lab.launch()
            else:
                with lab.running():
                    pass
        saving.result(PATIENCE_S)
    wait_until(lambda: sorted(sources(lab)) == names, PATIENCE_S)
    lab.close()

    times = [timestamp(MEASURED + timedelta(minutes=number)) for number in range(count)]
    for view in ("raw_runs", "spectrum_results"):
        rows = lab.rows(f"SELECT source, time, sample FROM {view} ORDER BY source")
        assert [tuple(row.values()) for row in rows] == list(
            zip(names, times, ["wafer"] * count, strict=True)
        )
    with Results(lab.database) as results:
        for run in results.raw_runs():
            assert run.y.tolist() == np.loadtxt(folder / run.metadata["source"], skiprows=3)[:, 1].tolist()
    query = "SELECT round(avg(position)), count(*) FROM peak_results WHERE height > 500 GROUP BY track"
    assert sorted(tuple(row.values()) for row in lab.rows(query)) == [(600, count), (1000, count)]
