"""SPEX / Jobin Yvon step-drive controllers. They count steps; scale, limits and backlash are ours."""

from contextlib import suppress
from dataclasses import dataclass

from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.serial import GarbledReply, SerialLine

from .parts import Interrupted, Monochromator, Waiter
from .settings import MonochromatorSettings

_DEAF_S = 0.2  # as a move starts, the controller misses commands or still reports rest
_POLL_S = 0.1
_ANSWER_S = 0.5
_MIRROR_S = 15.0
_START_UP_TRIES = 12
_SILENT_TRIES = 3
_UNKNOWN = 0  # the step counter of a drive whose position nobody has given


@dataclass(frozen=True)
class _Drive:
    steps_per_unit: float  # of its dial
    dial_range: tuple[float, float]  # at step 0 and at the far end
    speeds: tuple[int, int, int]  # least and greatest steps per second, and the ramp in ms
    backlash_steps: int
    grooves_per_mm: float = 1200.0  # that the dial is true for

    @property
    def reads_cm1(self) -> bool:
        return self.dial_range[0] > self.dial_range[1]

    def steps(self, dial: float) -> int:
        return round((dial - self.dial_range[0]) * self.steps_per_unit * (-1 if self.reads_cm1 else 1))

    def dial(self, steps: int) -> float:
        return self.dial_range[0] + steps / self.steps_per_unit * (-1 if self.reads_cm1 else 1)


_M_SERIES = _Drive(4000, (0, 1500), (1000, 36000, 3000), 20000)
_DRIVES = {
    "500m": _M_SERIES,
    "750m": _M_SERIES,
    "1403": _Drive(400, (31000, 11000), (1000, 28000, 2000), 20000, 1800),
    "1404": _Drive(4000, (0, 1500), (1000, 28000, 2000), 20000),
    "270m": _Drive(32, (0, 1171.68), (2560, 2560, 1000), 320),
}


class Spex(Monochromator):
    label = "SPEX"
    baud = 19200

    def __init__(self, line: SerialLine, settings: MonochromatorSettings) -> None:
        super().__init__(line, settings)
        self._drive = drive = _DRIVES[settings.spex_drive]
        self.grooves_per_mm = settings.spex_grooves_per_mm or drive.grooves_per_mm
        self._stretch = drive.grooves_per_mm / self.grooves_per_mm
        self._last_step = drive.steps(drive.dial_range[1])
        self._resting_at = _UNKNOWN if settings.spex_dial is None else drive.steps(settings.spex_dial)
        self.model = f"SPEX {settings.spex_drive.upper()}"
        self.range_nm = (self._nm(1), self._nm(self._last_step))
        self.tolerance_nm = self.range_nm[1] - self._nm(self._last_step - 1)  # the widest step
        self.has_shutter = settings.detector_exit is not None

    def succeed(self, earlier: Monochromator) -> None:
        if isinstance(earlier, Spex):
            self._resting_at = earlier._resting_at  # the dial's reading is stale once the drive has moved

    def connect(self) -> None:
        stayed_powered = self._start_up()
        self._halt()
        self._command("B0,{},{},{}\r".format(*self._drive.speeds))
        if not stayed_powered or self._counter() == _UNKNOWN:
            self._command(f"G0,{self._resting_at}\r")
            dial = self._drive.dial(self._resting_at)
            self.warnings.append(f"the SPEX controller was restarted; check that its dial reads {dial:.2f}")
        steps = self._counter()
        if not _UNKNOWN < steps <= self._last_step:
            self._command(f"G0,{_UNKNOWN}\r")
            raise DeviceError(
                f"{self.line.name} does not know its position; set instrument.spex_dial to what its dial"
                " reads, and start again"
            )
        self._resting_at = steps

    def backlash_nm(self, target_nm: float) -> float:
        return target_nm - self._nm(self._steps(target_nm) - self._drive.backlash_steps)

    def position_nm(self) -> float:
        self._resting_at = self._counter(self._resting_at)
        return self._nm(self._resting_at)

    def move(self, from_nm: float, to_nm: float, waiter: Waiter) -> None:
        target = self._steps(to_nm)
        distance = target - self._resting_at
        if not distance:
            return
        self._resting_at = _UNKNOWN
        self._command(f"F0,{distance}\r")
        self.clock.sleep(_DEAF_S)
        _, fastest, ramp_ms = self._drive.speeds
        try:
            self._await_rest("E", 2 * (abs(distance) / fastest + ramp_ms / 1000) + 1, waiter)
        except Interrupted:
            self._halt()
            self._resting_at = self._counter()
            raise
        except DeviceError:
            with suppress(DeviceError):
                self.line.drain()
                self._halt()
            raise
        if self._number("K"):
            self._command(f"G0,{_UNKNOWN}\r")
            raise DeviceError(f"{self.line.name} ran into a limit switch; check instrument.spex_dial")
        if (steps := self._counter(target)) != target:
            raise DeviceError(
                f"{self.line.name} stopped at step {steps}, not {target}; the drive has stalled"
            )
        self._resting_at = steps

    def set_shutter(self, is_open: bool) -> None:
        self._command("f0\r" if is_open == (self.settings.detector_exit == "front") else "e0\r")
        self.clock.sleep(_DEAF_S)
        self._await_rest("l", _MIRROR_S)

    def _nm(self, steps: int) -> float:
        dial = self._drive.dial(steps)
        return self._stretch * (1e7 / dial if self._drive.reads_cm1 else dial)

    def _steps(self, wavelength_nm: float) -> int:
        nominal_nm = wavelength_nm / self._stretch
        return self._drive.steps(1e7 / nominal_nm if self._drive.reads_cm1 else nominal_nm)

    def _start_up(self) -> bool:
        """Lead the controller into its main program; True if it was there already."""
        silences, answers = 0, 0
        self.line.drain()
        for _ in range(_START_UP_TRIES):
            self.line.write(" ")
            try:
                state = self.line.read(".", _ANSWER_S)
            except DeviceTimeout:
                silences += 1
                if silences % _SILENT_TRIES == 0:
                    self._send_ignoring_reply("\xf8")
                    self._send_ignoring_reply("\xde")
                continue
            self.line.drain()  # text meant for the keypad
            if state == "F":
                return answers == 0 and silences < _SILENT_TRIES
            if step := {"*": "\xf7", "B": "O2000\0", "\x1b": "\xf8"}.get(state):
                answers += 1
                self._send_ignoring_reply(step)
        raise DeviceTimeout(
            f"{self.line.name} does not start; check the null-modem cable, or cycle its power"
        )

    def _send_ignoring_reply(self, text: str) -> None:
        self.line.write(text)
        self.clock.sleep(_ANSWER_S)
        self.line.drain()

    def _halt(self) -> None:
        self._command("L")
        self._await_rest("E", self._drive.speeds[2] / 1000 + 1)

    def _await_rest(self, query: str, timeout_s: float, waiter: Waiter | None = None) -> None:
        deadline_s = self.clock.monotonic() + timeout_s
        while True:
            self._command(query)
            if self.line.parse("[qz]", self.line.read("."))[0] == "z":
                return
            if self.clock.monotonic() > deadline_s:
                raise DeviceTimeout(f"{self.line.name} is still busy after {timeout_s:.3g} s; it has stalled")
            (waiter.wait if waiter else self.clock.sleep)(_POLL_S)

    def _counter(self, expected: int | None = None) -> int:
        """A surprise must be said twice, because a number that lost a digit is still a number."""
        steps = self._number("H0\r")
        if steps != expected and self._number("H0\r") != steps:
            raise self.line.garbled(str(steps))
        return steps

    def _number(self, query: str) -> int:
        """Stray characters do turn up inside numbers; such a reply is asked for again, never mended."""
        with suppress(GarbledReply):
            return self._number_once(query)
        self.line.drain()
        return self._number_once(query)

    def _number_once(self, query: str) -> int:
        self._command(query)
        return int(self.line.parse(r"-?\d{1,10}", self.line.read("\r"))[0])

    def _command(self, text: str) -> None:
        self.line.write(text)
        if self.line.parse("[ob]", self.line.read("."))[0] == "b":
            raise DeviceError(f"{self.line.name} refused {text.strip()!r}")
