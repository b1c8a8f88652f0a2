"""The driver against the simulator when all is well, and against the protocol's test vectors."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.drivers import DeviceError, Exposure, Monitor
from ramand.drivers.ocean.driver import OceanDriver
from ramand.drivers.ocean.eeprom import read_instrument
from ramand.drivers.ocean.models import MODELS
from ramand.drivers.registry import driver_class
from ramand.simulators import Bench, usb_backend
from support.ocean import LEGACY_NAMES, Until, connected, corrected, driver_for, quiet_bench

SILICON_COUNTS = 65535 / 3  # in 0.1 s


def script(device, replies):
    """Answer these commands with these (endpoint, hex) transfers, and return a log of all commands."""
    log, receive = [], device.receive

    def scripted(endpoint, data, now_s):
        log.append(data.hex(" ").upper())
        if log[-1] not in replies:
            receive(endpoint, data, now_s)
        for address, reply in replies.get(log[-1], []):
            device.send(address, bytes.fromhex(reply))

    device.receive = scripted
    return log


def text_slots(first, *texts):
    return {slot: text.encode() + b"\0" for slot, text in enumerate(texts, first)}


def test_is_registered():
    assert driver_class("ocean") is OceanDriver


@pytest.mark.parametrize("high_speed", [True, False])
@pytest.mark.parametrize("model", LEGACY_NAMES)
def test_every_model_at_both_speeds_gives_the_true_spectrum(model, high_speed):
    with connected(model, high_speed=high_speed) as rig:
        run, instrument, ccd = rig.driver.acquire(Monitor()), rig.instrument, rig.bench.ccd
    (region,) = run.regions
    assert instrument.model.lower().replace("+", "plus") == model
    assert (instrument.warnings, instrument.serial, region.unit) == ((), "SIM00001", "pixel")
    assert range(*instrument.active_pixels) == ccd.chip.lit
    assert not set(instrument.dark_pixels) & set(ccd.chip.lit)
    assert instrument.saturation_counts == ccd.chip.saturation
    assert polyval(region.x, instrument.wavelength_nm) == pytest.approx(ccd.wavelength_nm, abs=1e-4)
    signal = corrected(region.counts, instrument)
    assert ccd.shift_cm1[signal.argmax()] == pytest.approx(520.45, abs=2.5)
    assert signal.max() == pytest.approx(ccd.chip.full_scale / 3, rel=0.06)
    assert run.exposure_s == 0.1
    assert run.time.timestamp() == pytest.approx(rig.clock.time(), abs=1e-3)


def test_runs_on_the_real_clock():
    with connected(bench=Bench("silicon", hot_pixels=0, brightness=10), exposure_s=0.01) as rig:
        assert rig.signal().max() == pytest.approx(SILICON_COUNTS, rel=0.06)


@pytest.mark.parametrize(("model", "command"), [("usb4000", "02 A0 86 01 00"), ("qe65000", "02 64 00 00 00")])
def test_vector_1_exposure_is_sent_and_read_back(model, command):
    with connected(model) as rig:
        log = script(rig.device, {})
        rig.driver.configure(Exposure(0.1))
    assert log == [command, "FE"]


def test_vectors_2_and_7_flame_t_status_and_split_frame():
    frame = np.arange(3840, dtype="<u2").tobytes()
    with connected("flame-t") as rig:
        status = [(0x81, "00 0F A0 86 01 00 00 00 00 0F 00 0F 00 00 80 FF")]
        parts = [(0x86, frame[:2048].hex()), (0x82, frame[2048:].hex()), (0x82, "69")]
        script(rig.device, {"FE": status, "09": parts})
        rig.driver.open()
        assert rig.raw().tolist() == list(range(3648))
        with pytest.raises(DeviceError, match=r"refused an exposure of 0\.2 s and kept 0\.1 s"):
            rig.driver.configure(Exposure(0.2))


@pytest.mark.parametrize("version", ["04 56 40", "FE 56 40"])
def test_vectors_3_4_and_5_slots_and_fpga_version(version):
    with connected("usb2000plus") as rig:
        replies = {
            "05 01": "05 01 37 38 30 2E 35 00 FF 41 FF FF FF FF FF FF FF",
            "05 11": "05 11 00 00 00 00 24 F4 00 00 00 00 00 00 00 00 00",
            "6B 04": version,
        }
        script(rig.device, {command: [(0x81, reply)] for command, reply in replies.items()})
        instrument = rig.driver.open()
    assert (instrument.wavelength_nm[0], instrument.saturation_counts) == (780.5, 62500)
    assert 1000 * instrument.scale == pytest.approx(1048.56)
    assert instrument.model == "Flame-S"


@pytest.mark.parametrize(
    ("model", "word", "words"),
    [
        ("usb2000plus", "E803", 2048),
        ("hr4000", "E823", 3840),
        ("qe65000", "E883", 1280),
        ("maya2000pro", "E803", 2304),
        ("maya2000pro", "E803", 2112),
    ],
)
def test_vector_6_pixel_of_1000_counts(model, word, words):
    with connected(model, high_speed=False) as rig:
        script(rig.device, {"09": [(0x82, word * words), (0x82, "69")]})
        assert set(rig.raw()) == {1000}


def test_vector_8_qe65000_cooler():
    backend = usb_backend("qe65000", quiet_bench())
    log = script(backend.devices[0], {"72": [(0x81, "9D FF")]})
    with driver_for(backend, detector_c=-10) as driver:
        assert (driver.open().cooled_to_c, driver.temperature_c()) == (-10, -9.9)
        assert log[-3:] == ["73 9C FF", "71 01 00", "72"]
        assert driver.acquire(Monitor()).temperature_c == -9.9


def test_vector_9_qe65000_axis():
    with connected("qe65000", eeprom=text_slots(1, "780", "0.2", "-1e-5", "0")) as rig:
        assert polyval([0, 10], rig.instrument.wavelength_nm) == pytest.approx([777.999, 780.0], abs=1e-9)


@pytest.mark.parametrize("model", ["qe65000", "qepro"])
def test_the_detector_cools_to_its_set_point_and_again_after_replugging(model):
    with connected(model, detector_c=-5.5) as rig:
        assert rig.instrument.cooled_to_c == -5.5
        assert rig.driver.acquire(Monitor()).temperature_c > 10
        rig.backend.unplug()
        with pytest.raises(DeviceError, match="unplugged"):
            rig.driver.temperature_c()
        rig.backend.plug_in()
        assert rig.driver.open() == rig.instrument
        rig.clock.sleep(60)
        assert rig.driver.acquire(Monitor()).temperature_c == rig.driver.temperature_c() == -5.5


@pytest.mark.parametrize(("model", "cooled_to_c"), [("qepro", -10), ("qe65000", None), ("sts", None)])
def test_without_a_set_point_only_a_cooler_known_to_be_on_is_reported(model, cooled_to_c):
    with connected(model) as rig:
        assert rig.instrument.cooled_to_c == cooled_to_c
        assert (rig.driver.temperature_c() is None) == (model == "sts")


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("model", ["usb4000", "hdx"])
def test_a_set_point_needs_a_cooler(model, named):
    backend = usb_backend(model, quiet_bench())
    with pytest.raises(InputError, match=r"no detector cooler; remove instrument\.detector_c"):
        driver_for(backend, model=model if named else None, detector_c=-10).open()
    assert backend.devices[0].claimed_by is None


@pytest.mark.parametrize("detector_c", [-41, 51, float("nan")])
def test_an_impossible_set_point_is_refused(detector_c):
    with pytest.raises(InputError, match="must be -40 to 50"):
        driver_for(usb_backend("qepro"), detector_c=detector_c)


@given(
    st.sampled_from(["FE", "05 00", "05 01", "05 0E", "72", "09"]), st.binary(max_size=80), st.integers(0, 2)
)
def test_any_legacy_reply_gives_a_device_error_or_a_whole_frame(command, reply, packets):
    backend = usb_backend("qe65000", quiet_bench())
    endpoint = 0x82 if command == "09" else 0x81
    script(backend.devices[0], {command: [(endpoint, (bytes(512 * packets) + reply).hex())]})
    with driver_for(backend) as driver, suppress(DeviceError):
        driver.open()
        driver.configure(Exposure(0.1))
        assert driver.acquire(Monitor()).counts.max() == pytest.approx(2400 + SILICON_COUNTS, rel=0.1)


def test_vector_10_nonlinearity_of_a_real_hr4000():
    stored = (
        "0.939935 4.48307e-05 -1.58006e-08 3.23411e-12 -3.96006e-16 2.8124e-20 -1.05914e-24 1.61494e-29 7.0"
    )
    with connected("hr4000", eeprom=text_slots(6, *stored.split())) as rig:
        assert 1000 / polyval(1000, rig.instrument.nonlinearity) == pytest.approx(1028.986, abs=1e-3)


@pytest.mark.parametrize(
    "eeprom",
    [
        text_slots(6, *"00000000"),
        text_slots(6, "nan"),
        text_slots(7, "-2e-5"),
        text_slots(14, "9"),
        {14: b""},
    ],
)
def test_unusable_nonlinearity_is_left_off_and_reported(eeprom):
    with connected(eeprom=eeprom) as rig:
        assert rig.instrument.nonlinearity == ()
        assert ["nonlinearity" in warning for warning in rig.instrument.warnings] == [True]


@pytest.mark.parametrize("eeprom", [{1: b""}, text_slots(2, *"000"), text_slots(4, "1e308")])
def test_unusable_wavelengths_are_left_out_and_reported(eeprom):
    with connected(eeprom=eeprom) as rig:
        assert rig.instrument.wavelength_nm == ()
        assert ["wavelength" in warning for warning in rig.instrument.warnings] == [True]


def test_text_may_fill_its_slot():
    with connected(eeprom={1: b"532.00000000001"}) as rig:
        assert rig.instrument.wavelength_nm[0] == 532.00000000001


@pytest.mark.parametrize(
    ("model", "slot", "level"),
    [("usb4000", bytes(15), 65535), ("maya2000pro", b"\x00\x80", 64000), ("maya2000pro", b"", 64000)],
)
def test_unset_saturation_means_full_scale(model, slot, level):
    with connected(model, eeprom={17: slot}) as rig:
        assert (rig.instrument.saturation_counts, rig.instrument.scale) == (level, 1)


@given(st.lists(st.binary(max_size=15) | st.floats().map(b"%.7e".__mod__), min_size=18, max_size=18))
def test_any_eeprom_gives_finite_corrections(slots):
    found = read_instrument(lambda number: slots[number].ljust(15, b"\0"), MODELS["usb4000"])
    assert np.isfinite([*found.wavelength_nm, *found.nonlinearity, found.scale]).all()


@pytest.mark.parametrize(
    ("model", "asked_s", "given_s"),
    [
        ("qe65000", 0.0104, 0.01),
        ("flame-s", 0.012344, 0.01234),
        ("flame-s", 0.7004, 0.7),
        ("usb4000", 1e-5, 1e-5),
        ("st", 0.012344, 0.01234),
        ("sr2", 1e-6, 1e-6),
    ],
)
def test_runs_carry_the_exposure_that_the_device_can_make(model, asked_s, given_s):
    with connected(model, exposure_s=asked_s) as rig:
        assert rig.driver.acquire(Monitor()).exposure_s == given_s
        assert rig.bench.ccd.frames[-1].exposure_s == pytest.approx(given_s)


@pytest.mark.parametrize("exposure_s", [0, -1, 0.0009, 66, float("nan"), float("inf")])
def test_impossible_exposure_is_refused(exposure_s):
    with connected() as rig, pytest.raises(InputError, match=r"choose 0\.001 to 65\.535 s"):
        rig.driver.configure(Exposure(exposure_s))


@pytest.mark.parametrize("model", ["usb2000plus", "qepro", "hdx", "st", "sr4"])
@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from([0.01, 0.1, 0.25]), st.floats(0, 0.8), st.booleans()), max_size=4))
def test_no_run_holds_light_or_exposure_from_before_configure(model, steps):
    with connected(model) as rig:
        for exposure_s, pause_s, interrupted in steps:
            rig.bench.sample = "diamond"
            rig.driver.acquire(Until(rig.clock, 0.05) if interrupted else Monitor())
            rig.clock.sleep(pause_s)
            rig.bench.sample = "silicon"
            rig.driver.configure(Exposure(exposure_s))
            signal = rig.signal() * 65535 / rig.full_scale
            assert signal.max() == pytest.approx(SILICON_COUNTS * exposure_s / 0.1, rel=0.1)
            assert signal[rig.bench.ccd.shift_cm1 > 1000].max() < 600


@pytest.mark.parametrize("model", ["usb2000plus", "qepro"])
def test_back_to_back_reading_wastes_no_exposure(model):
    with connected(model) as rig:
        rig.raw()
        start_s = rig.clock.monotonic()
        for _ in range(10):
            rig.clock.sleep(0.03)
            rig.raw()
        assert rig.clock.monotonic() - start_s == pytest.approx(1.0)


@pytest.mark.parametrize("model", ["usb2000plus", "qepro", "sts", "sr6"])
def test_a_late_acquire_holds_no_light_from_before_it(model):
    with connected(model, exposure_s=1, bench=quiet_bench(brightness=0.1)) as rig:
        rig.raw()
        rig.clock.sleep(1.9)
        rig.bench.sample = "none"
        assert rig.signal().max() < 300


@pytest.mark.parametrize(("model", "after_s"), [("usb2000plus", 70), ("qepro", 30), ("sts", 70)])
def test_a_long_exposure_can_be_interrupted_and_is_then_not_delivered(model, after_s):
    with connected(model, exposure_s=60) as rig:
        monitor = Until(rig.clock, after_s)
        assert rig.driver.acquire(monitor) is None
        assert np.diff(monitor.asked_s).max() < 0.11
        assert monitor.asked_s[-1] < monitor.end_s + 0.11
        rig.driver.temperature_c()
        rig.driver.configure(Exposure(0.1))
        assert rig.signal().max() == pytest.approx(rig.full_scale / 3, rel=0.06)


@pytest.mark.parametrize("model", ["usb2000plus", "qepro"])
def test_a_frame_ordered_before_reopening_is_not_delivered(model):
    with connected(model, exposure_s=30) as rig:
        rig.driver.acquire(Until(rig.clock, 1))
        rig.driver.close()
        rig.driver.open()
        for exposure_s in (0.1, 0.2, 0.05):
            rig.driver.configure(Exposure(exposure_s))
            assert rig.signal().max() == pytest.approx(rig.full_scale / 3 * exposure_s / 0.1, rel=0.06)


def test_finds_its_device_among_several_and_the_same_one_again():
    bench = quiet_bench()
    backend = usb_backend("usb4000", bench, serial="A")
    backend.devices += usb_backend("qe65000", bench, serial="B").devices
    for choice in ({"serial": "B"}, {"model": "qe65000"}):
        with driver_for(backend, **choice) as driver:
            assert driver.open().serial == "B"
    with driver_for(backend) as first, driver_for(backend) as second:
        assert "set instrument.serial" in first.open().warnings[0]
        assert second.open().serial == "B"
        first.close()
        assert second.open().serial == "B"
