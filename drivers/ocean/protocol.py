"""The legacy command set. It has no acknowledgements or checksums, so all that can be checked is."""

import struct
from dataclasses import dataclass, field

import numpy as np

from ramand.analysis.arrays import FloatArray

from ..driver import Clock, Monitor
from ..errors import DeviceError, DeviceTimeout
from ..usb import GarbledTransfer, UsbTransport
from .models import Model

_COMMANDS, _REPLIES, _FRAMES, _FRAME_HEADS = 0x01, 0x81, 0x82, 0x86
_INITIALISE, _SET_EXPOSURE, _READ_SLOT, _REQUEST_FRAME = 0x01, 0x02, 0x05, 0x09
_READ_REGISTER, _READ_TEMPERATURE, _READ_STATUS = 0x6B, 0x72, 0xFE
_FPGA_VERSION_REGISTER = 0x04
_SYNC = 0x69
_HEAD_BYTES = 2048

_INITIALISE_S = 0.1
_REPLY_TIMEOUT_S = 1.0
_SLICE_S = 0.1


@dataclass(frozen=True)
class Status:
    exposure_us: int
    high_speed: bool


@dataclass
class _Request:
    """A frame that was asked for. It cannot be called off, so it outlives an interrupted wait."""

    deadline_s: float
    received: bytearray = field(default_factory=bytearray)


class LegacyProtocol:
    def __init__(self, transport: UsbTransport, model: Model, clock: Clock) -> None:
        self.transport = transport
        self.model = model
        self._clock = clock
        self._head_bytes = 0
        self._request: _Request | None = None

    @property
    def awaits_frame(self) -> bool:
        return self._request is not None

    def initialise(self) -> Status:
        """Bring the device to free-running mode with nothing queued, whatever state it was in."""
        self._request = None
        self._send(_INITIALISE)
        self._clock.sleep(_INITIALISE_S)
        self.transport.drain(_REPLIES)
        self.drain_frames()
        status = self.status()
        self._head_bytes = _HEAD_BYTES if self.model.splits_frames and status.high_speed else 0
        return status

    def drain_frames(self) -> None:
        for endpoint in (_FRAME_HEADS, _FRAMES):
            if self.transport.has_endpoint(endpoint):
                self.transport.drain(endpoint)

    def status(self) -> Status:
        exposure, speed = struct.unpack("<2xI8xBx", self._query(_READ_STATUS, reply_bytes=16))
        return Status(exposure * self.model.exposure_unit_us, high_speed=speed == 0x80)

    def set_exposure(self, exposure_us: int) -> None:
        self._send(_SET_EXPOSURE, struct.pack("<I", exposure_us // self.model.exposure_unit_us))
        kept_us = self.status().exposure_us  # a time that the device dislikes is ignored silently
        if kept_us != exposure_us:
            raise DeviceError(
                f"the {self.model.label} refused an exposure of {exposure_us / 1e6:g} s "
                f"and kept {kept_us / 1e6:g} s; choose another"
            )

    def slot(self, number: int) -> bytes:
        reply = self._query(_READ_SLOT, bytes([number]), reply_bytes=17)
        if reply[:2] != bytes([_READ_SLOT, number]):
            raise self._garbled(f"the wrong reply for EEPROM slot {number}")
        return reply[2:]

    def fpga_major_version(self) -> int:
        return self._query(_READ_REGISTER, bytes([_FPGA_VERSION_REGISTER]), reply_bytes=3)[2] >> 4

    def temperature_c(self) -> float:
        return int.from_bytes(self._query(_READ_TEMPERATURE, reply_bytes=2)[:2], "little", signed=True) / 10

    def frame(self, timeout_s: float, monitor: Monitor) -> FloatArray | None:
        """The next frame's counts. None if the monitor ends the wait; the next call then takes it up."""
        if self._request is None:
            self._send(_REQUEST_FRAME)
            self._request = _Request(self._clock.monotonic() + timeout_s)
        request = self._request
        while not self._receive_slice(request):
            if not monitor.keep_going():
                return None
        self._request = None
        return self._decode(request.received)

    def _receive_slice(self, request: _Request) -> bool:
        """Wait briefly for more of the frame, and say whether it has ended."""
        have = len(request.received)
        longest = 2 * max(self.model.frame_words) + 1
        endpoint, goal = (_FRAME_HEADS, self._head_bytes) if have < self._head_bytes else (_FRAMES, longest)
        data = self.transport.read(endpoint, goal - have, _SLICE_S)
        if data:
            request.received += data
            request.deadline_s = self._clock.monotonic() + _REPLY_TIMEOUT_S
            return len(data) % self.transport.packet_bytes(endpoint) != 0 or len(request.received) >= longest
        if self._clock.monotonic() < request.deadline_s:
            return False
        if not have:
            raise DeviceTimeout(f"the {self.model.label} sent no spectrum")
        return True

    def _decode(self, frame: bytearray) -> FloatArray:
        if all(len(frame) != 2 * words + 1 for words in self.model.frame_words):
            raise self._garbled(f"a frame of {len(frame)} bytes")
        if frame[-1] != _SYNC:
            raise self._garbled("a frame without its sync byte")
        words = np.frombuffer(frame, "<u2", count=self.model.pixels)
        return np.asarray(words ^ self.model.xor_mask, dtype=np.float64)

    def _send(self, opcode: int, argument: bytes = b"") -> None:
        self.transport.write(_COMMANDS, bytes([opcode]) + argument)

    def _query(self, opcode: int, argument: bytes = b"", *, reply_bytes: int) -> bytes:
        self._send(opcode, argument)
        reply = self.transport.read(_REPLIES, reply_bytes, _REPLY_TIMEOUT_S)
        if not reply:
            raise DeviceTimeout(f"the {self.model.label} does not answer; unplug it and plug it in again")
        if len(reply) < reply_bytes:
            raise self._garbled(f"{len(reply)} bytes in reply to command {opcode:#04x}")
        return reply

    def _garbled(self, what: str) -> GarbledTransfer:
        return GarbledTransfer(f"the {self.model.label} sent {what}; try another cable or port")
