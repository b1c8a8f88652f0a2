"""The firmware of Wasatch Photonics' FX2 and ARM spectrometers.

Where the real behaviour is not known it is the harder one for a driver: the laser outlives unplugging, fires
again when the interlock closes, and only a new enable command restarts the watchdog's count.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from .bench import Bench
from .usb import UsbDevice
from .wasatch_models import C_FROM_ADC, DAC_FROM_C, PAGE_BYTES, WasatchModel, factory_pages

_VENDOR_ID = 0x24AA
_VENDOR_OUT, _VENDOR_IN = 0x40, 0xC0
_SPECTRUM_IN, _SECOND_HALF_IN = 0x82, 0x86
_FX2_ENDPOINT_BYTES = 2048
_DATA_STAGE_BYTES = 8
_SECOND_TIER = 0xFF
_MAX_WAITING_REQUESTS = 16
_SLEEPS_AFTER_S = 1.0
_FIRST_FEEDBACK_FIRMWARE = (10, 0, 0, 11)
_COMMANDS_REMEMBERED = 1000

# Setter, getter and bytes of each stored setting. A second-tier code is 0xFF00 plus its sub-code.
_SETTINGS = {
    "exposure_ms": (0xB2, 0xBF, 3),
    "gain": (0xB7, 0xC5, 2),
    "offset": (0xB6, 0xC4, 2),
    "odd_gain": (0x9D, 0x9F, 2),
    "odd_offset": (0x9C, 0x9E, 2),
    "area_scan_or_high_gain": (0xEB, 0xEC, 1),
    "external_trigger": (0xD2, 0xD3, 1),
    "cooling": (0xD6, 0xDA, 1),
    "cooler_dac": (0xD8, 0xD9, 2),
    "modulated": (0xBD, 0xE3, 1),
    "period_us": (0xC7, 0xCB, 5),
    "width_us": (0xDB, 0xDC, 5),
    "modulation_tied": (0xDD, 0xDE, 1),
    "adc": (0xED, 0xEE, 1),
}
_XS_SETTINGS = {
    "trigger_delay": (0xAA, 0xAB, 3),
    "warning_delay_s": (0x8A, 0x8B, 1),
    "laser_cooler": (0x84, 0x85, 1),
    "laser_cooler_dac": (0xE7, 0xE8, 2),
    "watchdog_s": (0xFF18, 0xFF17, 2),
    "first_row": (0xFF21, None, 2),
    "last_row": (0xFF23, None, 2),
}


class WasatchSpectrometer(UsbDevice):
    """`commands` holds the latest requests as on the wire: the setup packet, then any data sent."""

    def __init__(
        self, model: WasatchModel, bench: Bench, high_speed: bool, serial: str, eeprom: Mapping[int, bytes]
    ) -> None:
        high_speed = high_speed and not model.is_xs
        endpoints = dict.fromkeys((_SPECTRUM_IN, _SECOND_HALF_IN), 512 if high_speed else 64)
        super().__init__((_VENDOR_ID, model.product_id), endpoints, high_speed, bench.clock)
        self.model = model
        self.firmware = model.firmware
        self.stalls_when_unsupported = not model.is_xs  # or else answers with 0xFF bytes
        self.commands: deque[bytes] = deque(maxlen=_COMMANDS_REMEMBERED)
        self._bench = bench
        self._ccd = bench.mount(model.chip)
        self.pages = factory_pages(model, self._ccd, serial, bench.laser_nm)
        for number, content in eeprom.items():
            self.pages[number] = bytearray(content.ljust(PAGE_BYTES, b"\xff")[:PAGE_BYTES])
        self._layouts = _SETTINGS | (_XS_SETTINGS if model.is_xs else {})
        self._enabled_s = (math.inf, math.inf)  # from when until when the laser is driven
        bench.laser_on = False
        self.power_up()

    def power_up(self) -> None:
        self.settings = dict.fromkeys(self._layouts, 0)
        self.settings |= {"exposure_ms": 100, "gain": int(256 * self.model.gain)}
        self._ccd.cooler.cool_to(None)
        self._latched = (self.settings["exposure_ms"], self.settings["gain"])
        self._exposing: tuple[float, int, int] | None = None  # start, milliseconds and gain
        self._requests = self._frames = 0
        self._last_frame_s = -math.inf
        self._is_confused = False

    def receive(self, endpoint: int, data: bytes, now_s: float) -> None:
        """It has no endpoint to write to."""

    def control(self, kind: int, request: int, value: int, index: int, data: bytes) -> bytes | None:
        setup = bytes([kind, request]) + np.array([value, index, len(data)], "<u2").tobytes()
        self.commands.append(setup + (data if kind == _VENDOR_OUT else b""))
        if request == _SECOND_TIER:
            request, value, index = 0xFF00 | value, index, 0
        if kind == _VENDOR_IN:
            reply = self._reply(request, value)
            return b"\xff" * len(data) if reply is None and not self.stalls_when_unsupported else reply
        if kind != _VENDOR_OUT or (self.model.is_xs and len(data) < _DATA_STAGE_BYTES):
            return None
        return b"" if self._obey(request, value | index << 16, data) else None

    def advance(self, now_s: float) -> float:
        while self._exposing is not None:
            start_s, exposure_ms, gain = self._exposing
            end_s = start_s + self._bench.fault.lasting_s(exposure_ms / 1000)
            if end_s > now_s:
                return end_s
            self._send_frame(start_s, end_s, gain)
            self._requests -= 1
            self._start_exposure(end_s)
        return math.inf

    def _obey(self, request: int, argument: int, data: bytes) -> bool:
        now_s = self.clock.monotonic()
        if request == 0xAD:
            if self.model.is_xs or not self.settings["external_trigger"]:  # no trigger ever comes
                self._requests = min(self._requests + 1, _MAX_WAITING_REQUESTS)
            if self._exposing is None:
                self._start_exposure(now_s)
        elif request == 0xBE and self._has_laser:
            self._enable_laser(bool(argument), now_s)
        elif request == 0xB5:
            self.power_up()
        else:
            return self._store(request, argument, data)
        return True

    def _store(self, request: int, argument: int, data: bytes) -> bool:
        name = next((name for name, layout in self._layouts.items() if layout[0] == request), None)
        if name is None or (name in ("watchdog_s", "laser_cooler") and not self._has_laser):
            return False
        size = self._layouts[name][2]
        self.settings[name] = (argument | int.from_bytes(data[:1]) << 32) % 256**size
        if name in ("period_us", "width_us") and len(data) != _DATA_STAGE_BYTES:
            self._is_confused = self.firmware < _FIRST_FEEDBACK_FIRMWARE
        if name in ("modulated", "period_us", "width_us"):
            self._drive_laser(self.clock.monotonic())
        elif name in ("cooling", "cooler_dac"):
            dac = min(self.settings["cooler_dac"], 4095)
            self._ccd.cooler.cool_to(_solve(DAC_FROM_C, dac) if self.settings["cooling"] and dac else None)
        return True

    def _reply(self, request: int, argument: int) -> bytes | None:
        for name, (_, getter, size) in self._layouts.items():
            if getter == request:
                value = bool(self.settings[name]) if name == "laser_cooler" else self.settings[name]
                return value.to_bytes(size, "big" if name == "watchdog_s" else "little")
        if request == 0xFF01:
            return bytes(self.pages.get(argument, b"\xff" * PAGE_BYTES))
        if request == 0xD7:
            return round(_solve(C_FROM_ADC, self._ccd.cooler.temperature_c)).to_bytes(2, "big")
        return self._readings().get(request)

    def _readings(self) -> dict[int, bytes]:
        is_xs = self.model.is_xs
        readings = {
            0xC0: bytes(reversed(self.firmware)),
            0xB4: b"01.4.28" if is_xs else b"017-008",
            0xE4: (self._frames % 2**16).to_bytes(2, "little"),
            0xE2: bytes([self._enabled_s[0] <= self.clock.monotonic() < self._enabled_s[1]]),
            0xD5: (1500 * is_xs).to_bytes(2, "little"),
            0xFF03: self.model.chip.pixels.to_bytes(2, "little"),
        }
        if is_xs or self.firmware >= _FIRST_FEEDBACK_FIRMWARE:
            readings[0xEF] = bytes([0 if self._bench.interlock_open else 8 if is_xs else 1])
            readings[0xFF0D] = bytes([self._bench.laser_on])
        if is_xs:
            return readings | {0xFF13: bytes([128, 87, 1]), 0xFF2C: bytes(range(1, 13))}
        return readings | {0xFF04: bytes(2)}

    @property
    def _has_laser(self) -> bool:
        return bool(self.pages[0][38])

    def _enable_laser(self, on: bool, now_s: float) -> None:
        if on and self._is_confused:
            self.faults.begin("silence", None)
            return
        from_s, until_s = self._enabled_s
        if from_s == math.inf or now_s >= until_s:
            from_s = now_s + self.settings.get("warning_delay_s", 0)
        until_s = max(from_s, now_s) + (self.settings.get("watchdog_s") or math.inf)
        self._enabled_s = (from_s, until_s) if on else (math.inf, math.inf)
        self._drive_laser(now_s)

    def _drive_laser(self, now_s: float) -> None:
        """Planned ahead, so that the watchdog acts even if the host never speaks again."""
        settings, (from_s, until_s) = self.settings, self._enabled_s
        duty = (
            min(1.0, settings["width_us"] / max(settings["period_us"], 1)) if settings["modulated"] else 1.0
        )
        planned = [step for step in ((from_s, duty), (until_s, 0.0)) if now_s < step[0] < math.inf]
        self._bench.laser.drive.change((now_s, duty if from_s <= now_s < until_s else 0.0), *planned)

    def _start_exposure(self, now_s: float) -> None:
        """An XS takes up a new time or gain one frame late."""
        self._exposing = None
        if self._requests:
            wanted = (max(1, self.settings["exposure_ms"]), self.settings["gain"])
            self._exposing = (now_s, *(self._latched if self.model.is_xs else wanted))
            self._latched = wanted

    def _send_frame(self, start_s: float, end_s: float, gain: int) -> None:
        model, floor = self.model, self.model.chip.offset
        counts = self._ccd.expose(self._bench.light(start_s, end_s), round(end_s - start_s, 3))
        factory_gain = int(256 * model.gain)
        boost = 10 ** ((gain - factory_gain) / 256 / 20) if model.is_xs else gain / factory_gain
        if model.is_xs and start_s - self._last_frame_s > _SLEEPS_AFTER_S:
            boost = 0.0  # a sensor that is waking gives a flat frame
        offset = (self.settings["offset"] + 2**15) % 2**16 - 2**15
        words = np.clip(np.rint((counts - float(floor)) * boost + floor + offset), 0, 65535).astype("<u2")
        self._frames, self._last_frame_s = self._frames + 1, end_s
        if model.is_xs:
            self.send(_SPECTRUM_IN, words[::-1].tobytes())
        else:
            self.send(_SPECTRUM_IN, words.tobytes()[:_FX2_ENDPOINT_BYTES])
            self.send(_SECOND_HALF_IN, words.tobytes()[_FX2_ENDPOINT_BYTES:])


def _solve(coefficients: tuple[float, ...], value: float) -> float:
    """Where one of the cooler's two falling parabolas has this value."""
    return float((Polynomial(coefficients) - value).roots().real.max())
