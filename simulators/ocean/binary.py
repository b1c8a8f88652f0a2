"""The firmware of the models that speak the Ocean Binary Protocol."""

import math
import struct
from collections import deque
from collections.abc import Sequence

import numpy as np

from ramand.simulators.bench import Bench
from ramand.simulators.ccd import ROOM_C
from ramand.simulators.usb import UsbDevice

from .messages import BAD_VALUE, NOT_READY, NOT_STORED, UNKNOWN_TYPE, WRONG_LENGTH, Nack, Request
from .models import (
    BINNING,
    BUFFER_SIZE,
    COOLER_ON,
    EXPOSURE_US,
    SET_POINT_C,
    TRIGGER_MODE,
    BinaryModel,
    Setting,
)

_IN = 0x80
_MAX_WAITING_REQUESTS = 16
_SERIAL_BYTES = 16
_COOLER_REACH_C = 40
_WAVELENGTH_TERMS, _NONLINEARITY_TERMS = 0x00180100, 0x00181100  # the count; the next type gives one term


class _NoFrameYet(Exception):
    pass


class BinarySpectrometer(UsbDevice):
    """Each pair of endpoints serves its requests in turn, so one that waits for a frame holds up the rest."""

    _openings: tuple[bytes, ...] = (b"\xc1\xc0\x00\x11", b"\xc1\xc0\x00\x10")
    _exposing: tuple[float, float] | None  # start and duration
    _acquiring: bool

    def __init__(self, model: BinaryModel, bench: Bench, high_speed: bool, serial: str) -> None:
        high_speed = high_speed and model.allows_high_speed
        endpoints = {out | way: 512 if high_speed else 64 for out in model.endpoints for way in (0, _IN)}
        super().__init__((model.vendor_id, model.product_id), endpoints, high_speed, bench.clock)
        self.model = model
        self._bench = bench
        self._ccd = bench.mount(model.chip)
        self._serial = serial.encode("ascii", "replace")[:_SERIAL_BYTES]
        self.polynomials: dict[int, Sequence[float]] = {
            _WAVELENGTH_TERMS: self._ccd.axis.coef.tolist(),
            _NONLINEARITY_TERMS: self._ccd.nonlinearity,
        }
        self.hot_pixels = self._ccd.hot_pixels
        self._boot(self.clock.monotonic())

    def power_down(self) -> None:
        super().power_down()
        self._ccd.cooler.cool_to(None)

    def power_up(self) -> None:
        self._boot(self.clock.monotonic() + self.model.boot_s)

    def receive(self, endpoint: int, data: bytes, now_s: float) -> None:
        if now_s >= self._awake_s:
            self._waiting[endpoint].append(Request(data, self._openings))
            self._serve(now_s)

    def advance(self, now_s: float) -> float:
        while self._exposing is not None:
            end_s = sum(self._exposing)
            if end_s > now_s:
                return end_s
            self._counter += 1
            self._buffer.append((self._counter, *self._exposing))
            self._exposing = None
            self._serve(end_s)
            if self._acquiring and self._exposing is None:
                self._start_exposure(self._skip_lost_frames(end_s, now_s))
        return math.inf

    def _boot(self, awake_s: float) -> None:
        self._awake_s = awake_s
        self._values = {setting: setting.initial for setting in self.model.settings}
        self._waiting = {out: deque[Request](maxlen=_MAX_WAITING_REQUESTS) for out in self.model.endpoints}
        self._buffer = deque[tuple[int, float, float]](maxlen=int(self._values.get(BUFFER_SIZE, 1)))
        self._counter = 0
        self._exposing = None
        self._acquiring = self.model.buffered
        if self._acquiring:
            self._start_exposure(awake_s)
        self._drive_cooler()

    def _skip_lost_frames(self, start_s: float, now_s: float) -> float:
        """Only count the exposures that would have left the buffer by now; returns when the next starts."""
        duration_s = self._bench.fault.lasting_s(self._values[EXPOSURE_US] / 1e6)
        lost = max(0, int((now_s - start_s) / duration_s - self._values[BUFFER_SIZE]) - 1)
        self._counter += lost
        return start_s + lost * duration_s

    def _start_exposure(self, now_s: float) -> None:
        """The integration time is latched here. No external trigger ever comes."""
        if self._exposing is None and self._values[TRIGGER_MODE] == 0:
            self._exposing = (now_s, self._bench.fault.lasting_s(self._values[EXPOSURE_US] / 1e6))

    def _serve(self, now_s: float) -> None:
        for endpoint in reversed(self._waiting):  # an abort on the second pair frees the first
            waiting = self._waiting[endpoint]
            while waiting:
                try:
                    answer = waiting[0].reply(self._obey(waiting[0].type, waiting[0].checked_data(), now_s))
                except Nack as nack:
                    answer = waiting[0].refusal(nack.args[0])
                except _NoFrameYet:
                    break
                waiting.popleft()
                self.send(_IN | endpoint, answer)

    def _obey(self, kind: int, data: bytes, now_s: float) -> bytes | None:
        for setting in self.model.settings:
            if kind == setting.set_type:
                self._set(setting, argument(setting.layout, data), now_s)
                return None
        if kind - 1 in self.polynomials:
            terms, index = self.polynomials[kind - 1], int(argument("B", data))
            if index >= len(terms):
                raise Nack(BAD_VALUE)
            return struct.pack("<f", terms[index])
        if data:
            raise Nack(WRONG_LENGTH if kind in self._facts() else UNKNOWN_TYPE)
        if kind in self.model.spectrum_types:
            return self._spectrum(now_s)
        if self.model.buffered and self._control_buffer(kind, now_s):
            return None
        fact = self._facts().get(kind)
        if not fact:
            raise Nack(UNKNOWN_TYPE if fact is None else NOT_STORED)
        return fact

    def _set(self, setting: Setting, value: float, now_s: float) -> None:
        lowest, highest = self.model.settings[setting]
        if not lowest <= value <= highest:
            raise Nack(BAD_VALUE)
        self._values[setting] = value
        if setting is BUFFER_SIZE:
            self._buffer = deque(maxlen=int(value))
        if setting in (COOLER_ON, SET_POINT_C):
            self._drive_cooler()
        if self._acquiring:
            self._start_exposure(now_s)

    def _drive_cooler(self) -> None:
        is_on = self._values.get(COOLER_ON)
        self._ccd.cooler.cool_to(max(self._values[SET_POINT_C], ROOM_C - _COOLER_REACH_C) if is_on else None)

    def _control_buffer(self, kind: int, now_s: float) -> bool:
        match kind:
            case 0x00100000:
                self._acquiring, self._exposing = False, None
            case 0x00100830:
                self._buffer.clear()
            case 0x00100902:
                self._acquiring = True
                self._start_exposure(now_s)
            case _:
                return False
        return True

    def _facts(self) -> dict[int, bytes]:
        """The answers to queries that take no argument. An empty one is not stored."""
        facts = {0x00000100: self._serial, 0x00000101: bytes([_SERIAL_BYTES])}
        facts |= {kind: bytes([len(terms)]) if terms else b"" for kind, terms in self.polynomials.items()}
        for setting in self.model.readable:
            facts[setting.get_type] = struct.pack("<" + setting.layout, self._values[setting])
        if self.model.lists_hot_pixels:
            facts[0x00186000] = np.array(self.hot_pixels, "<u2").tobytes()
        if self.model.buffered:
            shortest_us, longest_us = self.model.settings[EXPOSURE_US]
            counts = {0x00110001: shortest_us, 0x00110002: longest_us, 0x00100900: len(self._buffer)}
            facts |= {kind: struct.pack("<I", count) for kind, count in counts.items()}
            facts[0x00100908] = bytes([not self._acquiring])
        if COOLER_ON in self._values:
            facts[0x00420004] = struct.pack("<f", self._ccd.cooler.temperature_c)
        return facts

    def _spectrum(self, now_s: float) -> bytes:
        if self.model.buffered and not self._acquiring:
            raise Nack(NOT_READY)
        if not self._buffer:
            self._start_exposure(now_s)
            raise _NoFrameYet
        counter, start_s, duration_s = self._buffer.popleft()
        counts = self._ccd.expose(self._bench.light(start_s, start_s + duration_s), duration_s)
        if not self.model.buffered:
            groups = counts.reshape(-1, 1 << int(self._values.get(BINNING, 0)))
            return bytes(groups.mean(axis=1).astype("<u2").tobytes())
        clock_us, exposure_us = round((start_s - self._awake_s) * 1e6), round(duration_s * 1e6)
        metadata = struct.pack(
            "<IQI2xB13x", counter % 2**32, clock_us, exposure_us, self._values[TRIGGER_MODE]
        )
        return metadata + counts.astype("<u4").tobytes()


def argument(layout: str, data: bytes) -> float:
    if len(data) != struct.calcsize(layout):
        raise Nack(WRONG_LENGTH)
    value: float = struct.unpack("<" + layout, data)[0]
    return value
