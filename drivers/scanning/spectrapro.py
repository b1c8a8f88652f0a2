"""Acton / Princeton Instruments SpectraPro."""

import re
from collections.abc import Callable
from contextlib import suppress

from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.serial import NUMBER

from .parts import Monochromator, Waiter

_ENDING = r"ok\s*\n|\? ?\r\n"
_SLOWEST_NM_PER_S = 20.0  # at 1200 grooves per mm; a fifth of what has been reported
_REPLY_S = 3.0
_MIRROR_S = 10.0


class RefusedWord(DeviceError):
    """The firmware does not know a word."""


class SpectraPro(Monochromator):
    label = "SpectraPro"

    def connect(self) -> None:
        self.line.drain()
        try:
            self.position_nm()
        except DeviceTimeout as error:
            raise DeviceTimeout(f"{error}; it is silent while it homes after power-up") from error
        except DeviceError:  # noise from before was taken as part of the word
            self.line.drain()
            self.position_nm()
        with suppress(RefusedWord):
            self.model = "SpectraPro " + self.line.parse(r"[ -~]+", self._ask("MODEL"))[0]
        with suppress(RefusedWord):
            self.serial = self.line.parse(r"[ -~]*", self._ask("SERIAL"))[0]
        self.grooves_per_mm = self._read_grooves_per_mm()
        self._stretch = 1200 / self.grooves_per_mm
        self.range_nm = (0.0, min(1400 * self._stretch, 11200.0))
        self.tolerance_nm = 0.03 * self._stretch
        self.has_shutter = self.settings.detector_exit is not None

    def backlash_nm(self, target_nm: float) -> float:
        return 0.5 * self._stretch

    def position_nm(self) -> float:
        return float(self.line.parse(rf"({NUMBER})(?: +nm)?", self._ask("?NM"))[1])

    def move(self, from_nm: float, to_nm: float, waiter: Waiter) -> None:
        timeout_s = _REPLY_S + abs(to_nm - from_nm) / (_SLOWEST_NM_PER_S * self._stretch)
        self.line.parse("", self._ask(f"{to_nm:.3f} GOTO", timeout_s, waiter.ended))

    def set_shutter(self, is_open: bool) -> None:
        side = "front" if is_open == (self.settings.detector_exit == "front") else "side"
        if "no motor" in self._ask("EXIT-MIRROR"):
            raise DeviceError(
                f"{self.line.name} has no motorised exit mirror; remove instrument.detector_exit"
            )
        self._ask(side.upper(), _MIRROR_S)
        if self._ask("?MIRROR").lower() != side:
            raise DeviceError(f"the exit mirror of {self.line.name} did not turn to the {side}")

    def _read_grooves_per_mm(self) -> int:
        number = self.line.parse("[1-9]", self._ask("?GRATING"))[0]
        row = re.search(rf"(?<!\d){number} +([1-9]\d{{0,4}}) g/mm", self._ask("?GRATINGS"), re.ASCII)
        if row is None:
            raise DeviceError(f"{self.line.name} has no grating in position {number}; select one")
        return int(row[1])

    def _ask(
        self, words: str, timeout_s: float = _REPLY_S, meanwhile: Callable[[], object] | None = None
    ) -> str:
        self.line.write(words + "\r")
        reply = self.line.read(_ENDING, timeout_s, meanwhile).rstrip()
        if not reply.endswith("ok"):
            raise RefusedWord(f"{self.line.name} refused {words!r}: {reply[:60]!r}")
        return reply.removesuffix("ok").removeprefix(words).strip()  # the echo may be on or off
