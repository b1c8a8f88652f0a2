"""The legacy command set. It has no acknowledgements or checksums, so all that can be checked is."""

import struct

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.drivers.errors import DeviceError
from ramand.drivers.run import Instrument

from .eeprom import read_instrument, read_serial
from .models import FLAME_S, USB2000PLUS, LegacyModel
from .protocol import REPLY_TIMEOUT_S, OceanProtocol, PendingReply

_COMMANDS, _REPLIES, _FRAMES, _FRAME_HEADS = 0x01, 0x81, 0x82, 0x86
_INITIALISE, _SET_EXPOSURE, _READ_SLOT, _REQUEST_FRAME = 0x01, 0x02, 0x05, 0x09
_READ_REGISTER, _READ_STATUS = 0x6B, 0xFE
_SWITCH_COOLER, _READ_TEMPERATURE, _SET_TEMPERATURE = 0x71, 0x72, 0x73
_FPGA_VERSION_REGISTER = 0x04
_FIRST_FLAME_FPGA = 3
_HIGH_SPEED = 0x80
_SYNC = 0x69
_HEAD_BYTES = 2048
_INITIALISE_S = 0.1


class LegacyProtocol(OceanProtocol[LegacyModel]):
    _head_bytes = 0

    def initialise(self) -> int:
        self._frame = None
        self._send(_INITIALISE)
        self._clock.sleep(_INITIALISE_S)
        self.transport.drain(_REPLIES)
        self.drop_old_frames()
        exposure_us, high_speed = self._status()
        self._head_bytes = _HEAD_BYTES if self.model.splits_frames and high_speed else 0
        return exposure_us

    def serial(self) -> str:
        return read_serial(self._slot)

    def describe(self) -> Instrument:
        if self.model.product_id == FLAME_S.product_id:
            version = self._query(_READ_REGISTER, bytes([_FPGA_VERSION_REGISTER]), reply_bytes=3)
            self.model = FLAME_S if version[2] >> 4 >= _FIRST_FLAME_FPGA else USB2000PLUS
        return read_instrument(self._slot, self.model)

    def set_exposure(self, exposure_us: int) -> None:
        self._send(_SET_EXPOSURE, struct.pack("<I", exposure_us // self.model.exposure_unit_us))
        kept_us, _ = self._status()  # a time that the device dislikes is ignored silently
        if kept_us != exposure_us:
            raise DeviceError(
                f"the {self.model.label} refused an exposure of {exposure_us / 1e6:g} s "
                f"and kept {kept_us / 1e6:g} s; choose another"
            )

    def cool(self, set_point_c: float | None) -> float | None:
        if set_point_c is None:
            return None  # no command reads the cooler's settings
        tenths = round(10 * set_point_c)
        self._send(_SET_TEMPERATURE, struct.pack("<h", tenths))
        self._send(_SWITCH_COOLER, struct.pack("<H", 1))
        return tenths / 10

    def temperature_c(self) -> float:
        return int.from_bytes(self._query(_READ_TEMPERATURE, reply_bytes=2), "little", signed=True) / 10

    def drop_old_frames(self) -> bool:
        for endpoint in (_FRAME_HEADS, _FRAMES):
            if not self.awaits_frame and self.transport.has_endpoint(endpoint):
                self.transport.drain(endpoint)
        return False  # no command aborts an exposure

    def _request_frame(self) -> None:
        self._send(_REQUEST_FRAME)

    def _receive_frame(self, pending: PendingReply) -> FloatArray | None:
        frame = pending.received
        longest = 2 * max(self.model.frame_words) + 1
        in_head = len(frame) < self._head_bytes
        endpoint, goal = (_FRAME_HEADS, self._head_bytes) if in_head else (_FRAMES, longest)
        if not self._read_more(pending, endpoint, goal - len(frame)) and len(frame) < longest:
            return None
        if all(len(frame) != 2 * words + 1 for words in self.model.frame_words):
            raise self._garbled(f"a frame of {len(frame)} bytes")
        if frame[-1] != _SYNC:
            raise self._garbled("a frame without its sync byte")
        words = np.frombuffer(frame, "<u2", count=self.model.pixels)
        return np.asarray(words ^ self.model.xor_mask, dtype=np.float64)

    def _status(self) -> tuple[int, bool]:
        """The exposure in µs, and whether the link runs at high speed."""
        exposure, speed = struct.unpack("<2xI8xBx", self._query(_READ_STATUS, reply_bytes=16))
        return exposure * self.model.exposure_unit_us, speed == _HIGH_SPEED

    def _slot(self, number: int) -> bytes:
        reply = self._query(_READ_SLOT, bytes([number]), reply_bytes=17)
        if reply[:2] != bytes([_READ_SLOT, number]):
            raise self._garbled(f"the wrong reply for EEPROM slot {number}")
        return reply[2:]

    def _send(self, opcode: int, argument: bytes = b"") -> None:
        self.transport.write(_COMMANDS, bytes([opcode]) + argument)

    def _query(self, opcode: int, argument: bytes = b"", *, reply_bytes: int) -> bytes:
        self._send(opcode, argument)
        reply = self.transport.read(_REPLIES, reply_bytes, REPLY_TIMEOUT_S)
        if not reply:
            raise self._silent()
        if len(reply) < reply_bytes:
            raise self._garbled(f"{len(reply)} bytes in reply to command {opcode:#04x}")
        return reply[:reply_bytes]
