"""The simulators of the binary protocol, as plain pyusb sees them."""

import struct

import pytest
import usb.core
from hypothesis import given
from hypothesis import strategies as st

from ramand.simulators import usb_backend
from support import ocean_vectors as vectors
from support.ocean import quiet_bench

ABORT, EMPTY, START, SPECTRUM, BUFFERED = 0x00100000, 0x00100830, 0x00100902, 0x00100928, 0x00100900


def plug_in(model="qepro", **options):
    backend = usb_backend(model, quiet_bench(), **options)
    return usb.core.find(backend=backend), backend.devices[0]


def request(kind, data=b"", regarding=0):
    header = struct.pack("<II7xB16sI", kind, regarding, len(data), data, 20)
    return bytes.fromhex("C1C00011 00000000") + header + bytes(16) + bytes.fromhex("C5C4C3C2")


def exchange(device, wire, endpoint=0x01):
    device.write(endpoint, wire)
    return bytes(device.read(0x80 | endpoint, 8192, 500))


@pytest.mark.parametrize("model", ["qepro", "sts", "hdx"])
def test_vectors_1_2_and_4_exposure_coefficient_and_checksum(model):
    device, firmware = plug_in(model)
    firmware.polynomials[0x00180100] = [780.0]
    assert exchange(device, vectors.SET_EXPOSURE) == vectors.SET_EXPOSURE_ACK
    assert exchange(device, vectors.GET_COEFFICIENT) == vectors.COEFFICIENT_780
    assert exchange(device, vectors.GET_SERIAL_MD5)[22:32] == b"\x01\x08SIM00001"


def test_vector_3_no_spectrum_while_idle():
    device, _ = plug_in()
    device.write(0x01, request(ABORT))
    assert exchange(device, request(SPECTRUM, regarding=3)) == vectors.IDLE_NACK


def test_vector_5_the_buffer_gives_its_oldest_spectrum():
    device, firmware = plug_in()
    firmware.clock.sleep(0.65)  # six exposures
    for kind in (ABORT, EMPTY):
        device.write(0x01, request(kind))
    firmware.clock.sleep(0.35)
    device.write(0x01, request(START))
    firmware.clock.sleep(5)
    reply = exchange(device, request(SPECTRUM, regarding=4))
    assert (len(reply), reply[:76]) == (4272, vectors.SPECTRUM_START[:76])
    assert int.from_bytes(reply[76:80], "little") == pytest.approx(1500, abs=60)


def test_vector_6_set_point_and_the_coolers_reach():
    device, firmware = plug_in()
    for set_point, reached in (
        (struct.pack("<f", -40), struct.pack("<f", -15)),
        (vectors.SET_POINT_MINUS_10,) * 2,
    ):
        device.write(0x01, request(0x00420011, set_point))
        firmware.clock.sleep(100)
        assert exchange(device, request(0x00420004))[24:28] == reached


def test_a_full_buffer_loses_its_oldest_and_still_counts_them():
    device, firmware = plug_in()
    device.write(0x01, request(0x00100832, struct.pack("<I", 3)))
    firmware.clock.sleep(86_400.05)
    assert struct.unpack_from("<I", exchange(device, request(SPECTRUM)), 44) == (864_000 - 2,)
    assert exchange(device, request(BUFFERED))[24] == 2


def test_the_second_pair_answers_while_the_first_waits():
    device, _ = plug_in()
    for wire in (
        request(ABORT),
        request(0x00110010, struct.pack("<I", 10**8)),
        request(START),
        request(SPECTRUM),
    ):
        device.write(0x01, wire)
    with pytest.raises(usb.core.USBTimeoutError):
        exchange(device, request(BUFFERED))
    assert exchange(device, request(BUFFERED), 0x02)[23:28] == b"\4\0\0\0\0"


@pytest.mark.parametrize(
    ("wire", "error"),
    [
        (request(SPECTRUM), 2),
        (vectors.GET_SERIAL_MD5[:44] + bytes(16) + vectors.GET_SERIAL_MD5[60:], 3),
        (request(0x00110010, b"\1"), 5),
        (request(0x00110010, bytes(4)), 6),
        (request(0x00180101, b"\x09"), 6),
        (request(0x00186000), 12),
        (request(0x00000100)[:-1] + b"\0", 14),
    ],
)
def test_mistakes_draw_their_error_numbers(wire, error):
    assert exchange(plug_in("sts")[0], wire)[4:8] == bytes([9, 0, error, 0])


@given(st.integers(0, 63), st.binary(max_size=8), st.integers(1, 70))
def test_any_request_is_answered_in_due_form(position, junk, length):
    wire = vectors.SET_EXPOSURE[:position] + junk + vectors.SET_EXPOSURE[position + len(junk) :]
    device, _ = plug_in()
    device.write(0x01, wire[:length])
    assert exchange(device, vectors.SET_EXPOSURE).endswith(vectors.SET_EXPOSURE_ACK)
