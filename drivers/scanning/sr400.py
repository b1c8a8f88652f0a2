"""Stanford Research Systems SR400 photon counter: counter A on input 1, timed by the internal clock."""

import math

from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.serial import NUMBER

from .parts import Detector, Reading, Waiter

_CLOCK_HZ = 1e7
_PAUSE_S = 2e-3  # between periods; the shortest there is
_MAX_PERIODS = 100
_LONG_COUNT_S = 1.0
_POLL_S = 0.005
_FINISHED, _OVERFLOW, _COMMAND_ERROR = 1 << 2, 1 << 3, 1 << 7
_MAX_DEAD_FRACTION = 0.8  # beyond it, the correction says more about the model than about the light


def corrected(counts: int, duration_s: float, dead_time_s: float) -> Reading:
    """The true rate behind a non-paralysable counter, whose variance is counts x (live fraction)^2."""
    live_s = duration_s - counts * dead_time_s
    if live_s < (1 - _MAX_DEAD_FRACTION) * duration_s:
        raise DeviceError(f"the counter is saturated at {counts / duration_s:.3g} counts/s; reduce the light")
    return Reading(counts / live_s, math.sqrt(max(counts, 1)) / live_s, duration_s)


def _periods(dwell_s: float) -> tuple[int, str]:
    """A preset has one digit, so 1.5 s is 3 periods of 5E6 ticks: the fewest that come within 1 %."""
    ticks = dwell_s * _CLOCK_HZ
    choices = [(n, f"{min(max(ticks / n, 1), 9e11):.0e}") for n in range(1, _MAX_PERIODS + 1)]
    periods, preset = min(
        choices, key=lambda choice: max(abs(choice[0] * float(choice[1]) / ticks - 1), 0.01)
    )
    return periods, f"{preset[0]}E{int(preset[2:])}"


class Sr400(Detector):
    label = "SR400"
    _dwell_s: float | None = None

    def connect(self) -> None:
        self.line.write("\r\r\rSE\rSW0\r")
        self.line.drain()
        try:
            self._status()
            self.line.write("CM0;CI0,1;CI2,0;GM0,0;NE0;DT2E-3\r")
            self.line.write("CM\r")
            self.line.parse("0", self.line.read("\r"))
        except DeviceError as error:
            raise type(error)(f"{error}; RS-232 echo must be off on its front panel") from error

    def read(self, dwell_s: float, waiter: Waiter) -> Reading:
        if dwell_s != self._dwell_s:
            self._set_dwell(dwell_s)
        self.line.write("CR\r")
        self._status()  # old bits outlive a reset
        self.line.write("CS\r")
        duration_s = self._periods * self._period_s
        self._await_finish(duration_s + (self._periods - 1) * _PAUSE_S, waiter)
        counts = sum(self._count(period + 1) for period in range(self._periods))
        return corrected(counts, duration_s, self.settings.dead_time_ns * 1e-9)

    def _set_dwell(self, dwell_s: float) -> None:
        self._periods, preset = _periods(dwell_s)
        self.line.write(f"CR;NP{self._periods};CP2,{preset}\r")
        for query, wanted in (("NP", self._periods), ("CP2", float(preset))):
            self.line.write(query + "\r")
            if float(reply := self.line.parse(NUMBER, self.line.read("\r"))[0]) != wanted:
                raise self.line.garbled(reply)
        self._period_s, self._dwell_s = float(preset) / _CLOCK_HZ, dwell_s

    def _await_finish(self, due_s: float, waiter: Waiter) -> None:
        """A long count is also looked at early, so that one that ends too soon is seen to."""
        end_s = self.clock.monotonic() + due_s
        deadline_s = end_s + 2 + 0.01 * due_s
        waiter.wait(due_s / 8 if due_s >= _LONG_COUNT_S else due_s)
        while True:
            status = self._status()  # reading clears it, so each one is judged
            if status & _OVERFLOW:
                raise DeviceError(f"{self.line.name} overflowed; reduce the light or the dwell")
            if status & _COMMAND_ERROR:
                raise DeviceError(f"{self.line.name} received a damaged command; check the cable")
            if status & _FINISHED:
                return
            if self.clock.monotonic() > deadline_s:
                raise DeviceTimeout(f"{self.line.name} did not finish counting; leave its panel alone")
            waiter.wait(max(end_s - self.clock.monotonic(), _POLL_S))

    def _count(self, period: int) -> int:
        """Asked twice, because a number that lost a digit on the way is still a number."""
        self.line.write(f"QA{period};QA{period}\r")
        count = self.line.parse(r"\d{1,9}", self.line.read("\r"))[0]
        return int(self.line.parse(count, self.line.read("\r"))[0])

    def _status(self) -> int:
        self.line.write("SS\r")
        return int(self.line.parse(r"\d{1,3}", self.line.read("\r"))[0])
