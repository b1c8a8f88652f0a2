"""A Newport Cornerstone 260 with two gratings, a shutter, a filter wheel and motorised slits."""

import re

from .device import Refused, SerialDevice, integer, number

_STEP_NM = 0.01  # at 1200 lines per mm, as are the speed and the range
_SLEW_NM_PER_S = 200.0
_RANGE_NM = 1600.0
_GRATING_S, _ACCESSORY_S, _SHUTTER_S = 10.0, 1.0, 0.05
_UNKNOWN, _BAD_PARAMETER, _NOT_ALLOWED, _NOT_FITTED, _ALREADY_THERE, _TOO_LONG = 1, 2, 3, 6, 7, 9


class Cornerstone(SerialDevice):
    """The attributes below choose among units that differ, and among what no manual settles."""

    terminators = "\n"
    is_b_model = False
    has_filter_wheel = True
    error_status = "20"  # or "32"

    def power_up(self) -> None:
        self.is_deaf = False  # hung, or under its hand controller
        self._echo = True
        self._error, self._is_flagged = 0, False
        self._stored = {
            **{"UNITS": "NM", "HANDSHAKE": "0", "GRAT": "1", "FILTER": "1", "OUTPORT": "1"},
            **{"GRAT1LINES": "1200", "GRAT1LABEL": "BLUE", "GRAT2LINES": "600", "GRAT2LABEL": "RED"},
            **{f"FILTER{position}LABEL": f"F{position}" for position in range(1, 7)},
            **{f"SLIT{slit}MICRONS": "50" for slit in (1, 2, 3)},
        }
        self.beam.place(0.0)
        self.beam.set_shutter(False, self.now_s)

    def execute(self, line: str) -> None:
        if self.is_deaf:
            return
        if self._echo:
            self.send(line + "\n")
        word, _, parameter = line.strip().upper().partition(" ")
        if not word or (self.is_b_model and not line.endswith("\r")):
            return
        shakes_hands = self._stored["HANDSHAKE"] == "1"
        try:
            if word.endswith("?"):
                self.send(self._query(word[:-1]) + "\r\n")
            else:
                self._command(word, parameter.strip())
        except Refused as refusal:
            self._flag(refusal.args[0] if refusal.args else _BAD_PARAMETER)
        if shakes_hands and not self.is_deaf:
            self.send(self._status() + "\r\n")

    def _query(self, word: str) -> str:
        motor_nm = self.beam.motor_nm(self.now_s)
        match word:
            case "INFO":
                return f"Oriel,Model 74100 Cornerstone 260{'B' * self.is_b_model},SN1234,V1.0"
            case "WAVE":
                return f"{self._converted(motor_nm, to_nm=False):.3f}".rstrip("0").rstrip(".")
            case "STEP":
                return str(round(motor_nm / self._step_nm))
            case "GRAT":
                name = "GRAT" + self._stored["GRAT"]
                return f"{name[-1]},{self._stored[name + 'LINES']},{self._stored[name + 'LABEL']}"
            case "SHUTTER":
                return "O" if self.beam.is_open() else "C"
            case "STB":
                return self._status()
            case "ERROR":
                error, self._error = self._error, 0
                return str(error)
            case "FILTER" if not self.has_filter_wheel:
                self._flag(_NOT_FITTED)
                return "0"
        if word not in self._stored:
            raise Refused(_UNKNOWN)
        return self._stored[word]

    def _command(self, word: str, parameter: str) -> None:
        match word:
            case "GOWAVE" if re.search(r"\.\d{4}", parameter):
                self.is_deaf = True
            case "GOWAVE":
                self._go(self._converted(number(parameter), to_nm=True))
            case "STEP":
                self._go(self.beam.motor_nm() + integer(parameter) * self._step_nm)
            case "ABORT":
                self.beam.halt(self.now_s)
            case "*WAI" if self.is_b_model:
                self.now_s = max(self.now_s, self.beam.arrival_s)
            case "ECHO" if self.is_b_model:
                self._echo = bool(integer(parameter, 0, 1))
            case "SHUTTER":
                if parameter not in ("O", "C"):
                    raise Refused
                self.beam.set_shutter(parameter == "O", self.now_s + _SHUTTER_S)
            case "GRAT" | "FILTER" | "OUTPORT":
                self._select(word, integer(parameter, 1, 6 if word == "FILTER" else 2))
            case _:
                self._stored[word] = self._checked(word, parameter)

    def _checked(self, word: str, parameter: str) -> str:
        if word not in self._stored:
            raise Refused(_UNKNOWN)
        if word.endswith("LABEL"):
            if len(parameter) > 8:
                raise Refused(_TOO_LONG)
            return parameter
        if word == "UNITS":
            if parameter not in ("NM", "UM", "WN"):
                raise Refused
            return parameter
        return str(integer(parameter, *((0, 1) if word == "HANDSHAKE" else (6, 3000))))

    def _select(self, accessory: str, position: int) -> None:
        if accessory == "FILTER" and not self.has_filter_wheel:
            raise Refused(_NOT_FITTED)
        if self._stored[accessory] != str(position):
            self._stored[accessory] = str(position)
            self.now_s += _GRATING_S if accessory == "GRAT" else _ACCESSORY_S
        elif not self.is_b_model:
            raise Refused(_ALREADY_THERE)

    def _go(self, target_nm: float) -> None:
        stretch = self._step_nm / _STEP_NM
        if not 0 <= target_nm <= _RANGE_NM * stretch:
            raise Refused(_NOT_ALLOWED)
        if self.fault == "stall":
            return
        target_nm = self._step_nm * round(target_nm / self._step_nm)
        distance_nm = abs(target_nm - self.beam.motor_nm(self.now_s))
        self.beam.move(target_nm, self.now_s, distance_nm / (_SLEW_NM_PER_S * stretch))
        if not self.is_b_model:
            self.now_s = self.beam.arrival_s

    def _converted(self, value: float, to_nm: bool) -> float:
        if self._stored["UNITS"] == "WN":
            return 1e7 / value if value else 0.0
        return value * (1000.0 if to_nm else 0.001) if self._stored["UNITS"] == "UM" else value

    def _flag(self, error: int) -> None:
        self._error, self._is_flagged = error, True

    def _status(self) -> str:
        was_flagged, self._is_flagged = self._is_flagged, False
        return self.error_status if was_flagged else "00"

    @property
    def _step_nm(self) -> float:
        return _STEP_NM * 1200 / int(self._stored[f"GRAT{self._stored['GRAT']}LINES"])
