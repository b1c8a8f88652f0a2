"""The Wasatch driver and its simulators: bytes on the wire, calibration, cooler and frames."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.drivers import Connections, DeviceError, Exposure, Monitor
from ramand.drivers.conformance import DriverConformance
from ramand.drivers.wasatch.driver import WasatchDriver, WasatchSettings
from ramand.simulators import usb_backend
from ramand.simulators.usb import SimulatedBackend
from ramand.simulators.wasatch import WasatchSpectrometer
from ramand.simulators.wasatch_models import WASATCH_MODELS
from support.ocean import quiet_bench
from support.wasatch import ARM, DARK_COUNTS, FX2, MODELS, Rig

ZEROS = " 00" * 8
each_model = pytest.mark.parametrize("model", MODELS)


class TestFx2Conformance(DriverConformance):
    model = FX2

    def make_driver(self):
        rig = Rig(self.model)
        return WasatchDriver(WasatchSettings(model=self.model), Connections(rig.backend, rig.clock))


class TestArmConformance(TestFx2Conformance):
    model = ARM


def test_vectors_that_the_driver_sends():
    rig = Rig().fire(laser_power_percent=25)
    rig.raw()
    rig.driver.configure(Exposure(70))
    assert rig.sent("C0 FF 01 00 00 00 40 00", "C0 C0 00 00 00 00 40 00")
    assert rig.sent("40 B2 70 11 01 00 00 00", "C0 BF 00 00 00 00 40 00")
    assert rig.sent("40 B7 E6 01 00 00 00 00", "C0 C5 00 00 00 00 40 00")
    assert rig.sent("40 D8 C2 0A 00 00 00 00", "40 D6 01 00 00 00 00 00", "C0 D7 00 00 00 00 02 00")
    power = ("40 C7 E8 03 00 00 08 00" + ZEROS, "40 DB FA 00 00 00 08 00" + ZEROS, "40 BD 01 00 00 00 00 00")
    assert rig.sent(*power, "40 BE 01 00 00 00 00 00", "40 AD 00 00 00 00 00 00")
    assert Rig().store(0, 39, "H", 0).fire().sent("40 BE 01 00 00 00 00 00", "C0 E2 00 00 00 00 01 00")
    assert Rig().fire(laser_power_mw=100).device.settings["width_us"] == 324
    arm = Rig(ARM).fire()
    arm.driver.configure(Exposure(70))
    assert arm.sent("40 FF 18 00 0A 00 08 00" + ZEROS, "40 B2 70 11 01 00 08 00" + ZEROS)


def test_vectors_that_the_driver_decodes():
    rig = Rig().store(1, 0, "16s", bytes.fromhex("00 10 41 44 82 33 4D 3E A6 07 87 B5 61 43 CB B2"))
    rig.intercept(lambda request, _: b"\x0e\x2d" if request == 0xD7 else None).open()
    wavelength_nm = polyval(512, rig.instrument.wavelength_nm)
    assert wavelength_nm == pytest.approx(871.411, abs=5e-4)
    assert 1e7 / rig.instrument.laser_nm - 1e7 / wavelength_nm == pytest.approx(1263.21, abs=5e-3)
    assert rig.driver.temperature_c() == pytest.approx(10.198, abs=5e-4)
    send = rig.device.send
    rig.device.send = lambda endpoint, data: send(endpoint, data and b"\xe8\x03" + data[2:])
    assert rig.raw()[0] == 1000


def test_vectors_that_the_simulator_answers():
    rig, arm = Rig(), Rig(ARM)
    assert rig.wire("C0 C0 00 00 00 00 40 00") == "0B 00 00 0A"
    assert rig.wire("C0 FF 01 00 00 00 40 00")[3 * 32 :] == (
        "00 00 00 00 01 00 01 40 00 32 00 64 00 0A 00 00 33 33 F3 3F 00 00 33 33 F3 3F 00 00 00 00 00 12"
    )
    rig.wire("40 AD 00 00 00 00 00 00")
    rig.clock.sleep(0.1)
    rig.wire("40 B2 70 11 01 00 00 00")
    assert [len(packet) for packet in rig.device.queues[0x82]] == [512] * 4
    arm.wire("40 B2 70 11 01 00 08 00" + ZEROS)
    assert rig.wire("C0 BF 00 00 00 00 40 00") == arm.wire("C0 BF 00 00 00 00 40 00") == "70 11 01"
    rig.wire("40 B7 E6 01 00 00 00 00")
    assert rig.wire("C0 C5 00 00 00 00 40 00") == "E6 01"
    rig.wire("40 D8 C2 0A 00 00 00 00")
    rig.wire("40 D6 01 00 00 00 00 00")
    rig.clock.sleep(60)
    assert rig.bench.ccd.cooler.temperature_c == pytest.approx(10, abs=0.01)
    rig.bench.ccd.cooler.cool_to(10.198)
    rig.clock.sleep(60)
    assert rig.wire("C0 D7 00 00 00 00 02 00") == "0E 2D"
    for packet in ("C7 E8 03 00 00 08 00" + ZEROS, "DB FA 00 00 00 08 00" + ZEROS, "BD 01 00 00 00 00 00"):
        rig.wire(f"40 {packet}")
    rig.wire("40 BE 01 00 00 00 00 00")
    assert rig.wire("C0 E2 00 00 00 00 01 00") == "01"
    assert rig.bench.laser.power(rig.clock.monotonic()) == 0.25
    arm.wire("40 FF 18 00 0A 00 08 00" + ZEROS)
    assert arm.wire("C0 FF 17 00 00 00 40 00") == "00 0A"


def test_the_simulators_refuse_what_the_units_do():
    with pytest.raises(OSError, match="Pipe"):
        Rig(ARM).wire("40 B2 70 11 01 00 00 00")
    with pytest.raises(OSError, match="Pipe"):
        Rig().wire("C0 FF 17 00 00 00 02 00")
    assert Rig(ARM).wire("C0 FF 04 00 00 00 02 00") == "FF FF"


@each_model
def test_silicon_is_where_the_stored_calibration_says(model):
    rig = Rig(model, quiet_bench(laser_nm=785, hot_pixels=5)).fire()
    instrument, counts = rig.instrument, rig.raw()
    assert instrument.bad_pixels == rig.bench.ccd.hot_pixels
    assert (instrument.laser_nm, instrument.warnings) == (785, ())
    axis_nm = polyval(np.arange(counts.size), instrument.wavelength_nm)
    np.testing.assert_allclose(axis_nm, rig.bench.ccd.wavelength_nm, atol=1e-3)
    assert rig.bench.ccd.shift_cm1[counts.argmax()] == pytest.approx(520.45, abs=2.5)
    assert set(instrument.dark_pixels) == set(range(counts.size)) - set(rig.bench.ccd.chip.lit)


def test_a_frame_of_2048_pixels_comes_on_two_endpoints():
    bench, fx2 = quiet_bench(laser_nm=785), WASATCH_MODELS[FX2]
    wide = replace(fx2, chip=replace(fx2.chip, pixels=2048, lit=range(2048)))
    rig = Rig(bench=bench, backend=SimulatedBackend([WasatchSpectrometer(wide, bench, True, "W", {})])).fire()
    assert bench.ccd.shift_cm1[rig.raw().argmax()] == pytest.approx(520.45, abs=2)
    assert rig.raw().size == 2048


@each_model
def test_binning_averages_neighbours_and_keeps_saturation(model):
    plain = Rig(model).fire()
    binned = Rig(model).store(0, 39, "H", plain.device.pages[0][39] | 2).store(5, 0, "h", 7).fire()
    counts = plain.raw()
    np.testing.assert_array_equal(binned.raw(), np.append((counts[:-1] + counts[1:]) / 2, counts[-1]))
    assert binned.instrument.bad_pixels == (6, 7)
    for rig in (plain, binned):
        rig.driver.configure(Exposure(1))
    assert (binned.raw() == 65535).sum() == (plain.raw() == 65535).sum() + 1


def test_odd_pixels_of_ingaas_get_their_own_gain():
    plain, ingaas = Rig(), Rig().store(0, 54, "fh", 3.8, 5)
    ingaas.device.product_id = 0x2000
    expected = plain.open().raw()
    expected[1::2] = 2 * expected[1::2] + 5
    np.testing.assert_allclose(ingaas.open().raw(), expected)
    high_gain = "40 EB 01 00 00 00 08 00" + " 00" * 8
    assert ingaas.sent(high_gain) and not plain.sent(high_gain)


def test_the_cooler_settles_and_the_dark_current_follows():
    rig = Rig().open(detector_c=12.4)
    assert rig.instrument.cooled_to_c == 12.4
    first = rig.driver.acquire(Monitor())
    rig.clock.sleep(30)
    last = rig.driver.acquire(Monitor())
    assert first.temperature_c > 20 and last.temperature_c == pytest.approx(12.4, abs=0.03)
    assert last.counts.mean() - 800 == pytest.approx(30 / 4, abs=1.5)  # two halvings below the room


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (FX2, {"detector_c": 5}, "10 to 20"),
        (FX2, {"detector_c": float("nan")}, "10 to 20"),
        (ARM, {"detector_c": 10}, "no calibrated cooler"),
        (FX2, {"laser_power_mw": 500}, "0 to 450"),
        (FX2, {"laser_power_mw": 0}, "above 0"),
        (FX2, {"laser_power_percent": 101}, "0.1 to 100"),
        (FX2, {"laser_power_percent": 5, "laser_power_mw": 5}, "not both"),
        (FX2, {"model": "wasatch-fx"}, "wasatch-fx2"),
    ],
)
def test_bad_settings_name_the_cure_and_leave_the_unit_free(model, settings, message):
    rig = Rig(model)
    with pytest.raises(InputError, match=message):
        rig.open(**settings)
    assert rig.device.claimed_by is None


@each_model
def test_no_frame_is_from_before_a_change(model):
    rig = Rig(model).open()
    assert rig.raw().max() < DARK_COUNTS
    rig.driver.set_laser(True)
    assert rig.band() == pytest.approx(1, rel=0.08)
    rig.driver.configure(Exposure(0.2))
    assert rig.band() == pytest.approx(2, rel=0.08)
    rig.clock.sleep(2)  # an XS falls asleep
    assert rig.band() == pytest.approx(2, rel=0.08)
    rig.driver.set_laser(False)
    assert rig.raw().max() < DARK_COUNTS
    assert rig.driver.rejected_frames == 0


@each_model
def test_a_long_exposure_can_be_abandoned_and_its_light_is_never_delivered(model):
    rig, monitor = Rig(model).fire(), Monitor()
    rig.driver.configure(Exposure(5))
    rig.raw()
    give_up_s = rig.clock.monotonic() + 1
    monitor.keep_going = lambda: rig.clock.monotonic() < give_up_s
    assert rig.driver.acquire(monitor) is None
    assert rig.clock.monotonic() < give_up_s + 0.2
    rig.driver.set_laser(False)
    rig.driver.configure(Exposure(0.1))
    assert rig.raw().max() < DARK_COUNTS


@each_model
@pytest.mark.parametrize("wait_s", [0, 10])
def test_a_frame_that_an_earlier_program_asked_for_is_not_delivered(model, wait_s):
    rig = Rig(model)
    for packet in ("BE 01 00", "B2 88 13", "AD 00 00"):
        rig.wire(f"40 {packet} 00 00 08 00" + ZEROS)
    rig.clock.sleep(wait_s)
    assert rig.open().raw().max() < DARK_COUNTS
    rig.clock.sleep(0.5)
    rig.bench.sample = "argon lamp"
    assert rig.raw().max() > 2 * DARK_COUNTS


@each_model
@pytest.mark.parametrize("fault", ["garbage", "short", "stale", "silence"])
def test_a_damaged_frame_is_replaced_and_endless_damage_is_an_error(model, fault):
    rig = Rig(model).fire()
    before = rig.raw()
    rig.backend.fault(fault, 1)
    after = rig.raw()
    assert not np.array_equal(before, after) and np.abs(after - before).max() < 1000
    assert rig.driver.rejected_frames == (fault != "silence")
    rig.backend.fault(fault, 1000)
    with pytest.raises(DeviceError, match=r"cable|off and on"):
        rig.raw()
    assert rig.clock.monotonic() < 30 and not rig.bench.laser_on
    rig.backend.fault(None)
    assert rig.raw().max() < DARK_COUNTS


@each_model
@pytest.mark.parametrize("damage", [lambda data: bytes(512) + data, lambda data: bytes(len(data))])
def test_long_and_flat_frames_are_refused(model, damage):
    rig = Rig(model).open()
    send = rig.device.send
    rig.device.send = lambda endpoint, data: send(endpoint, data and damage(data))
    with pytest.raises(DeviceError, match=r"more than a frame|blank"):
        rig.raw()


def test_after_unplugging_the_same_unit_is_found_and_set_up_again():
    rig = Rig().fire(detector_c=15, laser_power_percent=50)
    rig.backend.unplug()
    with pytest.raises(DeviceError, match=r"unplugged.*may still be on"):
        rig.raw()
    rig.backend.devices += usb_backend("wasatch", serial="OTHER").devices
    with pytest.raises(DeviceError, match="not 'SIM00001'"):
        rig.driver.open()
    rig.backend.plug_in()
    assert rig.bench.laser_on
    assert rig.driver.open() == rig.instrument
    assert not rig.bench.laser_on
    rig.clock.sleep(30)
    rig.driver.set_laser(True)
    assert rig.band() == pytest.approx(0.5, rel=0.08)
    assert rig.driver.temperature_c() == pytest.approx(15, abs=0.03)


def test_getters_are_not_polled_too_fast():
    rig, times = Rig().fire(), {}
    rig.intercept(lambda request, _: times.setdefault(request, []).append(rig.clock.monotonic()))
    for _ in range(50):
        rig.driver.temperature_c()
        rig.driver.laser()
    assert np.diff(times[0xD7]).min() > 0.0999
    assert np.diff(sorted(times[0xFF] + times[0xEF])).min() > 0.00999
    assert 0xD5 not in times  # the laser's temperature, which an FX2 gets wrong


@pytest.mark.parametrize(("features", "active"), [(1, (17, 1949)), (0, (3, 1935))])
def test_the_junk_at_both_ends_of_an_imx392_is_left_out(features, active):
    rig = Rig(ARM).store(2, 0, "16s", b"IMX392").store(0, 39, "H", features).store(2, 27, "2H", 0, 1951)
    assert (rig.open().instrument.active_pixels, rig.instrument.dark_pixels) == (active, ())
