"""The firmware of Ocean Optics' legacy USB spectrometers."""

import math
import struct

import numpy as np
from numpy.polynomial import Polynomial

from ramand.simulators.bench import Bench
from ramand.simulators.ccd import ROOM_C
from ramand.simulators.usb import UsbDevice

from .models import VENDOR_ID, LegacyModel

_COMMAND_OUT, _REPLY_IN, _SPECTRUM_IN, _HEAD_IN = 0x01, 0x81, 0x82, 0x86
_SLOT_BYTES = 15
_FILLER_WORD = 0x5A5A
_SPARE_EXPOSURES = 2
_MAX_WAITING_REQUESTS = 16

# The layout of each command's argument.
_ARGUMENTS = {
    0x01: "",
    0x02: "I",
    0x03: "H",
    0x05: "B",
    0x06: "B15s",
    0x09: "",
    0x0A: "H",
    0x6A: "BH",
    0x6B: "B",
    0x6C: "",
    0x71: "H",
    0x72: "",
    0x73: "h",
    0xFE: "",
}


class LegacySpectrometer(UsbDevice):
    """After each frame it runs two more exposures unasked; a request during one of them gets that one."""

    def __init__(self, model: LegacyModel, bench: Bench, high_speed: bool, serial: str) -> None:
        frame_packet = 512 if high_speed else 64
        endpoints = {_COMMAND_OUT: 64, _SPECTRUM_IN: frame_packet, _HEAD_IN: frame_packet, _REPLY_IN: 64}
        super().__init__((VENDOR_ID, model.product_id), endpoints, high_speed, bench.clock)
        self.model = model
        self._bench = bench
        self._ccd = bench.mount(model.chip)
        self.slots = self._factory_slots(serial)
        self.power_up()

    def power_down(self) -> None:
        super().power_down()
        self._ccd.cooler.cool_to(None)

    def power_up(self) -> None:
        self._registers = {0x04: self.model.fpga_version}
        self._ticks = round(0.1 / self.model.tick_s)
        self._lamp = self._trigger_mode = 0
        self._drive_cooler(self.model.cooled, -15.0)
        self._exposing: tuple[float, float] | None = None  # start and duration
        self._requests = self._spare_exposures = 0

    def receive(self, endpoint: int, data: bytes, now_s: float) -> None:
        try:
            arguments = struct.unpack_from("<" + _ARGUMENTS[data[0]], data, 1)
        except (LookupError, struct.error):
            return  # the protocol has no way to complain
        command = (data[0], *arguments)
        self._obey(command)
        self.send(_REPLY_IN, self._reply(command))
        if self._exposing is None:
            self._start_exposure(now_s)

    def advance(self, now_s: float) -> float:
        while self._exposing is not None:
            start_s, duration_s = self._exposing
            if start_s + duration_s > now_s:
                return start_s + duration_s
            if self._requests:
                self._send_frame(start_s, duration_s)
                self._requests -= 1
                self._spare_exposures = _SPARE_EXPOSURES
            else:
                self._spare_exposures -= 1
            self._start_exposure(start_s + duration_s)
        return math.inf

    def _obey(self, command: tuple[int | bytes, ...]) -> None:
        match command:
            case (0x01,):
                self._trigger_mode = 0
            case (0x02, int(ticks)) if ticks in self.model.exposure_ticks:
                self._ticks = ticks
            case (0x03, int(lamp)):
                self._lamp = int(bool(lamp))
            case (0x06, int(slot), bytes(content)):
                self.slots[slot] = content
            case (0x09,):
                self._requests = min(self._requests + 1, _MAX_WAITING_REQUESTS)
            case (0x0A, int(mode)) if mode in self.model.trigger_modes:
                self._trigger_mode = mode
            case (0x6A, int(register), int(value)):
                self._registers[register] = value
            case (0x71, int(on)) if self.model.cooled:
                self._drive_cooler(bool(on), self._set_point_c)
            case (0x73, int(tenths)):
                self._drive_cooler(self._cooling, tenths / 10)

    def _drive_cooler(self, cooling: bool, set_point_c: float) -> None:
        self._cooling, self._set_point_c = cooling, set_point_c
        self._ccd.cooler.cool_to(set_point_c if cooling else None)

    def _reply(self, command: tuple[int | bytes, ...]) -> bytes:
        match command:
            case (0x05, int(slot)):
                return (
                    bytes([0x05, slot]) + self.slots.get(slot, b"").ljust(_SLOT_BYTES, b"\xff")[:_SLOT_BYTES]
                )
            case (0x6B, int(register)):
                return struct.pack("<BH", register, self._registers.get(register, 0))
            case (0x6C,):
                return struct.pack("<Bh", 0x08, round(ROOM_C * 256))
            case (0x72,) if self.model.cooled:
                return struct.pack("<h", round(10 * self._ccd.cooler.temperature_c))
            case (0xFE,):
                return self._status()
        return b""

    def _status(self) -> bytes:
        packets = 2 * self.model.words // self.packet_bytes[_SPECTRUM_IN]
        settings = struct.pack("<HIBB", self.model.words, self._ticks, self._lamp, self._trigger_mode)
        return settings + bytes([0, packets, 1, packets, 0, 0, 0x80 if self.high_speed else 0, 0xFF])

    def _start_exposure(self, now_s: float) -> None:
        """The integration time is latched here. No external trigger ever comes."""
        runs = (
            self._requests or self._spare_exposures
        ) and self._trigger_mode in self.model.untriggered_modes
        self._exposing = (
            (now_s, self._bench.fault.lasting_s(self._ticks * self.model.tick_s)) if runs else None
        )

    def _send_frame(self, start_s: float, duration_s: float) -> None:
        counts = self._ccd.expose(self._bench.light(start_s, start_s + duration_s), duration_s)
        words = np.full(self.model.words, _FILLER_WORD, dtype="<u2")
        words[: counts.size] = counts ^ self.model.flipped_bits
        frame = words.tobytes()
        head_bytes = self.model.head_bytes if self.high_speed else 0
        self.send(_HEAD_IN, frame[:head_bytes])
        self.send(_SPECTRUM_IN, frame[head_bytes:])
        self.send(_SPECTRUM_IN, b"\x69")

    def _factory_slots(self, serial: str) -> dict[int, bytes]:
        axis = self._ccd.axis(Polynomial([self.model.first_calibrated_pixel, 1]))
        nonlinearity = self._ccd.nonlinearity
        numbers = dict(enumerate(axis.coef, 1)) | dict(enumerate(np.pad(nonlinearity, (0, 4)), 6))
        texts = {slot: f"{number:.7e}" for slot, number in numbers.items()}
        texts |= {0: serial, 5: "0", 14: str(len(nonlinearity) - 1), 15: "00 000 025", 16: "000"}
        slots = {slot: text.encode("ascii", "replace") + b"\0\xff7" for slot, text in texts.items()}
        if self.model.saturation_reply_byte is not None:
            level = bytes(self.model.saturation_reply_byte - 2) + struct.pack(
                "<H", self.model.chip.saturation
            )
            slots[17] = level.ljust(_SLOT_BYTES, b"\0")
        return slots
