"""A Stanford Research Systems SR400 photon counter, with a photomultiplier on input 1."""

import math

import numpy as np

from .device import Refused, SerialDevice, integer, number

_CLOCK_HZ = 1e7
_FULL = 10**9 - 1
_DATA_READY, _FINISHED, _OVERFLOW, _COMMAND_ERROR = 1 << 1, 1 << 2, 1 << 3, 1 << 7
_CATCH_UP_PERIODS = 4000  # of an endless scan that nobody was reading

# By name and counter: the default, and the whole numbers allowed or else the two limits.
_SETTINGS: dict[str, tuple[float, range | set[int] | tuple[float, float]]] = {
    "CM": (0, range(4)),
    "CI0": (1, {0, 1}),
    "CI1": (2, {1, 2}),
    "CI2": (0, {0, 2, 3}),
    "CP1": (1e3, (1, 9e11)),
    "CP2": (1e7, (1, 9e11)),
    "NP": (1, range(1, 2001)),
    "NE": (0, range(2)),
    "DT": (1, (0, 60)),
    "SW": (6, range(26)),
    **{f"DL{counter}": (-0.01, (-0.3, 0.3)) for counter in range(3)},
    **{f"DS{counter}": (1, range(2)) for counter in range(3)},
    **{f"DM{counter}": (0, range(2)) for counter in range(3)},
    **{f"GM{counter}": (0, range(3)) for counter in range(2)},
}


def _one_digit(value: float) -> str:
    mantissa, exponent = f"{value:.9E}".split("E")
    return f"{mantissa[0]}E{int(exponent)}" if value else "0"


class Sr400(SerialDevice):
    """A stall is a count that never ends."""

    terminators = "\r\n"
    dead_time_s = 5e-9
    echo = False  # a setting of the front panel

    def power_up(self) -> None:
        self._settings = {name: default for name, (default, _) in _SETTINGS.items()}
        self._terminator = "\r"
        self._status = 0
        self._reset()

    def _reset(self) -> None:
        self._counts: list[int] = []
        self._latest = -1
        self._started_s: float | None = None  # when the period under way began
        self._is_streaming = False

    def execute(self, line: str) -> None:
        if self.echo:
            self.send(line + "\r\n")
        try:
            for command in filter(None, line.replace(" ", "").upper().split(";")):
                self._command(command[:2], command[2:].split(",") if command[2:] else [])
        except Refused:
            self._status |= _COMMAND_ERROR
        if self.echo:
            self.send("OK>")

    def _command(self, name: str, arguments: list[str]) -> None:
        match name, arguments:
            case "CS", []:
                if self._started_s is None and len(self._counts) < self._settings["NP"]:
                    self._started_s = self.now_s
            case "CH", [] if self._started_s is not None:
                self._started_s = None
            case "CR" | "CH", []:
                self._reset()
            case "CL", []:
                self.power_up()
            case "FA", []:
                self._reset()
                self._started_s, self._is_streaming = self.now_s, True
            case "EA", []:
                for count in self._counts:
                    self._reply(count)
            case "SE", codes if len(codes) <= 4:
                self._terminator = "".join(chr(integer(code, 0, 127)) for code in codes) or "\r"
            case "SS" | "SI", [] | [_]:
                self._read_status(name, integer(arguments[0], 0, 7) if arguments else None)
            case "QA" | "QB" | "XA" | "XB" | "NN", [] | [_]:
                self._reply(self._reading(name, arguments))
            case _:
                if name not in _SETTINGS and arguments:
                    name += str(integer(arguments.pop(0)))
                self._setting(name, arguments)

    def _reading(self, name: str, arguments: list[str]) -> int:
        if name == "NN":
            return len(self._counts)
        if name[0] == "X":
            return (
                self._count(self._started_s or 0.0, self.now_s) if name == "XA" and self._is_counting else 0
            )
        count = self._latest
        if arguments:
            period = integer(arguments[0], 1, 2000)
            count = self._counts[period - 1] if period <= len(self._counts) else -1
        if name == "QB":  # nothing is connected to its input
            return -1 if self._settings["CM"] == 3 else min(count, 0)
        return count

    def _read_status(self, name: str, bit: int | None) -> None:
        status = self._status if name == "SS" else 4 * self._is_counting
        self._reply(status if bit is None else status >> bit & 1)
        if name == "SS":
            self._status &= 0 if bit is None else ~(1 << bit)

    def _setting(self, name: str, arguments: list[str]) -> None:
        if name not in _SETTINGS or len(arguments) > 1:
            raise Refused
        has_one_digit = name.startswith(("CP", "DT"))
        if not arguments:
            self._reply(_one_digit(self._settings[name]) if has_one_digit else f"{self._settings[name]:g}")
            return
        allowed = _SETTINGS[name][1]
        value = number(arguments[0], *allowed) if isinstance(allowed, tuple) else integer(arguments[0])
        if (not isinstance(allowed, tuple) and value not in allowed) or (name == "DT" and 0 < value < 2e-3):
            raise Refused
        if name.startswith("DL"):
            value = round(value / 2e-4) * 2e-4
        self._settings[name] = float(_one_digit(value)) if has_one_digit else value
        if name == "CM":
            self._reset()

    def _reply(self, value: object) -> None:
        text = f"{value}\r\n" if self.echo else f"{value}{self._terminator}"
        self.now_s += len(text) * self._settings["SW"] * 3.3e-3
        self.send(text)

    def advance(self) -> None:
        period_s = self.beam.bench.fault.lasting_s(self._settings["CP2"] / _CLOCK_HZ)
        cycle_s = period_s + self._settings["DT"]
        if self._started_s is not None and self._settings["NE"] and self._settings["DT"]:
            self._started_s = max(self._started_s, self.now_s - _CATCH_UP_PERIODS * cycle_s)
        while self._started_s is not None and self._started_s + period_s <= self.now_s + 1e-9:
            if self.fault == "stall":
                return
            self._latest = self._count(self._started_s, self._started_s + period_s)
            self._counts.append(self._latest)
            self._status |= _DATA_READY | (_OVERFLOW if self._latest == _FULL else 0)
            if self._is_streaming:
                self.send(f"{self._latest}{self._terminator}")
            self._started_s = self._started_s + cycle_s if self._settings["DT"] else None
            if len(self._counts) >= self._settings["NP"]:
                self._end_scan()

    def _end_scan(self) -> None:
        self._is_streaming = False
        if self._settings["NE"]:
            self._counts = []
        else:
            self._started_s = None
            self._status |= _FINISHED

    def _count(self, start_s: float, end_s: float) -> int:
        if self._settings["CI0"] == 0:
            return min(round((end_s - start_s) * _CLOCK_HZ), _FULL)
        edges_s, rates = self.beam.photons(start_s, end_s)
        live = 1 / (1 + rates * self.dead_time_s)
        means = rates * live * np.diff(edges_s)
        mean, variance = float(means.sum()), float((means * live**2).sum())
        if mean < 1000:
            return int(self.rng.poisson(mean))
        return min(round(self.rng.normal(mean, math.sqrt(variance))), _FULL)  # dead time evens out the pulses

    @property
    def _is_counting(self) -> bool:
        return self._started_s is not None and self._started_s < self.now_s
