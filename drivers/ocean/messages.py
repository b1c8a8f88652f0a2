"""Messages of the Ocean Binary Protocol to and from bytes. From the QE Pro data sheet and SeaBreeze."""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum

from ramand.drivers.usb import GarbledTransfer

_SHORTEST_BYTES = 64
WANTS_ACK, IS_REFUSAL, IS_DOUBTFUL = 0x04, 0x08, 0x10

_HEADER = struct.Struct("<2sHHHII6xBB16sI")
_START, _FOOTER = b"\xc1\xc0", b"\xc5\xc4\xc3\xc2"
FIRST_VERSION, SECOND_VERSION = 0x1100, 0x2000
_VERSIONS = (0x1000, FIRST_VERSION, SECOND_VERSION)
_IMMEDIATE_BYTES = 16
_TRAILER_BYTES = 20  # checksum and footer
_MOST_REMAINING_BYTES = 16384

ERRORS = {
    1: "protocol not supported",
    2: "message type unknown",
    3: "checksum wrong",
    4: "message too long",
    5: "data length wrong",
    6: "value not valid",
    7: "not ready",
    8: "checksum type unknown",
    9: "unexpected reset",
    10: "messages came over too many buses",
    11: "out of memory",
    12: "no such data stored",
    13: "internal fault",
    14: "message ended badly",
    15: "scan interrupted",
}


class Kind(IntEnum):
    GET_SERIAL = 0x00000100
    ABORT = 0x00100000
    SET_BUFFER_SIZE = 0x00100832
    EMPTY_BUFFER = 0x00100830
    START = 0x00100902
    GET_BUFFERED_SPECTRUM = 0x00100928
    GET_SPECTRUM = 0x00101000
    GET_RAW_SPECTRUM = 0x00101100
    GET_SHORTEST_EXPOSURE = 0x00110001
    GET_LONGEST_EXPOSURE = 0x00110002
    SET_EXPOSURE = 0x00110010
    SET_TRIGGER_MODE = 0x00110110
    SET_BINNING = 0x00110290
    SET_SCANS_TO_AVERAGE = 0x00120010
    SET_BOXCAR = 0x00121010
    COUNT_WAVELENGTH_TERMS = 0x00180100
    GET_WAVELENGTH_TERM = 0x00180101
    COUNT_NONLINEARITY_TERMS = 0x00181100
    GET_NONLINEARITY_TERM = 0x00181101
    GET_HOT_PIXELS = 0x00186000
    GET_COOLER_SWITCH = 0x00420000
    GET_SET_POINT = 0x00420001
    GET_TEMPERATURE = 0x00420004
    SWITCH_COOLER = 0x00420010
    SET_TEMPERATURE = 0x00420011


class Kind2(IntEnum):
    """The second version keeps the framing, and numbers its messages anew."""

    GET_SERIAL = 0x00000100
    SET_EXPOSURE = 0x00000C01
    SET_TRIGGER_MODE = 0x00000D01
    GET_WAVELENGTH_TERMS = 0x00001100
    GET_NONLINEARITY_TERMS = 0x00001200  # python-seabreeze asks only the ST
    GET_SPECTRUM = 0x00001C00
    GET_SATURATION_LEVEL = 0x00011D00  # python-seabreeze names it, but never sends it


@dataclass(frozen=True)
class Message:
    kind: int
    regarding: int  # chosen by the host, and repeated in the reply
    data: bytes = b""
    flags: int = 0
    error: int = 0
    version: int = FIRST_VERSION


def encode(message: Message, *, with_md5: bool) -> bytes:
    fits = len(message.data) <= _IMMEDIATE_BYTES
    immediate, payload = (message.data, b"") if fits else (b"", message.data)
    subject = (message.flags, message.error, message.kind, message.regarding)
    remaining = len(payload) + _TRAILER_BYTES
    header = _HEADER.pack(_START, message.version, *subject, with_md5, len(immediate), immediate, remaining)
    body = header + payload
    return body + (_md5(body) if with_md5 else bytes(16)) + _FOOTER


def announced_bytes(beginning: bytes) -> int:
    """The length of the message that begins so, as far as can be told yet."""
    if len(beginning) < _HEADER.size:
        return _SHORTEST_BYTES
    start, version, *_, remaining = _HEADER.unpack_from(beginning)
    if start != _START:
        raise _damaged("wrong start bytes")
    if version not in _VERSIONS:
        raise _damaged(f"the unknown protocol version {version:#06x}")
    if not _TRAILER_BYTES <= remaining <= _MOST_REMAINING_BYTES:
        raise _damaged("an impossible length")
    return _HEADER.size + int(remaining)


def decode(wire: bytes) -> Message:
    if len(wire) != announced_bytes(wire):
        raise _damaged(f"{len(wire)} of {announced_bytes(wire)} bytes")
    version, flags, error, kind, regarding, checksum_type, length, immediate = _HEADER.unpack_from(wire)[1:-1]
    body, trailer = wire[:-_TRAILER_BYTES], wire[-_TRAILER_BYTES:]
    payload = body[_HEADER.size :]
    if not trailer.endswith(_FOOTER):
        raise _damaged("a wrong footer")
    if checksum_type and (checksum_type != 1 or not trailer.startswith(_md5(body))):
        raise _damaged("a wrong checksum")
    if length > _IMMEDIATE_BYTES or (length and payload):
        raise _damaged("misplaced data")
    return Message(kind, regarding, payload or immediate[:length], flags, error, version)


def _md5(body: bytes) -> bytes:
    return hashlib.md5(body, usedforsecurity=False).digest()


def _damaged(what: str) -> GarbledTransfer:
    return GarbledTransfer(f"the spectrometer sent a message with {what}; try another cable or port")
