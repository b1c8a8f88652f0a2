import tracemalloc

import msgspec
import pytest

from ramand.analysis.core.errors import InputError
from ramand.drivers import Connections, DeviceError, Exposure, Monitor
from ramand.drivers.registry import driver_class


class LateClock:
    """Every sleep lasts a little too long, as a real one does."""

    now_s = 1e9

    def time(self):
        return self.now_s

    monotonic = time

    def sleep(self, seconds):
        self.now_s += seconds + 0.003


class Impatient(Monitor):
    def keep_going(self):
        return False


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "run2.txt").write_text("Laser = 532 nm\nExposure = 250 ms\n10 1 2\n20 9 9\n", "utf-8")
    (tmp_path / "run10.txt").write_text("shift,counts,error\n10,3,0.5\n20,9,0.5\n", "utf-8")

    def make(files=("run*.txt",), **settings):
        driver = driver_class("replay")
        settings = msgspec.convert({"files": files, **settings}, driver.Settings)
        return driver(settings, Connections(clock=LateClock(), folder=tmp_path))

    return make


def take(driver, runs):
    return [driver.acquire(Monitor()).regions[0].counts[0] for _ in range(runs)]


def test_each_frame_is_a_run_with_what_its_file_says(replay):
    driver = replay()
    instrument = driver.open()
    assert (instrument.laser_nm, instrument.can_wait) == (532, True)
    runs = [driver.acquire(Monitor()) for _ in range(3)]
    first, second, third = (run.regions[0] for run in runs)
    assert [run.exposure_s for run in runs] == [0.25, 0.25, None]
    assert [first.counts[0], second.counts[0], third.counts[0]] == [1, 2, 3]
    assert (first.sigma, third.sigma.tolist(), first.unit) == (None, [0.5, 0.5], "cm-1")
    assert first.x is second.x is third.x
    for _ in range(2):
        with pytest.raises(EOFError):
            driver.acquire(Monitor())


@pytest.mark.parametrize(("file", "counts"), [("run*", [1, 2, 3, 1, 2]), ("run2.txt", [1, 2, 1, 2, 1])])
def test_loop(replay, file, counts):
    driver = replay([file], loop=True)
    driver.open()
    assert take(driver, 5) == counts


def test_no_interruption_rewinds_or_skips(replay):
    driver = replay(rate_hz=1)
    driver.open()
    assert take(driver, 1) == [1]
    driver.configure(Exposure(1))
    assert driver.acquire(Impatient()) is None
    driver.close()
    driver.open()
    assert take(driver, 2) == [2, 3]


def test_the_pace_does_not_drift_or_burst_after_a_stall(replay):
    driver = replay(rate_hz=20, loop=True)
    assert not driver.open().can_wait
    clock = driver.connections.clock
    for _ in range(2):
        start_s = clock.now_s
        take(driver, 60)
        assert clock.now_s - start_s == pytest.approx(3, abs=0.01)
        clock.now_s += 100


def test_x_unit_overrides(replay):
    driver = replay(x_unit="pixel")
    driver.open()
    assert driver.acquire(Monitor()).regions[0].unit == "pixel"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"files": ["run*", "bad"]}, "bad, line 3"),
        ({"files": ["run*", "nm"]}, "set x_unit"),
        ({"files": ["*.csv"]}, "no file matches"),
        ({"files": ["absent"]}, "absent: cannot be read"),
        ({"files": []}, "files is empty"),
        ({"rate_hz": -1}, "rate_hz"),
    ],
)
def test_open_refuses(replay, tmp_path, settings, message):
    (tmp_path / "bad").write_text("10,1\n20,2\n30\n", "utf-8")
    (tmp_path / "nm").write_text("nm,counts\n600,1\n601,2\n", "utf-8")
    with replay(**settings) as driver, pytest.raises(InputError, match=message):
        driver.open()


def test_files_of_different_lasers_give_none(replay, tmp_path):
    (tmp_path / "run3.txt").write_text("Laser = 785\n10 1\n20 2\n", "utf-8")
    instrument = replay().open()
    assert (instrument.laser_nm, instrument.warnings) == (None, ("the files name lasers from 532 to 785 nm",))


def test_a_file_that_vanishes_is_an_error_not_the_end(replay, tmp_path):
    driver = replay()
    driver.open()
    (tmp_path / "run10.txt").unlink()
    take(driver, 2)
    for _ in range(2):
        with pytest.raises(DeviceError, match=r"run10\.txt"):
            driver.acquire(Monitor())


def test_memory_does_not_grow_with_the_files(replay, tmp_path):
    rows = (f"{100 + x}" + f",{x % 7}" * 20 + "\n" for x in range(100))
    (tmp_path / "wide").write_text("".join(rows), "utf-8")
    peaks = []
    for files in (3, 30):
        driver = replay(["wide"] * files)
        tracemalloc.start()
        driver.open()
        take(driver, 20 * files)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


@pytest.mark.parametrize(
    ("text", "settings", "counts"),
    [
        ("a,b,c\n5,1,7\n6,2,8\n", {"x": "b", "y": 2}, [7, 8]),
        ("10\t1,234\n11\t999\n", {"decimal": ","}, [1.234, 999]),
        ("10 20 30\n11 5 6\n", {"layout": "rows"}, [11, 5, 6]),
    ],
)
def test_the_readers_options_are_settings(replay, tmp_path, text, settings, counts):
    (tmp_path / "odd.txt").write_text(text, "utf-8")
    driver = replay(["odd.txt"], **settings)
    driver.open()
    assert list(driver.acquire(Monitor()).regions[0].counts) == counts
