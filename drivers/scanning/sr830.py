"""Stanford Research Systems SR830 lock-in. It reads X, as R would turn noise into signal."""

import math
import statistics

from ramand.drivers.errors import DeviceError
from ramand.drivers.serial import NUMBER

from .parts import Detector, Reading, Waiter

_FULL_SCALES_V = [(2, 5, 10)[index % 3] * 10.0 ** (index // 3 - 9) for index in range(27)]
_TIME_CONSTANTS_S = [(1, 3)[index % 2] * 10.0 ** (index // 2 - 5) for index in range(20)]
_SETTLING = (4.6, 6.6, 8.4, 10.0)  # time constants to 99 %, by the filter's slope
_OVERLOAD, _UNLOCKED = 0b0111, 0b1000
_FIRST_CURRENT_INPUT, _INPUTS = 2, 4
_VOLTS_PER_AMPERE = 1e6  # the ranges for a current are those for a voltage, with 1 µA for 1 V
_DECADE = 3  # ranges
_TOO_WEAK = 0.005  # of full scale
_FASTEST_READING_S = 0.05  # at 9600 baud


class Sr830(Detector):
    label = "SR830"

    def connect(self) -> None:
        self.line.write("\rOUTX 0\r")
        self.line.drain()
        self.line.write("*IDN?\r")
        identity = self.line.read(r"Stanford[^\r]*\r").rpartition("Stanford")[2]  # after any late replies
        self.serial = self.line.parse(r"_Research_Systems,SR830,(?:s/n)?(\w*),[ -~]*", identity)[1]
        self._to_volts = 1.0
        if self._integer("ISRC?", _INPUTS) >= _FIRST_CURRENT_INPUT:
            # As another model, it meets no dark that was taken in volts.
            self.model, self._to_volts = f"{self.label} (current input)", _VOLTS_PER_AMPERE
            self.warnings.append("the SR830 is set to its current input, so its values are in picoamperes")
        if (wanted_s := self.settings.time_constant_s) is not None:
            nearest = min(_TIME_CONSTANTS_S, key=lambda choice_s: abs(math.log(choice_s / wanted_s)))
            self.line.write(f"OFLT {_TIME_CONSTANTS_S.index(nearest)}\r")
        self._finest = sum(volts < 0.999 * self.settings.sensitivity_v for volts in _FULL_SCALES_V)
        self._set_range(self._integer("SENS?", len(_FULL_SCALES_V)))

    def read(self, dwell_s: float, waiter: Waiter) -> Reading:
        """A point that overloads, or drowns in the range's resolution, is taken again on a better one."""
        has_overloaded = False
        while True:
            waiter.wait(self._settling_s)
            self._integer("LIAS?", 256)  # forget what happened on the way here
            x_v, largest_v = self._average(dwell_s, waiter)
            status = self._integer("LIAS?", 256)
            full_scale_v = _FULL_SCALES_V[self._range]
            if status & _UNLOCKED:
                raise DeviceError(f"{self.line.name} has lost its reference; check the chopper")
            if status & _OVERLOAD or largest_v > full_scale_v:
                if self._range == len(_FULL_SCALES_V) - 1:
                    raise DeviceError(
                        f"{self.line.name} is overloaded on its largest range; reduce the light"
                    )
                has_overloaded = True
                self._set_range(self._range + _DECADE)
            elif largest_v < _TOO_WEAK * full_scale_v and self._range > self._finest and not has_overloaded:
                self._set_range(self._range - _DECADE)
            else:
                # Readings share the filter's memory, so their scatter within a dwell is no measure of error.
                return Reading(x_v * 1e6, None, dwell_s)

    def _average(self, dwell_s: float, waiter: Waiter) -> tuple[float, float]:
        """The mean X and the largest R over the dwell."""
        count = max(1, round(dwell_s / max(self._time_constant_s, _FASTEST_READING_S)))
        start_s = self.clock.monotonic()
        readings = []
        for index in range(count):
            waiter.wait(start_s + dwell_s * (index + 1) / count - self.clock.monotonic())
            readings.append(self._snap())
        return statistics.fmean(x_v for x_v, _ in readings), max(r_v for _, r_v in readings)

    def _snap(self) -> tuple[float, float]:
        """X and R. Y comes too, so that the three can vouch for each other's digits."""
        self.line.write("SNAP? 1,2,3\r")
        reply = self.line.read("\r")
        numbers = self.line.parse(",".join([f"({NUMBER})"] * 3), reply).groups()
        x_v, y_v, r_v = (self._to_volts * float(number) for number in numbers)
        full_scale_v, magnitude_v = _FULL_SCALES_V[self._range], math.hypot(x_v, y_v)
        is_clipped = min(magnitude_v, r_v) > full_scale_v
        if not is_clipped and abs(magnitude_v - r_v) > 0.02 * r_v + 1e-3 * full_scale_v:
            raise self.line.garbled(reply)
        return x_v, r_v

    def _set_range(self, index: int) -> None:
        self._range = min(max(index, self._finest), len(_FULL_SCALES_V) - 1)
        self.line.write(f"SENS {self._range}\r")
        if self._integer("SENS?", len(_FULL_SCALES_V)) != self._range:
            raise DeviceError(f"{self.line.name} did not take the range {_FULL_SCALES_V[self._range]:g} V")
        # A change of gain can lengthen the time constant.
        self._time_constant_s = _TIME_CONSTANTS_S[self._integer("OFLT?", len(_TIME_CONSTANTS_S))]
        self._settling_s = self._time_constant_s * _SETTLING[self._integer("OFSL?", len(_SETTLING))]

    def _integer(self, query: str, limit: int) -> int:
        self.line.write(query + "\r")
        reply = self.line.parse(r"\d{1,3}", self.line.read("\r"))[0]
        if int(reply) >= limit:
            raise self.line.garbled(reply)
        return int(reply)
