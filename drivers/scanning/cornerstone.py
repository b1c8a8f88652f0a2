"""Newport / Oriel Cornerstone 130 and 260, classic and B, on RS-232."""

import math
import re
from collections.abc import Callable

from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.serial import NUMBER

from .parts import Monochromator, Waiter

_ERRORS = {
    1: "unknown statement",
    2: "bad parameter",
    3: "wavelength not allowed",
    6: "accessory not fitted",
    8: "the drive failed to home",
    9: "label too long",
}
_ALREADY_THERE = 7
_REPLY_S = 2.0
_MOVE_S = 20.0
_SHUTTER_S = 0.2
_SHUTTER_CYCLE_S = 2.0  # any faster would overheat its coil


class Cornerstone(Monochromator):
    label = "Cornerstone"
    has_shutter = True
    _opened_s = -math.inf

    def connect(self) -> None:
        self.line.write("\r\nHANDSHAKE 0\r\n")
        self.line.drain()
        try:
            self._ask("STB?")
        except DeviceTimeout as error:
            raise DeviceTimeout(f"{error}; press LOCAL on the hand controller, or cycle the power") from error
        self._ask("ERROR?")
        self._tell("UNITS NM")
        self.line.parse("(?i)NM", self._ask("UNITS?"))
        info = self.line.parse("[ -~]+", self._ask("INFO?"))[0]
        model, serial = re.search(r"(?:130|260)B?\b", info), re.search(r"SN *([^,]+)", info)
        self.model = f"Cornerstone {model[0]}" if model else self.label
        self.serial = serial[1] if serial else ""
        self.grooves_per_mm = int(self.line.parse(r"\d,([1-9]\d{0,4})(?:,.*)?", self._ask("GRAT?"))[1])
        self._stretch = 1200 / self.grooves_per_mm
        self.range_nm = (0.0, 1600 * self._stretch)
        self.tolerance_nm = (0.04 if "260" in self.model else 0.15) * self._stretch

    def backlash_nm(self, target_nm: float) -> float:
        return 0.5 * self._stretch

    def position_nm(self) -> float:
        return float(self.line.parse(NUMBER, self._ask("WAVE?"))[0])

    def move(self, from_nm: float, to_nm: float, waiter: Waiter) -> None:
        statement = f"GOWAVE {to_nm:.3f}"  # a fourth decimal hangs the firmware
        self._tell(statement)
        if self.model.endswith("B"):
            self._tell("*WAI", _MOVE_S, waiter.ended)
        self._ask("WAVE?", _MOVE_S, waiter.ended)  # it is answered on arrival
        self._check(statement)

    def set_shutter(self, is_open: bool) -> None:
        if is_open:
            self.clock.sleep(max(0.0, self._opened_s + _SHUTTER_CYCLE_S - self.clock.monotonic()))
            self._opened_s = self.clock.monotonic()
        state = "O" if is_open else "C"
        self._tell(f"SHUTTER {state}")
        self.clock.sleep(_SHUTTER_S)
        self._check(f"SHUTTER {state}")
        if self._ask("SHUTTER?") != state:
            raise DeviceError(f"the shutter of {self.line.name} did not {'open' if is_open else 'close'}")

    def _check(self, statement: str) -> None:
        """A statement that fails says nothing by itself."""
        if int(self.line.parse(r"[0-9A-F]{1,3}", self._ask("STB?"))[0], 16):
            code = int(self.line.parse(r"\d{0,3}", self._ask("ERROR?"))[0] or 0)
            if code != _ALREADY_THERE:
                cause = _ERRORS.get(code, "system error")
                raise DeviceError(f"{self.line.name} refused {statement!r}: {cause} (error {code})")

    def _tell(
        self, statement: str, timeout_s: float = _REPLY_S, meanwhile: Callable[[], object] | None = None
    ) -> None:
        self.line.write(statement + "\r\n")
        self.line.parse(re.escape(statement), self.line.read("\n", timeout_s, meanwhile))

    def _ask(
        self, query: str, timeout_s: float = _REPLY_S, meanwhile: Callable[[], object] | None = None
    ) -> str:
        self._tell(query, timeout_s, meanwhile)
        return self.line.read("\n", timeout_s, meanwhile).strip()
