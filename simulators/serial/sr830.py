"""A Stanford Research Systems SR830 lock-in, reading a photomultiplier behind a chopper."""

import math
import re

import numpy as np
from scipy.special import gammainc

from .device import Refused, SerialDevice, integer, number

_VOLTS_PER_PHOTON_PER_S = 6e-9
_AMPLIFIER_V_PER_ROOT_HZ = 6e-9
_BANDWIDTHS = (1 / 4, 1 / 8, 3 / 32, 5 / 64)  # of the noise, times the time constant, by slope
_MEMORY = ((25, 6), (6, 0))  # in time constants ago: the faint past and the recent
_CLIP = 1.09
_LEVELS = 30000  # in a full scale
_OUTPUT_OVERLOAD, _UNLOCKED, _TIME_CONSTANT_CHANGED = 1 << 2, 1 << 3, 1 << 5
_BAD_PARAMETER, _UNKNOWN, _POWER_ON = 1 << 4, 1 << 5, 1 << 7

# The default and the limits. A whole default means whole numbers only.
_SETTINGS: dict[str, tuple[float, float, float]] = {
    "SENS": (26, 0, 26),
    "OFLT": (8, 0, 19),
    "OFSL": (1, 0, 3),
    "FMOD": (1, 0, 1),
    "FREQ": (1000.0, 0.001, 102000),
    "PHAS": (0.0, -360, 729.99),
    "HARM": (1, 1, 19999),
    "ISRC": (0, 0, 3),
    "ICPL": (0, 0, 1),
    "IGND": (0, 0, 1),
    "ILIN": (0, 0, 3),
    "RMOD": (2, 0, 2),
    "RSLP": (0, 0, 2),
    "SYNC": (0, 0, 1),
    "SLVL": (1.0, 0.004, 5),
    "SRAT": (4, 0, 14),
    "SEND": (1, 0, 1),
    "TSTR": (0, 0, 1),
    "FAST": (0, 0, 2),
    "LOCL": (0, 0, 2),
    "OVRM": (1, 0, 1),
    **{f"AUXV{output}": (0.0, -10.5, 10.5) for output in range(1, 5)},
}
_PAIRS = {"DDEF1": "0,0", "DDEF2": "0,0", "OEXP1": "0.00,0", "OEXP2": "0.00,0", "OEXP3": "0.00,0"}


class Sr830(SerialDevice):
    """It answers on RS-232 until `OUTX 1`. Displays, offsets and the auxiliary outputs are only stored."""

    terminators = "\r\n"
    has_reference = True

    def power_up(self) -> None:
        self._answers = True
        self._status = {"LIAS": 0, "*ESR": _POWER_ON, "ERRS": 0, "*STB": 0}
        self._noise, self._noise_s = self.rng.normal(size=2), self.now_s
        self._defaults()

    def _defaults(self) -> None:
        self._settings = {name: default for name, (default, _, _) in _SETTINGS.items()}
        self._pairs = dict(_PAIRS)

    def execute(self, line: str) -> None:
        for command in filter(None, re.sub(r"\s", "", line).upper().split(";")):
            name, is_query, rest = command[:4], command[4:5] == "?", command[4:].removeprefix("?")
            arguments = rest.split(",") if rest else []
            if name in ("AUXV", "DDEF", "OEXP") and arguments:
                name += arguments.pop(0)
            try:
                if not is_query:
                    self._command(name, arguments)
                elif (reply := self._query(name, arguments)) and self._answers:
                    self.send(reply + "\r")
            except Refused as refusal:
                self._status["*ESR"] |= refusal.args[0] if refusal.args else _BAD_PARAMETER

    def _query(self, name: str, arguments: list[str]) -> str:
        if name == "*IDN":
            return "Stanford_Research_Systems,SR830,s/n12345,ver1.07"
        if name in ("OUTP", "OUTR", "OAUX", "SNAP"):
            first, choices = {"OUTP": (0, 4), "OAUX": (4, 4), "OUTR": (9, 2), "SNAP": (0, 11)}[name]
            if len(arguments) not in (range(2, 7) if name == "SNAP" else (1,)):
                raise Refused
            x_v, y_v = self._output()
            if self._settings["ISRC"] >= 2:  # a current, of which 1 µA fills the range of 1 V
                x_v, y_v = 1e-6 * x_v, 1e-6 * y_v
            values = [x_v, y_v, math.hypot(x_v, y_v), math.degrees(math.atan2(y_v, x_v)), 0, 0, 0, 0]
            values += [self._settings["FREQ"], x_v, y_v]
            return ",".join(_reading(values[first + integer(which, 1, choices) - 1]) for which in arguments)
        if name in self._status:
            return self._read_status(name, integer(arguments[0], 0, 7) if arguments else None)
        if name in self._settings:
            return f"{self._settings[name]:.8g}"
        if reply := {**self._pairs, "OUTX": "0", "SPTS": "0"}.get(name):
            return reply
        raise Refused(_UNKNOWN)

    def _read_status(self, name: str, bit: int | None) -> str:
        if name == "LIAS":
            self._output()
        status = self._status[name]
        self._status[name] &= 0 if bit is None else ~(1 << bit)
        return str(status if bit is None else status >> bit & 1)

    def _command(self, name: str, arguments: list[str]) -> None:
        match name, arguments:
            case "OUTX", [port]:
                self._answers = integer(port, 0, 1) == 0
            case "*CLS", []:
                self._status = dict.fromkeys(self._status, 0)
            case "*RST", []:
                self._defaults()
            case "AGAN", []:
                signal_v = abs(self._filtered_rate()) * _VOLTS_PER_PHOTON_PER_S
                self._settings["SENS"] = next((i for i in range(26) if _full_scale_v(i) > 1.2 * signal_v), 26)
                self.now_s += 0.5
            case "APHS", []:
                self._settings["PHAS"] = 0.0  # the signal's own
            case "ARSV", []:
                self._settings["RMOD"] = 2
            case _, [first, second] if name in self._pairs:
                self._pairs[name] = f"{number(first):g},{integer(second, 0, 2)}"
            case _, [value] if name in _SETTINGS:
                self._set(name, value)
            case _:
                raise Refused(_BAD_PARAMETER if name in _SETTINGS else _UNKNOWN)

    def _set(self, name: str, text: str) -> None:
        default, low, high = _SETTINGS[name]
        self._output()  # an overload under the old setting is remembered
        value = (integer if isinstance(default, int) else number)(text, low, high)
        self._settings[name] = 180 - (180 - value) % 360 if name == "PHAS" else value
        if self._settings["FREQ"] > 200 and self._settings["OFLT"] > 13:
            self._settings["OFLT"] = 13
            self._status["LIAS"] |= _TIME_CONSTANT_CHANGED

    def _output(self) -> tuple[float, float]:
        """X and Y now. Looking at them is also what latches the status bits."""
        rate = self._filtered_rate()
        bandwidth_hz = _BANDWIDTHS[int(self._settings["OFSL"])] / self._time_constant_s
        density = 2 * rate * _VOLTS_PER_PHOTON_PER_S**2 + _AMPLIFIER_V_PER_ROOT_HZ**2
        kept = math.exp(-4 * bandwidth_hz * (self.now_s - self._noise_s))
        self._noise = kept * self._noise + math.sqrt(1 - kept**2) * self.rng.normal(size=2)
        self._noise_s = self.now_s
        phase = math.radians(-self._settings["PHAS"])
        volts = rate * _VOLTS_PER_PHOTON_PER_S * np.array([math.cos(phase), math.sin(phase)])
        full_scale_v = _full_scale_v(int(self._settings["SENS"]))
        scaled = (volts + math.sqrt(density * bandwidth_hz) * self._noise) / full_scale_v
        self._status["LIAS"] |= _OUTPUT_OVERLOAD * bool(np.abs(scaled).max() > 1)
        self._status["LIAS"] |= _UNLOCKED * (not self.has_reference)
        x_v, y_v = np.round(np.clip(scaled, -_CLIP, _CLIP) * _LEVELS) / _LEVELS * full_scale_v
        return float(x_v), float(y_v)

    def _filtered_rate(self) -> float:
        """The step response of equal RC stages is the incomplete gamma function."""
        rate, tau_s = 0.0, self._time_constant_s
        for oldest, newest in _MEMORY:
            edges_s, rates = self.beam.photons(self.now_s - oldest * tau_s, self.now_s - newest * tau_s)
            ages = np.maximum(self.now_s - edges_s, 0.0) / tau_s
            rate -= float(rates @ np.diff(gammainc(self._settings["OFSL"] + 1, ages)))
        return rate

    @property
    def _time_constant_s(self) -> float:
        decades, is_three = divmod(int(self._settings["OFLT"]), 2)
        return (3e-5 if is_three else 1e-5) * 10.0**decades


def _full_scale_v(index: int) -> float:
    decades, digit = divmod(index + 1, 3)
    return (1e-9, 2e-9, 5e-9)[digit] * 10.0**decades


def _reading(value: float) -> str:
    if abs(value) >= 1e-4 or not value:
        return f"{value:.9f}"
    mantissa, exponent = f"{value:.6e}".split("e")
    return f"{mantissa}e{int(exponent):04}"
