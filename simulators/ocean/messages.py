"""The Ocean Binary Protocol's framing as a device sees it, by the byte offsets of the QE Pro data sheet."""

import hashlib
from dataclasses import dataclass

UNKNOWN_TYPE, WRONG_LENGTH, BAD_VALUE, NOT_READY, NOT_STORED = 2, 5, 6, 7, 12
_BAD_PROTOCOL, _BAD_CHECKSUM, _UNKNOWN_CHECKSUM, _BAD_ENDING = 1, 3, 8, 14
_REPLY, _ACK, _ACK_WANTED, _NACK = 0x01, 0x02, 0x04, 0x08
_FOOTER = b"\xc5\xc4\xc3\xc2"


class Nack(Exception):
    """Its argument is the error number."""


@dataclass(frozen=True)
class Request:
    wire: bytes
    openings: tuple[bytes, ...]  # the start bytes with each version that is understood; replies use the first

    @property
    def type(self) -> int:
        return int.from_bytes(self.wire[8:12], "little")

    def checked_data(self) -> bytes:
        wire = self.wire
        if wire[:4] not in self.openings:
            raise Nack(_BAD_PROTOCOL)
        if len(wire) < 64 or len(wire) != 44 + int.from_bytes(wire[40:44], "little") or wire[-4:] != _FOOTER:
            raise Nack(_BAD_ENDING)
        if wire[22] > 1:
            raise Nack(_UNKNOWN_CHECKSUM)
        if wire[22] and wire[-20:-4] != _md5(wire[:-20]):
            raise Nack(_BAD_CHECKSUM)
        if wire[23] > 16:
            raise Nack(WRONG_LENGTH)
        return wire[44:-20] or wire[24 : 24 + wire[23]]

    def reply(self, data: bytes | None) -> bytes:
        """A command, whose `data` is None, is answered only if the host asked for that."""
        if self.wire[4] & _ACK_WANTED:
            return self._answer(_REPLY | _ACK, 0, data or b"")
        return b"" if data is None else self._answer(_REPLY, 0, data)

    def refusal(self, number: int) -> bytes:
        return self._answer(_REPLY | _NACK, number, b"")

    def _answer(self, flags: int, error: int, data: bytes) -> bytes:
        asked = self.wire.ljust(44, b"\0")
        immediate, payload = (data, b"") if len(data) <= 16 else (b"", data)
        has_md5 = asked[22] == 1
        body = self.openings[0] + bytes([flags, 0, error, 0]) + asked[8:16] + bytes(6)
        body += bytes([has_md5, len(immediate)]) + immediate.ljust(16, b"\0")
        body += (len(payload) + 20).to_bytes(4, "little") + payload
        return body + (_md5(body) if has_md5 else bytes(16)) + _FOOTER


def _md5(data: bytes) -> bytes:
    return hashlib.md5(data, usedforsecurity=False).digest()
