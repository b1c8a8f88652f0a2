"""The second version of the binary protocol, also on devices that differ from what we assume of them."""

import struct
from contextlib import suppress
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from seabreeze.pyseabreeze import devices as seabreeze_devices
from seabreeze.pyseabreeze.protocol import OBP2Protocol
from seabreeze.pyseabreeze.transport import USBTransport

from ramand.drivers import DeviceError, Exposure, Monitor, attached
from ramand.drivers.ocean.messages import Kind2, decode
from ramand.simulators import usb_backend
from ramand.simulators.ocean.models import OCEAN_MODELS
from support.ocean import (
    BINARY2_NAMES,
    Until,
    assert_silicon,
    connected,
    driver_for,
    quiet_bench,
    tamper,
    with_fields,
)

PEER = OBP2Protocol(Mock(spec=USBTransport))  # only to build messages and features
each_model = pytest.mark.parametrize("model", BINARY2_NAMES)


@pytest.mark.parametrize("high_speed", [True, False])
@each_model
def test_every_model_gives_the_true_spectrum(model, high_speed):
    with connected(model, high_speed=high_speed) as rig:
        assert_silicon(rig)
    found, ccd = rig.instrument, rig.bench.ccd
    assert (found.model, found.serial, found.warnings) == (model.upper(), "SIM00001", ())
    assert range(*found.active_pixels) == ccd.chip.lit
    assert found.nonlinearity == pytest.approx(ccd.nonlinearity, rel=1e-6, abs=0)
    axis_nm = polyval(np.arange(ccd.chip.pixels), found.wavelength_nm)
    assert axis_nm == pytest.approx(ccd.wavelength_nm, abs=1e-4)


@each_model
def test_the_limits_and_dark_pixels_are_those_that_seabreeze_knows(model):
    (feature,) = getattr(seabreeze_devices, model.upper())._feature_classes["spectrometer"]
    with connected(model) as rig:
        theirs, ours = feature(PEER, 0), rig.instrument
        assert rig.raw().size == theirs._spectrum_length
    assert ours.exposure_range_s == tuple(us / 1e6 for us in theirs.get_integration_time_micros_limits())
    assert ours.saturation_counts == theirs.get_maximum_intensity()
    assert list(ours.dark_pixels) == theirs.get_electric_dark_pixel_indices()


def test_requests_are_those_of_seabreeze_but_for_their_number():
    backend = usb_backend("st", quiet_bench())
    sent, receive = [], backend.devices[0].receive
    backend.devices[0].receive = lambda *written: (sent.append(written[1]), receive(*written))
    with driver_for(backend) as driver:
        driver.open()
    assert {decode(wire).kind for wire in sent} == set(Kind2) <= set(OBP2Protocol.msgs)
    for wire in sent:
        ours = decode(wire)
        assert wire == PEER._construct_outgoing_message(ours.kind, ours.data, bool(ours.data), ours.regarding)


@each_model
def test_it_is_listed_and_found_without_being_named(model):
    backend = usb_backend(model, quiet_bench())
    assert [(each.what, each.driver) for each in attached.usb_instruments(backend)] == [
        (model.upper(), "ocean")
    ]
    assert f"# {model.upper()}" in attached.udev_rules("lab")
    with driver_for(backend) as driver:
        assert driver.open().model == model.upper()


def test_the_same_product_id_under_the_older_vendor_id_is_left_alone():
    backend = usb_backend("sr4", quiet_bench())
    backend.devices[0].vendor_id = 0x2457  # a USB2000
    assert attached.usb_instruments(backend) == []
    with pytest.raises(DeviceError, match="no Ocean Optics spectrometer found"):
        driver_for(backend).open()


@pytest.mark.parametrize("pixels", [1024, 2048])
def test_a_unit_with_another_detector_is_read_whole_without_dark_pixels(pixels, monkeypatch):
    usual = OCEAN_MODELS["st"]
    chip = replace(usual.chip, pixels=pixels, lit=range(pixels))
    monkeypatch.setitem(OCEAN_MODELS, "st", replace(usual, chip=chip))
    with connected("st") as rig:
        assert (rig.instrument.active_pixels, rig.instrument.dark_pixels) == ((0, pixels), ())
        assert_silicon(rig)


def test_a_frame_of_another_length_than_the_first_is_replaced():
    with connected("sr2") as rig:
        tamper(rig.device, Kind2.GET_SPECTRUM, lambda wire: with_fields(data=decode(wire).data[:-2])(wire))
        assert_silicon(rig)
        assert rig.driver.rejected_frames == 1


@pytest.mark.parametrize("kind", ["garbage", "short"])
def test_a_damaged_first_frame_does_not_set_the_pixel_count(kind):
    with connected("sr2") as rig:
        rig.backend.fault(kind, frames=1)
        assert rig.driver.open() == rig.instrument


@pytest.mark.parametrize(("model", "pixels"), [("st", 1516), ("sr4", 3648)])
def test_a_unit_that_was_left_summing_scans_is_refused(model, pixels):
    backend = usb_backend(model, quiet_bench())
    tamper(backend.devices[0], Kind2.GET_SPECTRUM, with_fields(data=bytes(32 + 4 * pixels)))
    with pytest.raises(DeviceError, match="set its scans to average to 1"):
        driver_for(backend).open()
    assert backend.devices[0].claimed_by is None


@pytest.mark.parametrize(
    ("reply", "level"),
    [
        (struct.pack("<H", 61000), 61000),
        (struct.pack("<I", 61000), 61000),
        (struct.pack("<f", 61000), 65535),
        (bytes(4), 65535),
        (b"\xff" * 4, 65535),
    ],
)
def test_a_sensible_saturation_level_is_believed_and_scales_nothing(reply, level):
    with connected("sr6") as rig:
        rig.device.answers[Kind2.GET_SATURATION_LEVEL] = reply
        found = rig.driver.open()
    assert (found.saturation_counts, found.scale) == (level, 1)


@pytest.mark.parametrize(
    "change",
    [
        lambda wire: [],
        with_fields(flags=9, error=2, data=b""),
        with_fields(flags=9, error=1, data=b""),
        with_fields(data=bytes(36)),
        with_fields(data=b"\xff" * 36),
        with_fields(data=b"odd"),
    ],
    ids=["silence", "unknown", "another refusal", "zeros", "unprogrammed", "odd length"],
)
def test_a_unit_that_gives_no_nonlinearity_works_without_and_says_so(change):
    with connected("hr4") as rig:
        tamper(rig.device, Kind2.GET_NONLINEARITY_TERMS, change)
        found = rig.driver.open()
        assert_silicon(rig)
    assert (found.nonlinearity, ["nonlinearity" in warning for warning in found.warnings]) == ((), [True])


def test_a_unit_that_does_not_repeat_the_number_of_a_request_still_gives_no_frame_twice():
    with connected("sr4") as rig:
        receive = rig.device.receive
        rig.device.receive = lambda to, wire, now_s: receive(to, wire[:12] + bytes(4) + wire[16:], now_s)
        assert rig.driver.open() == rig.instrument
        before = rig.raw()
        rig.backend.fault("stale", frames=1)
        assert not np.array_equal(rig.raw(), before)
        assert rig.driver.rejected_frames == 1


@pytest.mark.parametrize("reopens", [False, True])
@each_model
def test_the_longest_exposure_can_be_interrupted_and_is_then_not_delivered(model, reopens):
    with connected(model) as rig:
        rig.driver.configure(Exposure(rig.instrument.exposure_range_s[1]))
        monitor = Until(rig.clock, 0.1)
        assert rig.driver.acquire(monitor) is None
        assert monitor.asked_s[-1] < monitor.end_s + 0.11
        if reopens:
            assert rig.driver.open() == rig.instrument
        rig.driver.configure(Exposure(0.1))
        assert_silicon(rig)


def test_an_external_trigger_that_was_left_on_is_switched_off():
    with connected("st") as rig:
        edge = PEER._construct_outgoing_message(Kind2.SET_TRIGGER_MODE, b"\3", True)
        rig.device.receive(0x01, edge, rig.clock.monotonic())
        assert rig.driver.open() == rig.instrument
        assert_silicon(rig)


def test_a_refused_exposure_is_reported():
    with connected("hr6") as rig:
        tamper(rig.device, Kind2.SET_EXPOSURE, with_fields(flags=9, error=6))
        with pytest.raises(DeviceError, match="HR6 failed to set exposure, with error 6"):
            rig.driver.configure(Exposure(1))


@pytest.mark.parametrize("kind", ["silence", "garbage"])
def test_opening_a_faulty_unit_ends_in_bounded_time(kind):
    backend = usb_backend("sr4", quiet_bench())
    backend.fault(kind)
    with pytest.raises(DeviceError, match=r"does not answer|cable"):
        driver_for(backend).open()
    assert backend.devices[0].clock.monotonic() < 14


@given(st.sampled_from(Kind2), st.binary(max_size=70))
def test_any_content_of_any_reply_gives_a_device_error_or_right_data(kind, data):
    backend = usb_backend("st", quiet_bench())
    tamper(backend.devices[0], kind, with_fields(data=data), times=2)
    with driver_for(backend) as driver, suppress(DeviceError):
        found = driver.open()
        assert np.isfinite([*found.wavelength_nm, *found.nonlinearity]).all()
        assert np.ptp(driver.acquire(Monitor()).counts) == pytest.approx(16383 / 3, rel=0.08)
