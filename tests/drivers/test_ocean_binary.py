"""The binary protocol: its test vectors, faults seen in the field, and arbitrary bytes."""

import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.drivers import DeviceError, Exposure, Monitor
from ramand.drivers.ocean.messages import Kind, Message, decode, encode
from ramand.simulators import usb_backend
from ramand.simulators.ocean.models import EXPOSURE_US
from support import ocean_vectors as vectors
from support.ocean import (
    BINARY_NAMES,
    assert_silicon,
    connected,
    driver_for,
    quiet_bench,
    tamper,
    with_fields,
)


@pytest.mark.parametrize("high_speed", [True, False])
@pytest.mark.parametrize(
    ("model", "label", "full_scale", "range_s"),
    [
        ("qepro", "QE Pro", 200_000, (0.008, 3600)),
        ("sts", "STS", 16383, (1e-5, 85)),
        ("hdx", "HDX", 65535, (0.006, 10)),
    ],
)
def test_every_model_gives_the_true_spectrum(model, label, full_scale, range_s, high_speed):
    with connected(model, high_speed=high_speed) as rig:
        assert_silicon(rig)
    found, ccd = rig.instrument, rig.bench.ccd
    assert (found.model, found.serial, found.warnings) == (label, "SIM00001", ())
    assert (found.saturation_counts, found.exposure_range_s) == (full_scale, range_s)
    assert range(*found.active_pixels) == ccd.chip.lit
    assert polyval(np.arange(ccd.chip.pixels), found.wavelength_nm) == pytest.approx(
        ccd.wavelength_nm, abs=1e-4
    )


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (vectors.SET_EXPOSURE, Message(Kind.SET_EXPOSURE, 1, struct.pack("<I", 100_000), flags=4)),
        (vectors.SET_EXPOSURE_ACK, Message(Kind.SET_EXPOSURE, 1, flags=3)),
        (vectors.GET_COEFFICIENT, Message(Kind.GET_WAVELENGTH_TERM, 2, b"\0")),
        (vectors.COEFFICIENT_780, Message(Kind.GET_WAVELENGTH_TERM, 2, struct.pack("<f", 780), flags=1)),
        (vectors.IDLE_NACK, Message(Kind.GET_BUFFERED_SPECTRUM, 3, flags=9, error=7)),
        (vectors.GET_SERIAL_MD5, Message(Kind.GET_SERIAL, 0)),
    ],
)
def test_vectors_1_to_4(wire, message):
    assert decode(wire) == message
    assert encode(message, with_md5=wire is vectors.GET_SERIAL_MD5) == wire


def test_vector_5_and_only_18_bits_count():
    start, rest = vectors.SPECTRUM_START, b"\x07\0\xfc\xff" * 1043 + vectors.IDLE_NACK[44:]
    with connected("qepro") as rig:
        tamper(
            rig.device,
            Kind.GET_BUFFERED_SPECTRUM,
            lambda wire: [start[:12] + wire[12:16] + start[16:] + rest],
        )
        assert rig.raw().tolist() == [1500] + [7] * 1043


def test_vector_6_set_point():
    backend = usb_backend("qepro", quiet_bench())
    sent, receive = [], backend.devices[0].receive
    backend.devices[0].receive = lambda *written: (sent.append(decode(written[1])), receive(*written))
    with driver_for(backend, detector_c=-10) as driver:
        driver.open()
    assert [each.data for each in sent if each.kind == 0x00420011] == [vectors.SET_POINT_MINUS_10]


def test_the_sts_lists_its_hot_pixels_unless_the_list_is_nonsense():
    with connected("sts", quiet_bench(hot_pixels=12)) as rig:
        assert rig.instrument.bad_pixels == rig.bench.ccd.hot_pixels
        rig.device.hot_pixels = (5, 0xFFFF)
        found = rig.driver.open()
    assert (found.bad_pixels, ["hot pixels" in warning for warning in found.warnings]) == ((), [True])


@pytest.mark.parametrize("terms", [[], [0.0] * 8, [float("nan")]])
def test_missing_or_unusable_calibration_is_left_off_and_reported(terms):
    with connected("hdx") as rig:
        rig.device.polynomials = dict.fromkeys(rig.device.polynomials, terms)
        found = rig.driver.open()
    assert (found.wavelength_nm, found.nonlinearity, len(found.warnings)) == ((), (), 2)


@pytest.mark.parametrize("model", BINARY_NAMES)
def test_what_another_program_left_behind_is_cleared_at_open(model):
    with connected(model) as rig:
        for kind in (Kind.SET_TRIGGER_MODE, Kind.SET_BINNING):
            rig.device.receive(
                0x01, encode(Message(kind, 0, b"\2", flags=4), with_md5=False), rig.clock.monotonic()
            )
        rig.device.send(0x81, b"out of step")
        assert rig.driver.open() == rig.instrument
        assert_silicon(rig)


def test_replies_to_other_requests_and_deferrals_are_passed_over():
    late, deferred = with_fields(regarding=1, data=b"WRONG"), with_fields(error=255, data=b"")
    with connected("qepro") as rig:
        tamper(rig.device, Kind.GET_SERIAL, lambda wire: [*late(wire), *deferred(wire), wire], times=9)
        assert rig.driver.open() == rig.instrument
        tamper(rig.device, Kind.GET_TEMPERATURE, lambda wire: late(wire) * 100)
        with pytest.raises(DeviceError, match="other requests"):
            rig.driver.temperature_c()


def test_a_zero_length_packet_after_a_frame_is_tolerated():
    with connected("sts") as rig:
        rig.raw()
        rig.device.queues[0x81].append(b"")
        assert_silicon(rig)
        assert rig.driver.rejected_frames == 0


def test_a_slow_reader_does_not_fall_behind_the_buffer():
    with connected("qepro") as rig:
        for _ in range(20):
            rig.clock.sleep(0.18)
            rig.raw()
        rig.bench.sample = "none"
        rig.clock.sleep(0.18)
        rig.raw()
        assert rig.signal().max() < 300


def test_the_qe_pro_is_asked_for_its_limits():
    with connected("qepro", exposure_s=0.008) as rig:
        assert rig.driver.acquire(Monitor()).exposure_s == 0.008
        model = rig.device.model
        rig.device.model = replace(model, settings={**model.settings, EXPOSURE_US: (5000, 10**6)})
        assert rig.driver.open().exposure_range_s == (0.005, 1)
        with pytest.raises(InputError, match=r"choose 0\.005 to 1 s"):
            rig.driver.configure(Exposure(2))


def test_a_refused_setting_is_reported_with_its_error_number():
    with connected("hdx") as rig:
        tamper(rig.device, Kind.SET_EXPOSURE, with_fields(flags=9, error=6))
        with pytest.raises(DeviceError, match="failed to set exposure, with error 6: value not valid"):
            rig.driver.configure(Exposure(1))


def test_firmware_that_knows_no_checksums_is_spoken_to_without():
    with connected("hdx") as rig:
        tamper(rig.device, Kind.SET_TRIGGER_MODE, with_fields(flags=9, error=8))
        rig.driver.open()
        checksum_types = []
        tamper(rig.device, Kind.GET_SPECTRUM, lambda wire: checksum_types.append(wire[22]) or [wire])
        assert_silicon(rig)
    assert checksum_types == [0]


def test_the_first_query_is_retried_for_a_bounded_time_without_a_reset():
    with connected("hdx") as rig:
        rig.backend.reset_device = lambda handle: pytest.fail("a needless reset")
        tamper(rig.device, Kind.SET_TRIGGER_MODE, lambda wire: [], times=2)
        assert rig.driver.open() == rig.instrument
        rig.backend.fault("silence")
        began_s = rig.clock.monotonic()
        with pytest.raises(DeviceError, match="does not answer"):
            rig.driver.open()
        assert rig.clock.monotonic() - began_s < 6


def test_a_qe_pro_is_given_time_to_start():
    with connected("qepro") as rig:
        rig.backend.unplug()
        rig.backend.plug_in()
        assert rig.driver.open() == rig.instrument
        assert 7 < rig.clock.monotonic() < 9
        assert_silicon(rig)


@pytest.mark.parametrize(
    "change",
    [
        lambda wire: [wire[:999] + bytes([wire[999] ^ 1]) + wire[1000:]],
        with_fields(data=bytes(4208)),
        lambda wire: with_fields(data=decode(wire).data[:-4])(wire),
        with_fields(flags=0x11, error=13),
        with_fields(flags=9, error=7, data=b""),
    ],
    ids=["one bit", "other exposure", "a pixel short", "hardware exception", "idle"],
)
def test_a_doubtful_frame_is_counted_and_replaced(change):
    with connected("qepro") as rig:
        tamper(rig.device, Kind.GET_BUFFERED_SPECTRUM, change)
        assert_silicon(rig)
        assert rig.driver.rejected_frames == 1


EDITS = st.tuples(st.integers(0, 70) | st.integers(0, 4300), st.integers(0, 130), st.binary(max_size=70))


def spliced(wire, edit):
    position, removed, inserted = edit
    return wire[:position] + inserted + wire[position + removed :]


@given(st.binary(max_size=200), EDITS, st.booleans())
def test_a_checksummed_message_decodes_rightly_or_not_at_all(data, edit, same_length):
    message = Message(Kind.GET_SERIAL, 7, data, flags=1)
    wire = encode(message, with_md5=True)
    assert decode(wire) == message
    position, removed, inserted = edit
    damaged = spliced(wire, (position, len(inserted) if same_length else removed, inserted))
    with suppress(DeviceError):
        assert decode(damaged) == message or damaged[22] == 0  # which says that there is no checksum


@given(st.sampled_from(["qepro", "sts"]), st.sampled_from(Kind), EDITS, st.booleans())
def test_any_damage_to_any_reply_gives_a_device_error_or_right_data(model, kind, edit, well_framed):
    backend = usb_backend(model, quiet_bench())
    change = with_fields(data=edit[2]) if well_framed else lambda wire: [spliced(wire, edit)]
    tamper(backend.devices[0], kind, change, times=2)
    with driver_for(backend) as driver, suppress(DeviceError):
        found = driver.open()
        counts = driver.acquire(Monitor()).counts
        assert np.ptp(counts) == pytest.approx(found.saturation_counts / 3, rel=0.08)
        assert well_framed or (found.serial, found.warnings) == ("SIM00001", ())
