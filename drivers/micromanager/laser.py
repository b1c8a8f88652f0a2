"""A laser that Micro-Manager offers as a shutter. Nothing is believed until it is read back."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal, TypeVar

from ramand.analysis.core.errors import InputError
from ramand.drivers.driver import LaserState
from ramand.drivers.errors import DeviceError
from ramand.drivers.laser import ALARM, ATTEMPTS, INTERLOCK_OPEN, GuardedLaser
from ramand.drivers.tap import Clock

from .adapters import LASERS, LaserFacts
from .core import Core, set_property

T = TypeVar("T")

_START_S, _DECAY_S = 3.0, 0.5  # for each attempt
_POLL_S = 0.05
_LEAST_EMISSION_MW = 0.5  # a monitor diode does not read 0 in the dark
_SAME_POWER = 0.02
_INTERLOCKS: dict[str, Literal["closed", "open"]] = {"Closed": "closed", "Open": "open"}


class MicroManagerLaser(GuardedLaser):
    """The configuration's default shutter. `power` has at most one key, that of `[laser]` which sets it."""

    def __init__(self, core: Core, clock: Clock, power: Mapping[str, float]) -> None:
        self._core, self._clock, self._power = core, clock, power
        self._facts, self._label = LaserFacts(), ""
        self._properties: dict[str, str] = {}  # the whole names, by those of the facts
        self._has_failed = self.may_be_on = False

    def connect(self) -> None:
        if self._has_failed:
            self.close()
        self._core.open()
        self._call("describe the laser", self._describe)
        self.may_be_on = True
        self.switch_off()
        for key in self._power:
            if self._facts.powers.get(key) not in self._properties:
                cure = "".join(f"use laser.{other}, or " for other in self._facts.powers if other != key)
                raise InputError(f"laser.{key} cannot be set on this laser; {cure}set it in Micro-Manager")

    def _describe(self, core: Any) -> None:
        self._label = label = core.getShutterDevice()
        if not label:
            raise InputError(f"{self._core.config.name} names no shutter; make the laser the default shutter")
        self._facts = LASERS.get(core.getDeviceLibrary(label), LaserFacts())
        self._properties = {re.sub(r"^\d+-", "", name): name for name in core.getDevicePropertyNames(label)}

    def state(self) -> LaserState:
        with self.off_on_error():
            state = self._read()
            if self.is_wanted and not state.is_on:
                self.switch_off()  # or it would fire by itself when the interlock closes
            self.may_be_on |= state.is_on
            return state

    def switch_on(self) -> None:
        with self.off_on_error():
            if self.is_wanted and self.state().is_on:
                return
            if self._read().interlock == "open":
                raise DeviceError(f"the laser stays off: {INTERLOCK_OPEN}")
            self._call("set the laser's power", self._set_power)
            self.may_be_on = True
            for _ in range(ATTEMPTS):
                self._call("switch the laser on", lambda core: core.setShutterOpen(self._label, True))
                if self._comes_true(lambda: self._read().is_on, _START_S):
                    self.is_wanted, self.warm_at_s = True, self._clock.monotonic() + self._facts.delay_s
                    return
            raise DeviceError("the laser did not come on; check its key, interlock and power supply")

    def switch_off(self) -> None:
        self.is_wanted, self.warm_at_s = False, -math.inf
        cause = "the laser ignores the command to switch off"
        for _ in range(ATTEMPTS):
            with suppress(DeviceError):  # a Cobolt refuses while its key is off
                self._core.call("switch the laser off", lambda core: core.setShutterOpen(self._label, False))
            try:
                if self._comes_true(lambda: not any(self._signs_of_light()), _DECAY_S):
                    self.may_be_on = False
                    return
            except DeviceError as error:
                cause = str(error)
        raise DeviceError(f"{cause}; {ALARM}")

    def close(self) -> None:
        """Release it, as it is. Only Oxxius's adapter then switches it off."""
        self._core.close()
        self._has_failed = False

    def _read(self) -> LaserState:
        interlock = self._call(
            "read the laser's interlock", lambda core: self._value(core, self._facts.interlock)
        )
        is_on = self._signs_of_light()[-1]
        return LaserState(is_on, _INTERLOCKS.get(interlock or "", "unknown"))

    def _signs_of_light(self) -> list[bool]:
        """Whether it is switched on, and then whether it emits, if it measures that."""

        def read(core: Any) -> list[bool]:
            emission_mw = self._value(core, self._facts.emission_mw)
            measured = [] if emission_mw is None else [float(emission_mw) > _LEAST_EMISSION_MW]
            return [bool(core.getShutterOpen(self._label)), *measured]

        return self._call("read the laser's state", read)

    def _set_power(self, core: Any) -> None:
        for key, wanted in self._power.items():
            name = self._properties[self._facts.powers[key]]
            taken = float(set_property(core, self._label, name, f"{wanted:g}"))
            if not math.isclose(taken, wanted, rel_tol=_SAME_POWER):
                raise DeviceError(f"the laser stays off: it took {taken:g} for laser.{key} = {wanted:g}")

    def _value(self, core: Any, fact: str | None) -> str | None:
        name = self._properties.get(fact or "")
        return name and str(core.getProperty(self._label, name))

    def _comes_true(self, condition: Callable[[], bool], within_s: float) -> bool:
        deadline_s = self._clock.monotonic() + within_s
        while not condition():
            if self._clock.monotonic() > deadline_s:
                return False
            self._clock.sleep(_POLL_S)
        return True

    def _call(self, doing: str, work: Callable[[Any], T]) -> T:
        try:
            return self._core.call(doing, work)
        except DeviceError:
            self._has_failed = True
            raise
