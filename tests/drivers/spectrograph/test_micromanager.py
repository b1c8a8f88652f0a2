"""The real Micro-Manager core, with its demonstration camera."""

import sys
import threading

import pytest

from ramand.analysis import InputError
from ramand.drivers import Connections, DeviceError, DeviceTimeout, Exposure, Monitor
from ramand.drivers.conformance import DriverConformance
from ramand.drivers.micromanager import core
from ramand.drivers.spectrograph.driver import SpectrographDriver
from support.daemon import Lab, ramand, refusal
from support.micromanager import demo_settings


def demo_driver(folder, **settings):
    settings = SpectrographDriver.Settings(**demo_settings(folder) | settings)
    return SpectrographDriver(settings, Connections(folder=folder))


class TestDemoCamera(DriverConformance):
    exposure = Exposure(0.02)

    @pytest.fixture(autouse=True)
    def folder(self, tmp_path):
        self.path = tmp_path

    def make_driver(self):
        return demo_driver(self.path)


def test_settings_reach_the_core_and_are_read_back(tmp_path):
    properties = {"PixelType": "16bit", "BitDepth": 12, "Shutter.State": 0}
    with demo_driver(
        tmp_path, binning=2, readout_rows=(10, 49), detector_c=-40, properties=properties
    ) as driver:
        instrument = driver.open()
        readout = instrument.readout
        assert (readout.first_row, readout.rows, readout.columns, readout.full_scale) == (10, 40, 256, 4095)
        assert (instrument.cooled_to_c, readout.properties["PixelType"]) == (-40, "16bit")
        driver.configure(Exposure(0.025))
        run = driver.acquire(Monitor())
    assert (run.exposure_s, run.temperature_c, run.images[0].pixels.shape) == (0.025, -40, (40, 256))


def test_the_shutter_opens_for_an_exposure_but_not_for_a_dark(tmp_path):
    with demo_driver(tmp_path) as driver:

        class Watching(Monitor, set):
            def keep_going(self):
                self.add(driver._core._core.getShutterOpen())
                return True

        driver.open()
        driver.configure(Exposure(0.3))
        for is_blocked in (False, True):
            driver.block_light(is_blocked)
            driver.acquire(seen := Watching())
            assert (True in seen) is not is_blocked


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"properties": {"Gian": 1}}, "Gain"),
        ({"binning": 3}, "Binning"),
        ({"readout_rows": (0, 512)}, "0 to 511"),
    ],
)
def test_a_setting_that_the_adapter_lacks_is_refused(settings, cause, tmp_path):
    with demo_driver(tmp_path, **settings) as driver, pytest.raises(InputError, match=cause):
        driver.open()


def test_a_library_that_hangs_is_given_up_and_the_camera_opened_anew(tmp_path, monkeypatch):
    released = threading.Event()
    with demo_driver(tmp_path) as driver:
        driver.open()
        driver.configure(Exposure(0.02))
        with monkeypatch.context() as patch, pytest.raises(DeviceTimeout):
            patch.setattr(core, "CALL_S", 0.2)
            patch.setattr(driver._camera, "_stop", lambda _: released.wait(60))
            driver.acquire(Monitor())
        driver.open()
        driver.configure(Exposure(0.02))
        assert driver.acquire(Monitor()).x.size == 512
        driver._core._core.unloadAllDevices()
        with pytest.raises(DeviceError):
            driver.acquire(Monitor())
    released.set()


def test_runs_arrive_through_the_daemon(tmp_path):
    lab = Lab(tmp_path)
    instrument = {"driver": "spectrograph", "camera": "micromanager", "rows": [100, 140], "laser_nm": 532.1}
    lab.configure(instrument=instrument | demo_settings(tmp_path), acquisition={"exposure_s": 0.02})
    ramand("run", lab.config, "--spectra", 3)
    assert lab.column("SELECT exposure_s FROM raw_runs") == [0.02] * 3
    assert lab.column("SELECT flags FROM spectrum_results WHERE flags LIKE '%failed%'") == []


@pytest.mark.parametrize(
    ("config", "settings", "cure"),
    [
        (None, {"micromanager_dir": "."}, "micromanager_dir"),
        (None, {"micromanager_config": "other.cfg"}, "micromanager_config"),
        ("Device,Camera,DemoCamera,Absent\n", {}, "devices are on"),
        ("Property,Core,Initialize,1\n", {}, "default camera"),
    ],
)
def test_a_missing_adapter_or_device_gives_one_line_with_the_cure(config, settings, cure, tmp_path):
    lab = Lab(tmp_path)
    lab.configure(instrument={"driver": "spectrograph"} | demo_settings(tmp_path) | settings)
    if config:
        (tmp_path / "demo.cfg").write_text(config, encoding="utf-8")
    assert cure in refusal("run", lab.config)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    driver = demo_driver(tmp_path)
    monkeypatch.setitem(sys.modules, "pymmcore", None)
    with pytest.raises(InputError, match="extra `micromanager`"):
        driver.open()
