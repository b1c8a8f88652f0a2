"""The wire: vendor control requests, which nothing acknowledges, and bare frames on bulk endpoints."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.tap import Clock
from ramand.drivers.usb import GarbledTransfer, UsbTransport

from .eeprom import PAGE_BYTES, PAGES, Eeprom

VENDOR_ID = 0x24AA
FX2_SILICON, FX2_INGAAS, ARM = 0x1000, 0x2000, 0x4000
_ATTEMPTS = 3  # packets do get lost

_SECOND_TIER = 0xFF00  # plus the sub-code
_ACQUIRE, _FIRMWARE, _DETECTOR_ADC = 0xAD, 0xC0, 0xD7
_EEPROM_PAGE, _LINE_PIXELS = 0xFF01, 0xFF03
_FRAMES, _SECOND_HALVES = 0x82, 0x86
_SPLIT_FRAME_BYTES = 4096
_SLICE_S = 0.1
_GAP_S = 0.5  # within a frame
_SURPLUS_S = 0.001


class Setting(NamedTuple):
    name: str
    setter: int
    getter: int
    size: int
    order: Literal["little", "big"] = "little"


EXPOSURE_MS = Setting("exposure", 0xB2, 0xBF, 3)
GAIN = Setting("gain", 0xB7, 0xC5, 2)
OFFSET = Setting("offset", 0xB6, 0xC4, 2)
ODD_GAIN = Setting("gain of odd pixels", 0x9D, 0x9F, 2)
ODD_OFFSET = Setting("offset of odd pixels", 0x9C, 0x9E, 2)
HIGH_GAIN = Setting("high gain", 0xEB, 0xEC, 1)  # InGaAs only: on silicon it starts an area scan
TRIGGER = Setting("trigger", 0xD2, 0xD3, 1)
COOLING = Setting("cooler switch", 0xD6, 0xDA, 1)
COOLER_DAC = Setting("cooler set point", 0xD8, 0xD9, 2)
MODULATED = Setting("laser modulation", 0xBD, 0xE3, 1)
PERIOD_US = Setting("laser pulse period", 0xC7, 0xCB, 5)
WIDTH_US = Setting("laser pulse width", 0xDB, 0xDC, 5)
WATCHDOG_S = Setting("laser watchdog", 0xFF18, 0xFF17, 2, "big")
FIRST_ROW, LAST_ROW = 0xFF21, 0xFF23
# Old firmware locks up otherwise.
_NEED_DATA_STAGE = (HIGH_GAIN.setter, TRIGGER.setter, PERIOD_US.setter, WIDTH_US.setter)


class FidProtocol:
    def __init__(self, transport: UsbTransport, clock: Clock) -> None:
        self.transport = transport
        self.clock = clock
        self.is_arm = transport.product_id == ARM
        self._received: bytearray | None = None  # of the frame that was asked for
        self._deadline_s = math.inf

    @property
    def awaits_frame(self) -> bool:
        return self._received is not None

    def send(self, code: int, argument: int = 0) -> None:
        data = bytes(8 if self.is_arm or code in _NEED_DATA_STAGE else 0)
        self.transport.control_write(*_setup(code, argument), data)

    def ask(self, code: int, size: int, argument: int = 0, *, room: int = 64) -> bytes:
        reply = self.transport.control_read(*_setup(code, argument), room)
        if len(reply) < size:
            raise _garbled(f"{len(reply)} bytes in reply to request {code:#04x}")
        return reply[:size]

    def read(self, setting: Setting) -> int:
        return int.from_bytes(self.ask(setting.getter, setting.size), setting.order)

    def write(self, setting: Setting, value: int) -> None:
        """Only reading it back shows that a setting arrived."""
        for _ in range(_ATTEMPTS):
            self.send(setting.setter, value)
            if (kept := self.read(setting)) == value:
                return
        raise DeviceError(
            f"the spectrometer kept {setting.name} {kept} when sent {value}; switch it off and on again"
        )

    def firmware(self) -> tuple[int, ...]:
        return tuple(reversed(self.ask(_FIRMWARE, 4)))

    def eeprom(self) -> Eeprom:
        return Eeprom([self.ask(_EEPROM_PAGE, PAGE_BYTES, page) for page in range(PAGES)])

    def line_pixels(self) -> int:
        return int.from_bytes(self.ask(_LINE_PIXELS, 2), "little")

    def detector_adc(self) -> int:
        return int.from_bytes(self.ask(_DETECTOR_ADC, 2, room=2), "big")

    def drain_frames(self) -> None:
        self._received = None
        for endpoint in (_FRAMES, _SECOND_HALVES):
            if self.transport.has_endpoint(endpoint):
                self.transport.drain(endpoint)

    def frame(self, pixels: int, timeout_s: float, keep_going: Callable[[], bool]) -> bytes | None:
        """None if `keep_going` ends the wait. No exposure can be aborted, so the next call takes it up."""
        if self._received is None:
            self.send(_ACQUIRE)
            self._received, self._deadline_s = bytearray(), self.clock.monotonic() + timeout_s
        received, size = self._received, 2 * pixels
        first_bytes = size // 2 if size == _SPLIT_FRAME_BYTES and not self.is_arm else size
        for endpoint, goal in ((_FRAMES, first_bytes), (_SECOND_HALVES, size)):
            while len(received) < goal:
                if not self._receive_slice(endpoint, received, goal) and not keep_going():
                    return None
        self._received = None
        used = (_FRAMES,) if first_bytes == size else (_FRAMES, _SECOND_HALVES)
        if any(self.transport.read(endpoint, 1, _SURPLUS_S) for endpoint in used):
            raise _garbled("more than a frame")  # length is all that a frame can be checked by
        return bytes(received)

    def _receive_slice(self, endpoint: int, received: bytearray, goal: int) -> bool:
        """Wait briefly for more of the frame, and say whether any came."""
        data = self.transport.read(endpoint, goal - len(received), _SLICE_S)
        received += data
        if data:
            self._deadline_s = self.clock.monotonic() + _GAP_S
        ended = len(data) % self.transport.packet_bytes(endpoint) or self.clock.monotonic() > self._deadline_s
        if ended and not received:
            raise DeviceTimeout("the spectrometer sent no spectrum; switch it off and on again")
        if ended and len(received) != goal:
            raise _garbled(f"a frame of {len(received)} bytes")
        return bool(data)


def _setup(code: int, argument: int) -> tuple[int, int, int]:
    """bRequest, wValue and wIndex."""
    if code >= _SECOND_TIER:
        return 0xFF, code - _SECOND_TIER, argument
    return code, argument & 0xFFFF, argument >> 16


def _garbled(what: str) -> GarbledTransfer:
    return GarbledTransfer(f"the spectrometer sent {what}; try another cable or port")
