import shutil
from types import SimpleNamespace

import pytest

from ramand.daemon.service.disk import DiskWatch
from support.daemon import wait_until


def test_a_filling_disk_is_announced_once_at_each_mark():
    warned_hours = []
    journal = SimpleNamespace(
        database=SimpleNamespace(file=None), event=lambda *_: warned_hours.append(disk.hours_left)
    )
    disk = DiskWatch(journal)
    for minute in range(6000):  # 1 GB an hour on 100 GB
        disk.note(60.0 * minute, int(minute * 1e9 / 60), int(100e9 - minute * 1e9 / 60))
    assert warned_hours == pytest.approx([72, 12, 1], abs=0.05)


def test_the_status_shows_the_free_space_and_how_long_it_will_last(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 50})
    with lab.running() as client:
        wait_until(lambda: client.status().disk_hours_left)
        assert client.status().disk_free_gb == pytest.approx(shutil.disk_usage(lab.folder).free / 1e9, abs=2)
