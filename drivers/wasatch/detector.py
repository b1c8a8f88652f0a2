"""The sensor and its cooler: only frames that are whole and exposed as they are labelled come out."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.usb import GarbledTransfer

from . import protocol as wire
from .eeprom import PLAUSIBLE_C, PLAUSIBLE_PIXELS, Eeprom, Feature

_FULL_SCALE = 65535
_MAX_DAMAGED_FRAMES = 3
_XS_SLEEPS_AFTER_S = 1.0
_XS_SETTLING_FRAMES = 8
_XS_START_UP_S = 10.0
_FRAME_MARGIN_S = 2.0
_READ_OUT_S = 0.1
_TEMPERATURE_GAP_S = 0.1  # faster polling overruns an FX2's internal bus


class Detector:
    def __init__(self, protocol: wire.FidProtocol, eeprom: Eeprom, on_rejection: Callable[[], None]) -> None:
        self._protocol, self._eeprom, self._clock = protocol, eeprom, protocol.clock
        self._on_rejection = on_rejection
        self.pixels = eeprom.pixels or protocol.line_pixels()
        if self.pixels not in PLAUSIBLE_PIXELS:
            raise DeviceError("the spectrometer does not know its number of pixels; have its EEPROM restored")
        self.exposure_ms = protocol.read(wire.EXPOSURE_MS)
        self._slowest_ms = self.exposure_ms  # the longest exposure that may still be under way
        # An earlier program's exposure cannot be aborted, and would leave us a frame behind for good.
        self.idle_at_s = self._clock.monotonic() + self.exposure_ms / 1000 + _READ_OUT_S
        self._is_xs = protocol.is_arm and eeprom.is_xs
        self._is_ingaas = protocol.transport.product_id == wire.FX2_INGAAS
        self._stale_frames = 1
        self._last_frame, self._last_frame_s = b"", -math.inf
        self._temperature: tuple[float, float | None] = (-math.inf, None)  # when it was read, and what

    def initialise(self) -> None:
        protocol, eeprom = self._protocol, self._eeprom
        self._amplify(wire.GAIN, wire.OFFSET, eeprom.gain_and_offset())
        if self._is_ingaas:
            protocol.write(wire.HIGH_GAIN, 1)
            self._amplify(wire.ODD_GAIN, wire.ODD_OFFSET, eeprom.gain_and_offset(odd=True))
        if not protocol.is_arm:
            protocol.write(wire.TRIGGER, 0)
        if self._is_xs and (rows := eeprom.rows):
            protocol.send(wire.FIRST_ROW, rows[0])
            protocol.send(wire.LAST_ROW, rows[1])

    def cool(self, set_point_c: float | None) -> float | None:
        """To this set point or else the unit's own; returns which, or None without a cooler."""
        cooler = self._eeprom.cooler
        if cooler is None:
            if set_point_c is not None:
                raise InputError("this detector has no calibrated cooler; remove instrument.detector_c")
            return None
        set_point_c = float(cooler.start_up_c if set_point_c is None else set_point_c)
        self._protocol.write(wire.COOLER_DAC, cooler.dac(set_point_c))
        self._protocol.write(wire.COOLING, 1)
        return set_point_c

    def temperature_c(self) -> float | None:
        now_s, coefficients = self._clock.monotonic(), self._eeprom.c_from_adc
        is_readable = self._eeprom.has_cooler and np.isfinite(coefficients).all() and any(coefficients[1:])
        if is_readable and now_s >= self._temperature[0] + _TEMPERATURE_GAP_S:
            reading_c = float(polyval(self._protocol.detector_adc(), coefficients))
            self._temperature = (now_s, reading_c if PLAUSIBLE_C[0] <= reading_c <= PLAUSIBLE_C[1] else None)
        return self._temperature[1]

    def set_exposure(self, exposure_ms: int) -> None:
        self.forget_light()
        self._slowest_ms = max(self._slowest_ms, exposure_ms)
        self._protocol.write(wire.EXPOSURE_MS, exposure_ms)
        self.exposure_ms = exposure_ms

    def forget_light(self) -> None:
        """An XS is known to lag a frame behind a change, and an FX2 is not known not to."""
        self._stale_frames = 1 + self._protocol.awaits_frame

    def counts(self, keep_going: Callable[[], bool]) -> FloatArray | None:
        """Try again after a damaged frame or a silence, a few times only."""
        idle_s = self._clock.monotonic() - self._last_frame_s
        if self._protocol.awaits_frame or (self._is_xs and idle_s > _XS_SLEEPS_AFTER_S):
            self.forget_light()
        damaged, was_silent = 0, False
        while True:
            try:
                frame = self._fresh_frame(keep_going)
                return None if frame is None else self._decode(frame)
            except GarbledTransfer:
                self._resynchronise()
                self._on_rejection()
                damaged += 1
                if damaged > _MAX_DAMAGED_FRAMES:
                    raise
            except DeviceTimeout:
                self._resynchronise()
                if was_silent:
                    raise
                was_silent = True

    def _resynchronise(self) -> None:
        self._protocol.drain_frames()
        self.forget_light()

    def _fresh_frame(self, keep_going: Callable[[], bool]) -> bytes | None:
        while keep_going():
            if self._stale_frames and not self._protocol.awaits_frame:
                self._protocol.drain_frames()  # such as one that an earlier program asked for
            frame = self._protocol.frame(self.pixels, self._timeout_s(), keep_going)
            if frame is None:
                break
            previous, self._last_frame, self._last_frame_s = self._last_frame, frame, self._clock.monotonic()
            if not self._stale_frames:
                _require_noise(frame, previous)
                self._slowest_ms = self.exposure_ms
                return frame
            self._stale_frames -= 1
        return None

    def _timeout_s(self) -> float:
        frames = 1 + (_XS_SETTLING_FRAMES if self._is_xs else 1)
        start_up_s = _XS_START_UP_S if self._is_xs and not self._last_frame else 0.0
        return frames * self._slowest_ms / 1000 + _FRAME_MARGIN_S + start_up_s

    def _decode(self, frame: bytes) -> FloatArray:
        """The steps that the factory's wavelength calibration assumes. A saturated pixel stays saturated."""
        eeprom, counts = self._eeprom, np.frombuffer(frame, "<u2").astype(np.float64)
        saturated = counts == _FULL_SCALE
        if self._is_ingaas and Feature.EVEN_ODD_IN_HARDWARE not in eeprom.features:
            even, odd = eeprom.gain_and_offset(), eeprom.gain_and_offset(odd=True)
            if even and odd:
                counts[1::2] = (counts[1::2] - even[1]) / even[0] * odd[0] + odd[1]
        if Feature.REVERSED in eeprom.features:
            counts, saturated = counts[::-1], saturated[::-1]
        if eeprom.averages_neighbours:
            counts[:-1] = (counts[:-1] + counts[1:]) / 2
            saturated[:-1] |= saturated[1:]
        return np.where(saturated, float(_FULL_SCALE), counts)

    def _amplify(self, gain: wire.Setting, offset: wire.Setting, stored: tuple[float, int] | None) -> None:
        if stored:
            self._protocol.write(gain, int(stored[0] * 256))
            self._protocol.write(offset, stored[1] & 0xFFFF)


def _require_noise(frame: bytes, previous: bytes) -> None:
    """A real frame is neither flat nor the same as the last, unless it is saturated throughout."""
    words = np.frombuffer(frame, "<u2")
    if words.min() < _FULL_SCALE and (frame == previous or words.min() == words.max()):
        raise GarbledTransfer("the spectrometer sends blank or repeated frames; switch it off and on again")
