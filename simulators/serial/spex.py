"""A SPEX 500M behind a step-drive controller, with an exit mirror and the TRIAX's Z commands."""

import math
from typing import ClassVar

from .device import Refused, SerialDevice, integer, number

_STEPS_PER_NM = 4000
_RANGE_NM = 1500.0
_MIRROR_S, _TURRET_S, _INITIALISE_S = 0.5, 10.0, 5.0
_WITH_ARGUMENTS = "BCFGHkjcdefZ"


class Spex(SerialDevice):
    """The detector is at the front exit. `state` may be set to "hung" or "terminal"."""

    DIAL_NM: ClassVar[float] = 500.0  # where the drive stands at first
    deaf_s = 0.0  # as a move starts; the SPEX232 has up to 0.2
    _is_placed = False

    def power_up(self) -> None:
        if not self._is_placed:
            self.beam.place(self.DIAL_NM)
            self._is_placed = True
        self.beam.halt(self.now_s)
        self.state, self.pending = "off", ""
        self._origin = self._motor_steps()  # so the counter starts at 0, wherever the drive is
        self._speeds = (1000, 36000, 3000)
        self._slits = [0, 0, 0, 0]
        self._turret = 0
        self._accessory_until_s = self._deaf_until_s = -math.inf
        self._is_jammed = self._hit_limit = False

    def take(self, character: str) -> None:
        if self.state != "main":
            self._start_up(character)
        elif self.now_s < self._deaf_until_s or character in "\xde\xf8":
            self.pending = ""
        elif self.pending or character in _WITH_ARGUMENTS:
            super().take(character)
        elif character == " ":
            self.send("F")
        elif character != "\r":
            self.execute(character)

    def _start_up(self, character: str) -> None:
        self.pending = (self.pending + character)[-6:]
        if self.state == "boot" and self.pending == "O2000\0":
            self.state, self.pending = "main", ""
            self.send("*")
        elif self.state == "hung" and character == "\xde":
            self.power_up()
            self.state = "boot"
        elif step := {
            ("off", " "): ("*  SPEX READY", "autobauded"),
            ("autobauded", " "): ("*", "autobauded"),
            ("autobauded", "\xf7"): ("=", "boot"),
            ("boot", " "): ("B", "boot"),
            ("terminal", " "): ("\x1bY  READY", "terminal"),
            ("terminal", "\xf8"): ("", "main"),
        }.get((self.state, character)):
            self.send(step[0])
            self.state, self.pending = step[1], ""

    def execute(self, line: str) -> None:
        try:
            if line[0] not in _WITH_ARGUMENTS:
                reply = self._plain(line)
            elif line[0] == "Z":
                reply = self._triax(line[1:].split(","))
            else:
                drive, *arguments = line[1:].replace("O", "0").split(",")
                integer(drive, 0, 0)
                reply = self._addressed(line[0], [integer(argument) for argument in arguments])
        except Refused:
            self.send("b")
        else:
            self.send("o" + reply)

    def _plain(self, letter: str) -> str:
        match letter:
            case "z" | "y":
                return "V3.3\r" if letter == "z" else "V2.3\r"
            case "E":
                return "q" if self._is_jammed or self.now_s < self.beam.arrival_s else "z"
            case "l":
                return "q" if self.now_s < self._accessory_until_s else "z"
            case "K":
                return f"{int(self._hit_limit)}\r"
            case "L":
                self.beam.halt(self.now_s)
                self._is_jammed = False
            case "A":
                self.now_s += _INITIALISE_S
            case "Y":
                self.state = "terminal"
            case _:
                raise Refused
        return ""

    def _addressed(self, letter: str, arguments: list[int]) -> str:
        match letter, arguments:
            case "B", [least, most, ramp_ms] if 100 <= least <= most <= 80000 and 100 <= ramp_ms <= 65535:
                self._speeds = (least, most, ramp_ms)
            case "C", []:
                return "{},{},{}\r".format(*self._speeds)
            case "F", [steps]:
                self._go(steps)
            case "G", [steps]:
                self._origin = self._motor_steps() - steps
            case "H", []:
                return f"{self._counter()}\r"
            case "k", [slit, steps] if 0 <= slit <= 3:
                self._slits[slit] += steps
            case "j", [slit] if 0 <= slit <= 3:
                return f"{self._slits[slit]}\r"
            case "c" | "d" | "e" | "f", []:
                self._accessory_until_s = self.now_s + _MIRROR_S
                if letter in "ef":
                    self.beam.set_shutter(letter == "f", self._accessory_until_s)
            case _:
                raise Refused
        return ""

    def _triax(self, fields: list[str]) -> str:
        match fields:
            case ["61", "0" | "1", nm]:
                self._go(round(number(nm) * _STEPS_PER_NM) - self._counter())
            case ["62", "0" | "1"]:
                return f"{self._counter() / _STEPS_PER_NM:.4f}\r"
            case ["60", "0" | "1", nm]:
                self._origin = self._motor_steps() - round(number(nm) * _STEPS_PER_NM)
            case ["451", "0", "0", "0", position]:
                self._turret = integer(position, 0, 2)
                self._accessory_until_s = self.now_s + _TURRET_S
            case ["452", "0", "0", "0"]:
                return f"{self._turret}\r"
            case _:
                raise Refused
        return ""

    def _go(self, steps: int) -> None:
        if self.now_s < self.beam.arrival_s:
            raise Refused
        self._deaf_until_s = self.now_s + self.deaf_s
        self._is_jammed = self.fault == "stall"
        if not self._is_jammed:
            wanted_nm = (self._motor_steps() + steps) / _STEPS_PER_NM
            target_nm = min(max(wanted_nm, 0.0), _RANGE_NM)
            self._hit_limit = target_nm != wanted_nm
            distance = abs(target_nm * _STEPS_PER_NM - self._motor_steps())
            self.beam.move(target_nm, self.now_s, self._duration_s(distance))

    def _duration_s(self, steps: float) -> float:
        """The speed ramps up and down linearly."""
        least, most, ramp_ms = self._speeds
        if least == most:
            return steps / most
        acceleration = (most - least) / (ramp_ms / 1000)
        ramped = min(steps, (most**2 - least**2) / acceleration)
        return (
            2 * (math.sqrt(least**2 + acceleration * ramped) - least) / acceleration + (steps - ramped) / most
        )

    def _motor_steps(self) -> int:
        return round(self.beam.motor_nm(self.now_s) * _STEPS_PER_NM)

    def _counter(self) -> int:
        return self._motor_steps() - self._origin
