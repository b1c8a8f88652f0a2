"""Whatever a Wasatch EEPROM holds, what comes out is usable or left out."""

import math
from contextlib import suppress

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.drivers import DeviceError, Instrument
from ramand.drivers.wasatch.eeprom import Eeprom
from support.wasatch import MODELS, Rig

WORDS = st.sampled_from([b"\xff" * 4, bytes(4), b"\0\0\x80\x7f", b"\xff\xff\x7f\x7f"]) | st.binary(
    max_size=64
)
DAMAGE = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 63), WORDS), max_size=12)


def damaged(model, damage):
    rig = Rig(model).store_intensity_correction()
    for page, offset, data in damage:
        rig.store(page, offset, f"{min(len(data), 64 - offset)}s", data)
    return rig


def assert_usable(instrument, pixels):
    assert msgspec.json.decode(msgspec.json.encode(instrument), type=Instrument) == instrument
    start, stop = instrument.active_pixels
    assert 0 <= start < stop <= pixels
    assert all(0 <= pixel < pixels for pixel in instrument.bad_pixels + instrument.dark_pixels)
    assert 0 < instrument.exposure_range_s[0] <= instrument.exposure_range_s[1] < 2**24 / 1000
    assert np.abs(polyval(np.arange(start, stop), instrument.intensity_correction or [0])).max() <= 3
    if instrument.wavelength_nm:
        assert (np.diff(polyval(np.arange(start, stop), instrument.wavelength_nm)) > 0).all()
    else:
        assert instrument.warnings


@given(st.lists(st.binary(min_size=64, max_size=64), min_size=7, max_size=7))
def test_random_pages(pages):
    eeprom = Eeprom(pages)
    assert_usable(eeprom.instrument(1024), 1024)
    assert 0 <= eeprom.watchdog_s < 0xFFFF


@given(st.sampled_from(MODELS), DAMAGE)
def test_damaged_pages(model, damage):
    rig = damaged(model, damage)
    eeprom = Eeprom([bytes(page) for page in rig.device.pages.values()])
    assert_usable(eeprom.instrument(eeprom.pixels or 1024), eeprom.pixels or 1024)
    assert eeprom.cooler is None or 0 <= eeprom.cooler.dac(eeprom.cooler.start_up_c) <= 4095
    with suppress(InputError):
        assert 0 < eeprom.laser_percent(100) <= 100
    with suppress(InputError, DeviceError):
        assert np.isfinite(rig.open().raw()).all()
    assert not rig.bench.laser_on


@pytest.mark.parametrize("model", MODELS)
def test_an_unprogrammed_unit_still_gives_frames(model):
    rig = damaged(model, [(page, 0, b"\xff" * 64) for page in range(7)]).open()
    rig.raw()
    assert (rig.instrument.wavelength_nm, rig.instrument.laser_nm) == ((), None)
    assert rig.raw().size == rig.bench.ccd.chip.pixels


@pytest.mark.parametrize(
    ("stored", "field", "expected"),
    [
        ((1, 4, "f", math.nan), "wavelength_nm", ()),
        ((1, 28, "2h", 12, 20), "cooled_to_c", 12),
        ((1, 16, "3f", 2700, 0, 0), "cooled_to_c", None),
        ((3, 40, "2I", 0xFFFF, 70000), "exposure_range_s", (0.001, 60)),
        ((3, 40, "2I", 5000, 8), "exposure_range_s", (0.008, 5)),
        ((3, 36, "f", 0), "laser_nm", None),
        ((2, 27, "2H", 10, 999), "active_pixels", (10, 1000)),
        ((2, 27, "2H", 10, 1024), "active_pixels", (0, 1024)),
        ((2, 43, "5f", -1, -1, -1, -1, -1), "nonlinearity", ()),
        ((5, 0, "5h", 9, -1, 3, 9, 5000), "bad_pixels", (3, 9)),
    ],
)
def test_contents_seen_in_the_field(stored, field, expected):
    assert getattr(Rig().store(*stored).open().instrument, field) == expected


def test_an_old_format_keeps_its_fields_elsewhere():
    rig = Rig().store(0, 63, "B", 3).store(0, 39, "H", 785).store(2, 21, "2H", 10, 30000).fire()
    assert (rig.instrument.laser_nm, rig.instrument.exposure_range_s) == (785, (0.01, 30))
    assert rig.bench.ccd.shift_cm1[rig.raw().argmax()] == pytest.approx(520.45, abs=2.5)  # not reversed


def test_a_spline_calibration_is_warned_of():
    assert "spline" in Rig().store(5, 63, "B", 2).open().instrument.warnings[0]


@pytest.mark.parametrize(
    "stored",
    [
        (6, 0, "64s", bytes(64)),
        (6, 0, "64s", b"\xff" * 64),
        (6, 1, "6f", 0, 1, 0, 0, 0, 0),
        (6, 9, "f", math.nan),
        (6, 21, "f", math.inf),
        (6, 21, "f", 1e-12),
        (6, 1, "f", -30),
    ],
    ids=["zeros", "unprogrammed", "placeholder", "NaN", "infinite", "huge", "tiny"],
)
def test_an_unusable_intensity_correction_is_left_off_and_reported(stored):
    found = Rig().store_intensity_correction().store(*stored).open().instrument
    assert found.intensity_correction == ()
    assert ["intensity correction" in warning for warning in found.warnings] == [True]


@pytest.mark.parametrize("layout", [0, 3, 0xFF])
def test_pages_that_hold_something_else_are_no_intensity_correction(layout):
    found = Rig().store_intensity_correction(layout).open().instrument
    assert (found.intensity_correction, found.warnings) == ((), ())


def test_an_intensity_correction_need_make_sense_only_inside_the_region():
    rig = Rig().store(5, 63, "B", 1).store(6, 1, "6f", 0, 0.01, 0, 0, 0, 0)
    assert not rig.open().instrument.intensity_correction
    rig.store(2, 27, "2H", 0, 200)
    assert rig.driver.open().intensity_correction


def test_an_intensity_correction_leaves_the_runs_raw():
    np.testing.assert_array_equal(Rig().store_intensity_correction().fire().raw(), Rig().fire().raw())
