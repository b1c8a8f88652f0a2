"""The driver against what goes wrong in the field."""

import errno

import libusb_package
import numpy as np
import pytest
import usb.core

from ramand.analysis.core.errors import InputError
from ramand.daemon.pipeline.detector import linear_counts
from ramand.drivers import DeviceError, DeviceTimeout, Monitor, Region
from ramand.drivers.ocean.driver import OceanDriver, OceanSettings
from ramand.simulators import usb_backend
from support.ocean import MODEL_NAMES, connected, driver_for, quiet_bench

# Each turns one transfer on the spectrum endpoint into those that arrive instead.
DAMAGE = {
    "wrong sync": lambda data: [b"\x68"] if len(data) == 1 else [data],
    "lost sync": lambda data: [] if len(data) == 1 else [data],
    "lost packets": lambda data: [data[512:]] if len(data) > 1 else [data],
    "cut short": lambda data: [data[:999], data[999:]],
    "too long": lambda data: [bytes(1024), data] if len(data) > 1 else [data],
    "nothing": lambda data: [],
}


def damage_frames(device, damage, frames):
    send, left = device.send, [2 * frames]  # the words, then the sync byte

    def damaged(endpoint, data):
        hit = endpoint == 0x82 and left[0] > 0
        left[0] -= hit
        for part in damage(data) if hit else [data]:
            send(endpoint, part)

    device.send = damaged


def assert_silicon(rig):
    signal = rig.signal()
    assert rig.bench.ccd.shift_cm1[signal.argmax()] == pytest.approx(520.45, abs=2.5)
    assert signal.max() == pytest.approx(rig.full_scale / 3, rel=0.08)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("high_speed", [True, False])
@pytest.mark.parametrize("model", ["usb2000plus", "usb4000"])
def test_a_damaged_frame_is_replaced(model, high_speed, damage):
    with connected(model, high_speed=high_speed) as rig:
        rig.raw()
        damage_frames(rig.device, DAMAGE[damage], 1)
        frames_before = len(rig.bench.ccd.frames)
        assert_silicon(rig)
        assert len(rig.bench.ccd.frames) > frames_before + 1


@pytest.mark.parametrize("damage", DAMAGE)
def test_endless_damage_is_an_error_in_bounded_time_and_then_passes(damage):
    with connected("usb4000") as rig:
        damage_frames(rig.device, DAMAGE[damage], 1000)
        with pytest.raises(DeviceError, match=r"cable|power-cycle"):
            rig.raw()
        assert rig.clock.monotonic() < 6
        del rig.device.send
        assert_silicon(rig)


def test_an_overflow_is_retried(monkeypatch):
    def overflow_once(*transfer):
        monkeypatch.undo()
        raise usb.core.USBError("Overflow", errno=errno.EOVERFLOW)

    with connected() as rig:
        rig.raw()
        monkeypatch.setattr(rig.backend, "bulk_read", overflow_once)
        assert_silicon(rig)


def test_what_another_program_left_behind_is_cleared_at_open():
    with connected("flame-t") as rig:
        rig.device.receive(0x01, b"\x0a\x03\x00", rig.clock.monotonic())  # external trigger
        for endpoint, size in ((0x81, 17), (0x82, 700), (0x86, 2048)):
            rig.device.send(endpoint, bytes(size))
        assert rig.driver.open() == rig.instrument
        assert_silicon(rig)


def test_a_hung_device_is_reset_once_then_asks_for_a_power_cycle_within_seconds():
    with connected("flame-t") as rig:
        resets = []
        rig.device.receive = lambda *command: None
        rig.backend.reset_device = resets.append
        with pytest.raises(DeviceTimeout, match="power-cycle"):
            rig.raw()
        assert len(resets) == 1
        assert rig.clock.monotonic() < 3


@pytest.mark.parametrize("kind", ["silence", "garbage", "short", "stale"])
@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_fault_on_demand_never_becomes_data(model, kind):
    with connected(model) as rig:
        before = rig.raw()
        rig.backend.fault(kind, frames=1)
        assert not np.array_equal(rig.raw(), before)
        assert rig.driver.rejected_frames == 1 or kind == "silence"
        assert_silicon(rig)
        rig.backend.fault(kind)
        began_s = rig.clock.monotonic()
        with pytest.raises(DeviceError, match=r"cable|power-cycle"):
            rig.raw()
        assert rig.clock.monotonic() - began_s < 8
        rig.backend.fault(None)
        assert_silicon(rig)


def test_saturated_frames_may_repeat():
    with connected("sts", quiet_bench(fluorescence=100)) as rig:
        rig.bench.laser_on = False
        rig.raw()
        rig.bench.laser_on = True
        assert [set(rig.raw()) for _ in range(4)] == [{16383}] * 4
        assert rig.driver.rejected_frames == 0


def test_one_high_dark_pixel_does_not_lower_the_baseline():
    with connected("qe65000") as rig:
        raw = rig.raw()
    raw[0] += 5000
    assert np.median(linear_counts(Region(np.arange(1044.0), "pixel", raw), rig.instrument).y) > -5


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_unplugging_is_named_and_replugging_restores_the_settings(model):
    with connected(model, exposure_s=0.05, bench=quiet_bench(brightness=2)) as rig:
        rig.backend.unplug()
        with pytest.raises(DeviceError, match="unplugged"):
            rig.raw()
        rig.backend.plug_in()
        with pytest.raises(DeviceError, match="unplugged"):  # the old handle stays dead
            rig.raw()
        rig.backend.unplug()
        with pytest.raises(DeviceError, match="found on USB"):
            rig.driver.open()
        with pytest.raises(DeviceError, match="not open"):
            rig.raw()
        rig.backend.plug_in()
        rig.backend.devices[:0] = usb_backend(model, quiet_bench(clock=rig.clock), serial="OTHER").devices
        assert rig.driver.open() == rig.instrument
        assert rig.driver.acquire(Monitor()).exposure_s == 0.05
        assert_silicon(rig)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"model": "hr4000"}, "no Ocean Optics HR4000 found"), ({"serial": "X"}, "'SIM00001', not 'X'")],
)
def test_the_wrong_device_is_refused_and_left_free(settings, message):
    backend = usb_backend("usb4000", quiet_bench())
    with pytest.raises(DeviceError, match=message):
        driver_for(backend, **settings).open()
    assert backend.devices[0].claimed_by is None


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (usb.core.USBError("Access denied", errno=errno.EACCES), "udev rule"),
        (NotImplementedError(), "WinUSB"),
    ],
)
def test_a_device_that_cannot_be_opened_names_the_cure(error, cure):
    def refuse(device):
        raise error

    backend = usb_backend("usb4000", quiet_bench())
    backend.open_device = refuse
    with driver_for(backend) as driver, pytest.raises(DeviceError, match=cure):
        driver.open()


def test_a_device_in_use_is_left_alone():
    with connected() as rig:
        with pytest.raises(DeviceError, match="another program"):
            driver_for(rig.backend).open()
        assert_silicon(rig)


def test_missing_libusb_names_the_cure(monkeypatch):
    monkeypatch.setattr(libusb_package, "get_libusb1_backend", lambda: None)
    with pytest.raises(DeviceError, match="libusb-package"):
        OceanDriver(OceanSettings()).open()


def test_an_unknown_model_suggests_the_near_one():
    with pytest.raises(InputError, match="did you mean 'usb4000'"):
        OceanDriver(OceanSettings(model="usb400"))
