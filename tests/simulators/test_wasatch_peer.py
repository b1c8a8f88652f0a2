"""The maker's own driver, Wasatch.PY, operates the simulators and reads what ours reads."""

import socket

import numpy as np
import pytest
import usb.backend.libusb0
import usb.backend.libusb1
import usb.core
from numpy.polynomial.polynomial import polyval
from wasatch.DeviceID import DeviceID
from wasatch.FeatureIdentificationDevice import FeatureIdentificationDevice

from ramand.simulators.ccd import Cooler
from support.ocean import quiet_bench
from support.wasatch import ARM, FX2, MODELS, Rig

each_model = pytest.mark.parametrize("model", MODELS)


@pytest.fixture
def connect(monkeypatch, caplog):
    def connected(rig):
        for module in (usb.backend.libusb0, usb.backend.libusb1):
            monkeypatch.setattr(module, "get_backend", lambda *_, **__: rig.backend)
        peer = FeatureIdentificationDevice(DeviceID(device=usb.core.find(backend=rig.backend)))
        assert peer.connect().data
        return peer

    sockets = []
    monkeypatch.setattr(socket, "socket", lambda *arguments, **_: sockets.append(arguments))
    yield connected
    assert not sockets
    assert not [record for record in caplog.get_records("call") if record.levelname == "CRITICAL"]


def twins(model):
    return [Rig(model, quiet_bench(laser_nm=785, hot_pixels=3)) for _ in range(2)]


@each_model
def test_it_reads_the_same_eeprom(model, connect):
    ours, theirs = twins(model)
    instrument, settings = ours.open().instrument, connect(theirs).settings
    settings.update_wavecal()
    eeprom = settings.eeprom
    assert (f"Wasatch {eeprom.model}", eeprom.serial_number) == (instrument.model, instrument.serial)
    assert settings.excitation() == instrument.laser_nm
    assert tuple(eeprom.bad_pixels) == instrument.bad_pixels
    assert (eeprom.roi_horizontal_start, eeprom.roi_horizontal_end + 1) == instrument.active_pixels
    limits_ms = eeprom.min_integration_time_ms, eeprom.max_integration_time_ms
    assert tuple(limit / 1000 for limit in limits_ms) == instrument.exposure_range_s
    axis_nm = polyval(np.arange(ours.raw().size), instrument.wavelength_nm)
    np.testing.assert_allclose(settings.wavelengths, axis_nm, rtol=1e-12)


@pytest.mark.parametrize(("layout", "order"), [(1, 5), (1, 3), (5, 5), (0, 5)])
@each_model
def test_it_finds_the_same_intensity_factors(model, layout, order, connect):
    ours, theirs = (rig.store_intensity_correction(layout).store(6, 0, "B", order) for rig in twins(model))
    log10_factor, settings = ours.open().instrument.intensity_correction, connect(theirs).settings
    settings.update_raman_intensity_factors()
    if layout:
        factors = 10 ** polyval(np.arange(ours.raw().size), log10_factor)
        np.testing.assert_allclose(settings.raman_intensity_factors, factors, rtol=1e-12)
    else:
        assert (settings.raman_intensity_factors, log10_factor) == (None, ())


@each_model
def test_it_reads_the_same_counts(model, connect):
    ours, theirs = (rig.store(2, 43, "5f", 0.9, 2e-6, 0, 0, 0) for rig in twins(model))  # "linearity"
    ours.fire(laser_power_mw=100)
    peer = connect(theirs)
    peer.set_laser_power_mW(100)
    peer.set_laser_enable(True)
    assert theirs.device.settings["width_us"] == ours.device.settings["width_us"]
    for rig in (ours, theirs):
        rig.bench.ccd.cooler = Cooler(rig.clock)  # switched off, so that one seed gives the same noise
    peer.get_spectrum()  # ours discards one too
    good = np.setdiff1d(np.arange(ours.bench.ccd.chip.pixels), ours.instrument.bad_pixels)
    counts = ours.raw()[good]
    assert counts.max() > 7000 and not ours.instrument.nonlinearity
    np.testing.assert_array_equal(np.array(peer.get_spectrum().data)[good], counts)


@each_model
def test_it_switches_the_laser_and_sees_the_interlock(model, connect):
    rig = Rig(model)
    peer = connect(rig)
    peer.set_laser_enable(True)
    assert rig.bench.laser_on and peer.is_laser_firing().data and peer.can_laser_fire().data
    rig.bench.interlock_open = True
    assert not (peer.is_laser_firing().data or peer.can_laser_fire().data)
    rig.bench.interlock_open = False
    peer.set_laser_enable(False)
    assert not rig.bench.laser_on


def test_it_reads_the_same_temperature(connect):
    ours, theirs = twins(FX2)
    ours.open(detector_c=15)
    peer = connect(theirs)
    peer.set_detector_tec_setpoint_degC(15)
    for rig in (ours, theirs):
        rig.clock.sleep(60)
    assert peer.get_detector_temperature_degC().data == pytest.approx(ours.driver.temperature_c(), abs=1e-9)


@pytest.mark.parametrize(
    ("stored_s", "is_cooled", "highest_mw", "watchdog_s"),
    [(10, True, 450, 10), (0, True, 100, 0), (0, False, 450, 0), (0, False, 100, 10)],
)
def test_it_sets_the_same_watchdog(stored_s, is_cooled, highest_mw, watchdog_s, connect):
    ours, theirs = (
        rig.store(3, 52, "H", stored_s).store(0, 39, "H", 1 | is_cooled << 5).store(3, 28, "f", highest_mw)
        for rig in twins(ARM)
    )
    assert connect(theirs).get_laser_watchdog_sec().data == watchdog_s
    assert ours.fire().device.settings["watchdog_s"] == watchdog_s


@pytest.mark.parametrize(
    ("new", "old", "sent"), [(800, 10, (800, 2)), (0, 750, (750, 2)), (2000, 10, (0, 0))]
)
def test_it_sets_the_same_cooling_of_the_laser(new, old, sent, connect):
    ours, theirs = (rig.store(0, 60, "H", new).store(0, 45, "h", old) for rig in twins(ARM))
    connect(theirs)
    for rig in (ours.open(), theirs):
        assert (rig.device.settings["laser_cooler_dac"], rig.device.settings["laser_cooler"]) == sent
    assert any("laser's cooler" in warning for warning in ours.instrument.warnings) == (sent == (0, 0))
