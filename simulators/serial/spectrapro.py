"""An Acton SpectraPro SP-2300i with two gratings, a motorised exit mirror and one motorised slit."""

from .device import Refused, SerialDevice, integer, number

_GRATINGS = {1: (1200, "500NM"), 2: (150, "1.6UM")}
_STEP_NM = 0.002  # at 1200 grooves per mm, as is the speed
_SLEW_NM_PER_S = 100.0
_GRATING_S, _MIRROR_S, _RESET_S = 15.0, 0.5, 20.0
_SLITS = ("FRONT-ENT-SLIT", "SIDE-ENT-SLIT", "FRONT-EXIT-SLIT", "SIDE-EXIT-SLIT")


class _Stalled(Exception):
    """The line is never finished."""


class SpectraPro(SerialDevice):
    """The detector is at the front exit."""

    has_exit_mirror = True

    def power_up(self) -> None:
        self.echo = True
        self.grating, self._turret = 1, 1
        self._nm_per_min = 100.0
        self._mirror, self._slit = "EXIT-MIRROR", _SLITS[0]
        self._slit_um = 50
        self.beam.place(0.0)

    def execute(self, line: str) -> None:
        self.send((line if self.echo else "") + " ")
        stack: list[str] = []
        for word in filter(None, line.split(" ")):
            try:
                if word.upper() == "?":
                    self.send("Address Error\r\nD0=00000000 A0=00FF0000\r\n")
                    return
                if value := self._word(word.upper(), stack):
                    self.send(value if value.endswith("\n") else value + " ")
            except Refused:
                self.send(f"{word} ? \r\n")
                return
            except _Stalled:
                return
        self.send(" ok\r\n")

    def _word(self, word: str, stack: list[str]) -> str | None:
        if (value := self._query(word)) is not None:
            return value
        if word in ("GOTO", "<GOTO>", "NM", "<NM>", ">NM", "NM/MIN", "GRATING", "TURRET", "MICRONS"):
            return self._set(word, stack.pop() if stack else "")
        if word in ("ECHO", "NO-ECHO"):
            self.echo = word == "ECHO"
        elif word == "MONO-STOP":
            self.beam.halt(self.now_s)
        elif word == "MONO-RESET":
            self.beam.move(0.0, self.now_s, _RESET_S)
            self.now_s += _RESET_S
        elif word in _SLITS:
            self._slit = word
            return None if word == _SLITS[0] else "no motor"
        elif word in ("EXIT-MIRROR", "ENT-MIRROR"):
            self._mirror = word
            return None if self._mirror_has_motor else "no motor"
        elif word in ("FRONT", "SIDE"):
            if self._mirror_has_motor and self.beam.is_open() != (word == "FRONT"):
                self.now_s += _MIRROR_S
                self.beam.set_shutter(word == "FRONT", self.now_s)
        else:
            number(word)
            stack.append(word)
        return None

    def _query(self, word: str) -> str | None:
        is_front = self.beam.is_open() or not self._mirror_has_motor
        if word == "?GRATINGS":
            return "\r\n" + "".join(map(self._grating_row, range(1, 10)))
        return {
            "?NM": f"{self.beam.motor_nm(self.now_s):.3f} nm",
            "?NM/MIN": f"{self._nm_per_min:.3f} nm/min",
            "MONO-?DONE": str(int(self.now_s >= self.beam.arrival_s and self.fault != "stall")),
            "?GRATING": str(self.grating),
            "?TURRET": str(self._turret),
            "MODEL": "SP-2-300i",
            "SERIAL": "23580001",
            "?MIRROR": "front" if is_front else "side",
            "?MIR": "0" if is_front else "1",
            "?MICRONS": f"{self._slit_um} um" if self._slit == _SLITS[0] else "no motor",
            "MONO-EESTATUS": "\r\nSP-2-300i\r\nserial number 23580001\r\nbacklash 25600\r\n",
        }.get(word)

    def _set(self, word: str, argument: str) -> str | None:
        if word == "NM/MIN":
            self._nm_per_min = min(max(number(argument), 0.01), 1000 * self._stretch)
        elif word == "GRATING":
            if integer(argument) in _GRATINGS and integer(argument) != self.grating:
                self.grating = integer(argument)
                self.now_s += _GRATING_S
        elif word == "TURRET":
            self._turret = integer(argument, 1, 3)
        elif word == "MICRONS":
            if self._slit != _SLITS[0]:
                return "no motor"
            self._slit_um = 5 * round(min(max(integer(argument), 5), 3000) / 5)
        else:
            speed = _SLEW_NM_PER_S * self._stretch if "GOTO" in word else self._nm_per_min / 60
            self._go(number(argument), speed, blocks=word != ">NM")
        return None

    def _go(self, target_nm: float, nm_per_s: float, blocks: bool) -> None:
        if self.fault == "stall":
            if blocks:
                raise _Stalled
            return
        step_nm = _STEP_NM * self._stretch
        target_nm = step_nm * round(min(max(target_nm, 0.0), 1400 * self._stretch, 11200) / step_nm)
        self.beam.move(target_nm, self.now_s, abs(target_nm - self.beam.motor_nm(self.now_s)) / nm_per_s)
        if blocks:
            self.now_s = self.beam.arrival_s

    def _grating_row(self, position: int) -> str:
        mark = "\x1a" if position == self.grating else " "
        if position not in _GRATINGS:
            return f"{mark}{position}  Not Installed     \r\n"
        return "{}{}{:5} g/mm BLZ={:>7} \r\n".format(mark, position, *_GRATINGS[position])

    @property
    def _stretch(self) -> float:
        return 1200 / _GRATINGS[self.grating][0]

    @property
    def _mirror_has_motor(self) -> bool:
        return self.has_exit_mirror and self._mirror == "EXIT-MIRROR"
