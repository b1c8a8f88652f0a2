import os
import shutil

import numpy as np
import pytest

from ramand.analysis import InputError
from ramand.drivers import DeviceError
from ramand.drivers.conformance import DriverConformance
from ramand.drivers.driver import Connections, Monitor
from ramand.drivers.folder import FolderDriver, FolderSettings
from ramand.simulators.clock import SimulatedClock


def save(path, *levels, saved_s=None, heading="Raman shift"):
    """A frame for each level."""
    x = np.arange(100.0, 140)
    table = np.column_stack([x, *(level + np.sin(x - 100) for level in levels)])
    np.savetxt(path, table, header="\t".join([heading] + ["I"] * len(levels)), delimiter="\t")
    if saved_s:
        os.utime(path, (saved_s, saved_s))


def driver_of(folder, **settings):
    return FolderDriver(FolderSettings(path=str(folder), **settings), Connections(clock=SimulatedClock()))


class Watcher(Monitor):
    def __init__(self, folder, **settings):
        self.driver, self.warnings = driver_of(folder, **settings), []
        self.driver.open()

    def keep_going(self):
        return self.driver.connections.clock.monotonic() < self.until_s

    def warn(self, text):
        self.warnings.append(text)

    def levels(self, seconds=10):
        self.until_s = self.driver.connections.clock.monotonic() + seconds
        return [round(run.counts[0]) for run in iter(lambda: self.driver.acquire(self), None)]


class TestFolderConforms(DriverConformance):
    @pytest.fixture(autouse=True)
    def files(self, tmp_path):
        self.folder = tmp_path
        for k in range(3):
            save(tmp_path / f"{k}.txt", 1, 2)

    def make_driver(self):
        return driver_of(self.folder, existing=True)


def test_new_files_come_once_and_in_the_order_of_saving(tmp_path):
    save(tmp_path / "old.txt", 9)
    watcher = Watcher(tmp_path, pattern="*.txt")
    save(tmp_path / "z.TXT", 1, 2, saved_s=1e9)
    for name, level in (("a10.txt", 4), ("a2.txt", 3), ("b.csv", 8), (".draft.txt", 7)):
        save(tmp_path / name, level, saved_s=1e9 + 1)
    assert watcher.levels() == [1, 2, 3, 4]
    watcher.driver.close()
    save(tmp_path / "later.txt", 5)
    watcher.driver.open()
    assert (watcher.levels(), watcher.warnings) == ([5], [])


def test_a_file_that_is_still_being_written_is_waited_for(tmp_path):
    watcher, path = Watcher(tmp_path), tmp_path / "a.txt"
    save(path, 1)
    lines = path.read_bytes().splitlines(keepends=True)
    for count in range(5, len(lines), 5):
        path.write_bytes(b"".join(lines[:count]))
        assert watcher.levels(0.7) == []
    path.write_bytes(b"".join(lines))
    assert watcher.levels() == [1]


def test_an_unreadable_file_is_reported_once_and_taken_when_mended(tmp_path):
    watcher, bad = Watcher(tmp_path), tmp_path / "a.txt"
    for level in (1, 2):
        bad.write_text("notes " * level)
        save(tmp_path / f"b{level}.txt", level)
        assert watcher.levels() == [level]
    (warning,) = watcher.warnings
    assert "a.txt" in warning
    save(bad, 3)
    save(tmp_path / "c.txt", 4, heading="nm")
    assert (watcher.levels(), len(watcher.warnings)) == ([3, 4], 1)


def test_a_file_saved_again_gives_only_what_is_new(tmp_path):
    watcher = Watcher(tmp_path)
    for k, (levels, new) in enumerate([((1,), [1]), ((1, 2), [2]), ((1, 2), []), ((3, 4), [3, 4])]):
        save(tmp_path / "a.txt", *levels, saved_s=1e9 + k)
        assert watcher.levels() == new


def test_a_table_that_stops_short_waits_long_and_lets_later_files_pass(tmp_path):
    watcher, path = Watcher(tmp_path), tmp_path / "b.txt"
    save(tmp_path / "a.txt", 1, saved_s=1e9)
    assert watcher.levels(4) == [] and watcher.levels(2) == [1]  # nothing vouches for the first axis
    save(path, 2)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:20]))
    os.utime(path, (1e9 + 1,) * 2)
    save(tmp_path / "c.txt", 3)
    assert watcher.levels(55) == [3]
    assert watcher.levels() == [2]  # so the range was truly narrowed


def test_a_file_that_is_unlocked_without_a_change_is_taken_after_all(tmp_path, monkeypatch):
    watcher = Watcher(tmp_path)
    save(tmp_path / "a.txt", 1)
    with monkeypatch.context() as patch:
        patch.setattr(FolderSettings, "read", lambda *_: (tmp_path / "locked").read_bytes())
        assert watcher.levels(20) == []
    assert (watcher.levels(30), len(watcher.warnings)) == ([1], 1)


def test_files_that_have_gone_are_forgotten(tmp_path):
    watcher = Watcher(tmp_path)
    for k in range(20):
        save(tmp_path / f"{k}.txt", k)
        assert watcher.levels(2 if k else 10) == [k]
        (tmp_path / f"{k}.txt").unlink()
    assert len(watcher.driver._files) == 1


def test_a_folder_that_vanishes_is_a_device_error_and_repeats_nothing(tmp_path):
    (folder := tmp_path / "share").mkdir()
    save(folder / "a.txt", 1)
    watcher = Watcher(folder, existing=True)
    assert watcher.levels() == [1]
    shutil.move(folder, tmp_path / "away")
    with pytest.raises(DeviceError, match="share"):
        watcher.levels()
    shutil.move(tmp_path / "away", folder)
    watcher.driver.open()
    assert watcher.levels() == []


@pytest.mark.parametrize("setting", [{"settle_s": float("nan")}, {"pattern": "night/*.txt"}])
def test_bad_settings_are_named(tmp_path, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        driver_of(tmp_path, **setting).open()
