"""The camera driver against stand-ins that behave as the sources of the makers' adapters read."""

import inspect
import os
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ramand.analysis import InputError
from ramand.drivers import Connections, DeviceError, Exposure, Monitor
from ramand.drivers.micromanager.adapters import LASERS
from ramand.drivers.micromanager.camera import MicroManagerCamera
from ramand.drivers.micromanager.core import Core, load_core
from ramand.simulators.micromanager.core import StandInCore
from ramand.simulators.micromanager.lasers import Obis
from support.micromanager import demo_settings, simulated_hardware

BIAS = 600


def rig_of(camera="andor", sample="polystyrene", **settings):
    """Behind a SpectraPro, which has no shutter, unless the settings name another."""
    hardware = simulated_hardware({"driver": "spectrograph"} | settings, {"camera": camera, "sample": sample})
    adapters = hardware.stand_ins
    return SimpleNamespace(
        driver=hardware.driver,
        clock=hardware.bench.clock,
        camera=adapters["Camera"],
        shamrock=adapters.get("Generic"),
    )


@contextmanager
def opened(*arguments, **settings):
    rig = rig_of(*arguments, **settings)
    with rig.driver:
        rig.instrument = rig.driver.open()
        rig.clock.sleep(60)  # for the cooler
        yield rig


def run(rig, exposure_s=0.1, monitor=None):
    rig.driver.configure(Exposure(exposure_s))
    return rig.driver.acquire(monitor or Monitor())


def test_the_andor_stand_in_has_the_traps_of_its_adapter():
    rig = rig_of()
    camera, core = rig.camera, StandInCore(rig.camera).open(Path(), Path())
    for exposure_s, images in ((9, 1), (11, 0)):
        core.setExposure(1000 * exposure_s)
        core.startSequenceAcquisition(1, 0, True)
        rig.clock.sleep(12)
        assert (core.isSequenceRunning(), core.getRemainingImageCount()) == (False, images)
    assert (camera.buffers, core.getShutterDevice(), core.getProperty("Camera", "Shutter")) == (2, "", "Open")
    core.setExposure(8000)
    core.startSequenceAcquisition(1, 0, True)
    began_s = rig.clock.monotonic()
    core.stopSequenceAcquisition()
    assert rig.clock.monotonic() - began_s >= 8
    core.unloadAllDevices()
    rig.clock.sleep(60)
    assert camera.sensor.cooler.temperature_c > 20


def test_the_stand_in_core_has_only_methods_that_the_real_one_has():
    real = pytest.importorskip("pymmcore").CMMCore
    names = {name for name, _ in inspect.getmembers(StandInCore, inspect.isfunction) if name[0] != "_"}
    assert {name for name in names if not hasattr(real, name)} == {"open"}


@pytest.mark.parametrize(
    ("camera", "model", "serial", "set_point_c"),
    [
        ("andor", "Andor Newton DU920P_BVF", "20417", -40),
        ("andor-sdk3", "MARANA-4BV11", "CSC-00042", -45),
        ("picam", "PIXIS: 256E", "2105130004", -40),
    ],
)
def test_each_is_named_cooled_binned_and_exposed_for_a_minute(camera, model, serial, set_point_c):
    with opened(camera, "none", detector_c=-40, binning=4) as rig:
        instrument, taken = rig.instrument, run(rig, 60)
    assert instrument.model.endswith(model) and instrument.serial.endswith(f"+{serial}")
    assert (instrument.cooled_to_c, taken.temperature_c) == (set_point_c, set_point_c)
    assert (taken.exposure_s, taken.images[0].pixels.shape) == (60, (64, 256))
    assert np.median(taken.images[0].pixels) == pytest.approx(BIAS, abs=30)


@pytest.mark.slow
def test_ten_thousand_images_leave_no_buffer_behind():
    rig = rig_of()
    rig.camera.sensor.read_out = lambda *_: np.zeros((1, 1), np.uint16)
    camera = MicroManagerCamera(Core("camera", "", None, Connections(open_core=StandInCore(rig.camera).open)))
    camera.connect()
    for _ in range(10_000):
        camera.start()
        rig.clock.sleep(1)
        assert camera.image() is not None
    assert rig.camera.buffers == 0
    camera.close()


@pytest.mark.parametrize(
    ("camera", "shutters"),
    [("andor", ("Shutter",)), ("andor", ("Shutter (Internal)", "Shutter (External)")), ("picam", ())],
)
def test_a_dark_is_dark(camera, shutters):
    rig = rig_of(camera)
    rig.camera.shutters = shutters
    with rig.driver:
        assert rig.driver.open().has_shutter
        rig.clock.sleep(60)
        for is_blocked in (True, False):
            rig.driver.block_light(is_blocked)
            band = np.median(run(rig).images[0].pixels[120:156], axis=0).max() - BIAS
            assert band < 5 if is_blocked else band > 5000
        assert [rig.camera.get(name) for name in shutters] == ["Auto"] * len(shutters)


def test_a_shutter_that_the_user_wants_open_closes_only_for_a_dark():
    with opened(properties={"Shutter": "Open"}) as rig:
        for is_blocked, value in ((False, "Open"), (True, "Closed"), (False, "Open")):
            rig.driver.block_light(is_blocked)
            run(rig)
            assert rig.camera.get("Shutter") == value


def test_full_vertical_binning_gives_the_bands_of_the_image():
    with opened(properties={"ReadMode": "FVB"}) as binned, opened() as whole:
        row, image = run(binned, 0.005), run(whole, 0.005)
    assert row.images[0].pixels.shape == (1, 1024)
    assert np.sum(row.counts - BIAS) == pytest.approx(image.counts.sum(), rel=0.1)


def test_the_dispersion_follows_the_binning_of_picams_columns():
    with opened("picam", properties={"BinningX": 2}) as binned, opened("picam") as whole:
        assert binned.camera.get("Binning") == "1"
        assert np.ptp(run(binned).x) == pytest.approx(np.ptp(run(whole).x), rel=0.002)


def test_the_camera_that_picam_makes_up_is_refused_until_the_real_one_is_there():
    rig = rig_of("picam")
    rig.camera.unplug()
    with rig.driver:
        with pytest.raises(DeviceError, match="found no camera"):
            rig.driver.open()
        rig.camera.plug_in()
        assert rig.driver.open().serial.endswith("2105130004")


@pytest.mark.parametrize("cause", [pytest.param("image", marks=pytest.mark.slow), "shamrock"])
def test_a_recoverable_error_leaves_the_cooler_on(cause):
    with opened(monochromator="shamrock", detector_c=-80) as rig:
        for _ in range(3):
            if cause == "image":
                rig.camera.lost_images = 1
            else:
                rig.shamrock.unplug()
                rig.driver.block_light(True)
            with pytest.raises(DeviceError):
                run(rig)
            if cause == "shamrock":
                with pytest.raises(DeviceError):
                    rig.driver.open()
                rig.shamrock.plug_in()
                rig.driver.block_light(False)
            rig.clock.sleep(60)
            rig.driver.open()
            assert run(rig).temperature_c == -80
        assert (rig.camera.loads, rig.camera.buffers) == (1, 0)
    rig.clock.sleep(60)
    assert rig.camera.sensor.cooler.temperature_c > 20


def test_a_camera_that_fails_twice_is_loaded_anew_and_its_run_has_the_warmer_temperature():
    with opened(sample="none", binning=4) as rig:
        rig.camera.lost_images = 2
        for _ in range(2):
            with pytest.raises(DeviceError):
                run(rig)
            rig.clock.sleep(60)
            rig.driver.open()
        assert rig.camera.loads == 2
        assert run(rig, 60).temperature_c > 0 and rig.driver.temperature_c() == -70


def test_a_stop_that_blocks_holds_up_neither_the_interruption_nor_the_next_command():
    class Interrupting(Monitor):
        def keep_going(self):
            return not (rig.camera.is_running() or is_stopping.is_set())

    def blocking_stop():
        is_stopping.set()
        assert may_stop.wait(60)
        stop()

    is_stopping, may_stop = threading.Event(), threading.Event()
    with opened() as rig:
        stop, rig.camera.stop = rig.camera.stop, blocking_stop
        try:
            assert run(rig, 60, Interrupting()) is None
            assert is_stopping.wait(60)
            assert run(rig, 0.1, Interrupting()) is None
        finally:
            may_stop.set()
        assert rig.driver.acquire(Monitor()).exposure_s == 0.1
        assert rig.camera.buffers == 0


def test_a_shamrock_whose_shutter_follows_the_camera_is_left_so():
    with opened(monochromator="shamrock", properties={"Generic.Shutter": "External BNC"}) as rig:
        run(rig)
        assert rig.shamrock.get("Shutter") == "External BNC"


def test_a_shamrock_that_returns_with_another_slit_is_refused():
    with opened(monochromator="shamrock") as rig:
        rig.shamrock.set("Slit Width - Side Input (um)", "200")
        with pytest.raises(DeviceError, match="slit has changed"):
            rig.driver.open()


@pytest.mark.parametrize("library", [*LASERS, "Cobolt", "Toptica_iBeamSmartCW", "LaserQuantumLaser"])
def test_a_laser_in_the_cameras_configuration_is_refused(library, monkeypatch):
    monkeypatch.setattr(Obis, "library", library)
    rig = rig_of()
    core = StandInCore(rig.camera, Obis(rig.camera.bench))
    with pytest.raises(InputError, match="configuration of its own"):
        Core("camera", "camera.cfg", None, Connections(open_core=core.open)).open()
    assert not core.getLoadedDevices()


def test_on_windows_the_folder_of_adapters_joins_the_path_once(tmp_path, monkeypatch):
    settings = demo_settings(tmp_path)
    pytest.importorskip("pymmcore")
    monkeypatch.setenv("PATH", "elsewhere")
    monkeypatch.setattr(sys, "platform", "win32")
    for _ in range(2):
        load_core(tmp_path / "demo.cfg", Path(settings["micromanager_dir"])).unloadAllDevices()
    assert os.environ["PATH"].split(os.pathsep) == [settings["micromanager_dir"], "elsewhere"]
