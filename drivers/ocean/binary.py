"""The Ocean Binary Protocol. Each request is numbered and acknowledged, and each refusal is reported."""

import struct
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.drivers.errors import DeviceError
from ramand.drivers.run import Instrument
from ramand.drivers.stored import stored_text
from ramand.drivers.tap import Clock
from ramand.drivers.usb import GarbledTransfer, UsbTransport

from . import messages
from .calibration import checked_instrument
from .messages import Kind, Kind2, Message
from .models import BinaryModel
from .protocol import REPLY_TIMEOUT_S, OceanProtocol, PendingReply

_FRAME_ENDPOINT, _IN = 0x01, 0x80
_METADATA = struct.Struct("<12xI16x")  # only the exposure is needed
_BUFFERED_PIXEL_MASK = 0x3FFFF
_FIRST_EXPOSURE_US = 100_000
_MAX_SKIPPED_REPLIES = 64

_UNKNOWN_CHECKSUM_TYPE, _DEFERRED = 8, 255
_NOT_STORED = (2, 12)
_PASSING = (3, 7, 9, 14, 15)  # errors that starting afresh may cure


class Refused(DeviceError):
    def __init__(self, text: str, number: int) -> None:
        super().__init__(text)
        self.number = number


class BinaryProtocol(OceanProtocol[BinaryModel]):
    _kinds: ClassVar[type[Kind] | type[Kind2]] = Kind

    def __init__(self, transport: UsbTransport, model: BinaryModel, clock: Clock, regarding: int) -> None:
        super().__init__(transport, model, clock)
        self._with_md5 = True
        self._regarding = regarding  # the number of the last message
        self._frame_request = Message(0, 0)
        self._last_frame_regarding: int | None = None
        self._exposure_us = _FIRST_EXPOSURE_US
        self._exposure_is_due = False

    def initialise(self) -> int:
        self._frame = None
        for endpoint in {_FRAME_ENDPOINT, self.model.command_endpoint}:
            self.transport.drain(_IN | endpoint)
        for kind, value in self.model.opening_commands:
            self._ask(kind, value)
        self.set_exposure(self._exposure_us)  # as not every model can be asked for it
        return self._exposure_us

    def serial(self) -> str:
        return stored_text(self._ask(self._kinds.GET_SERIAL))

    def describe(self) -> Instrument:
        if self.model.states_exposure_limits:
            shortest_us = self._value("<I", Kind.GET_SHORTEST_EXPOSURE)
            longest_us = self._value("<I", Kind.GET_LONGEST_EXPOSURE)
            if 0 < shortest_us < longest_us:
                self.model = replace(self.model, shortest_us=shortest_us, longest_us=longest_us)
        hot = self._stored(Kind.GET_HOT_PIXELS) if self.model.lists_hot_pixels else b""
        return checked_instrument(
            self.model,
            self.serial(),
            wavelength_nm=self._terms(Kind.COUNT_WAVELENGTH_TERMS, Kind.GET_WAVELENGTH_TERM),
            nonlinearity=self._terms(Kind.COUNT_NONLINEARITY_TERMS, Kind.GET_NONLINEARITY_TERM),
            saturation=self.model.full_scale,
            bad_pixels=struct.unpack_from(f"<{len(hot) // 2}H", hot),
        )

    def set_exposure(self, exposure_us: int) -> None:
        # Endpoints that wait for a frame answer nothing else, so the setting goes with the next request.
        is_blocked = self.awaits_frame and self.model.command_endpoint == _FRAME_ENDPOINT
        if not is_blocked:
            self._ask(self._kinds.SET_EXPOSURE, struct.pack("<I", exposure_us // self.model.exposure_unit_us))
        self._exposure_us, self._exposure_is_due = exposure_us, is_blocked

    def cool(self, set_point_c: float | None) -> float | None:
        if set_point_c is not None:
            self._ask(Kind.SET_TEMPERATURE, struct.pack("<f", set_point_c))
            self._ask(Kind.SWITCH_COOLER, b"\1")
        return self._celsius(Kind.GET_SET_POINT) if self._value("<B", Kind.GET_COOLER_SWITCH) else None

    def temperature_c(self) -> float:
        return self._celsius(Kind.GET_TEMPERATURE)

    def drop_old_frames(self) -> bool:
        if self.model.is_buffered:
            self._frame = None
            self._ask(Kind.ABORT)
            self._ask(Kind.EMPTY_BUFFER)
            self.transport.drain(_IN | _FRAME_ENDPOINT)
            self._ask(Kind.START)
        return self.model.is_buffered

    def _request_frame(self) -> None:
        if self._exposure_is_due:
            self.set_exposure(self._exposure_us)
        self._frame_request = self._send(_FRAME_ENDPOINT, self.model.spectrum_request)

    def _receive_frame(self, pending: PendingReply) -> FloatArray | None:
        data = self._receive(pending, _FRAME_ENDPOINT, self._frame_request)
        if data is None:
            return None
        self._last_frame_regarding = self._frame_request.regarding
        return self._counts(data)

    def _counts(self, data: bytes) -> FloatArray:
        start, width = (_METADATA.size, 4) if self.model.is_buffered else (0, 2)
        if len(data) != start + width * self.model.pixels:
            raise self._garbled(f"a frame of {len(data)} bytes")
        words = np.frombuffer(data, f"<u{width}", offset=start)
        if self.model.is_buffered:
            if _METADATA.unpack_from(data) != (self._exposure_us,):
                raise self._garbled("a frame with another exposure time than was set")
            words = words & _BUFFERED_PIXEL_MASK
        return words.astype(np.float64)

    def _terms(self, count: Kind, term: Kind) -> list[float]:
        """A stored polynomial; nothing unless all of it is there."""
        terms = int.from_bytes(self._stored(count)[:1], "little")
        stored = [self._stored(term, bytes([index])) for index in range(terms)]
        return [self._unpacked("<f", data) for data in stored] if all(stored) else []

    def _stored(self, kind: int, argument: bytes = b"") -> bytes:
        try:
            return self._ask(kind, argument)
        except Refused as refusal:
            if refusal.number not in _NOT_STORED:
                raise
            return b""

    def _celsius(self, kind: Kind) -> float:
        return round(float(self._value("<f", kind)), 3)  # without the noise of single precision

    def _value(self, layout: str, kind: Kind) -> Any:
        return self._unpacked(layout, self._ask(kind))

    def _unpacked(self, layout: str, data: bytes) -> Any:
        if len(data) != struct.calcsize(layout):
            raise self._garbled(f"{len(data)} bytes in place of a number")
        return struct.unpack(layout, data)[0]

    def _ask(self, kind: int, argument: bytes = b"") -> bytes:
        endpoint = self.model.command_endpoint
        request = self._send(endpoint, kind, argument)
        pending = PendingReply(self._clock.monotonic() + REPLY_TIMEOUT_S)
        try:
            while (data := self._receive(pending, endpoint, request)) is None:
                pass
        except Refused as refusal:
            if refusal.number != _UNKNOWN_CHECKSUM_TYPE or not self._with_md5:
                raise
            self._with_md5 = False
            return self._ask(kind, argument)
        return data

    def _send(self, endpoint: int, kind: int, argument: bytes = b"") -> Message:
        self._regarding = (self._regarding + 1) % 2**32
        request = self._request(kind, argument)
        self.transport.write(endpoint, messages.encode(request, with_md5=self._with_md5))
        return request

    def _request(self, kind: int, argument: bytes) -> Message:
        return Message(kind, self._regarding, argument, messages.WANTS_ACK)

    def _is_answer(self, reply: Message, request: Message) -> bool:
        return (reply.kind, reply.regarding) == (request.kind, request.regarding)

    def _receive(self, pending: PendingReply, endpoint: int, request: Message) -> bytes | None:
        """Wait briefly for more of the reply to this request; its data once it is whole."""
        missing = messages.announced_bytes(bytes(pending.received)) - len(pending.received)
        has_stopped = self._read_more(pending, _IN | endpoint, missing)
        wire = bytes(pending.received)
        if not has_stopped and len(wire) < messages.announced_bytes(wire):
            return None
        pending.received.clear()
        reply = messages.decode(wire)
        if self._is_answer(reply, request) and reply.error != _DEFERRED:
            self._require_success(reply)
            return reply.data
        if reply.regarding == self._last_frame_regarding:
            self._last_frame_regarding = None
            raise self._garbled("the same frame twice")
        pending.skipped += 1
        if pending.skipped > _MAX_SKIPPED_REPLIES:
            raise self._garbled("only replies to other requests")
        return None

    def _require_success(self, reply: Message) -> None:
        if not reply.flags & (messages.IS_REFUSAL | messages.IS_DOUBTFUL):
            return
        action = self._kinds(reply.kind).name.lower().replace("_", " ")
        reason = messages.ERRORS.get(reply.error, "no reason known")
        text = f"the {self.model.label} failed to {action}, with error {reply.error}: {reason}"
        if reply.error in _PASSING or not reply.flags & messages.IS_REFUSAL:
            raise GarbledTransfer(f"{text}; unplug it and plug it in again")
        raise Refused(f"{text}; check the settings, or power-cycle it", reply.error)
