"""The built-in laser. Nothing is believed until it is read back, and any doubt switches it off."""

import math
from typing import Literal

from ramand.drivers.driver import LaserState
from ramand.drivers.errors import DeviceError
from ramand.drivers.laser import ALARM, ATTEMPTS, INTERLOCK_OPEN, GuardedLaser

from .eeprom import Eeprom, Feature
from .protocol import MODULATED, PERIOD_US, WATCHDOG_S, WIDTH_US, FidProtocol

_ENABLE, _IS_ENABLED, _MAY_FIRE, _IS_FIRING, _WARNING_DELAY_S = 0xBE, 0xE2, 0xEF, 0xFF0D, 0x8B
_COOLER_DAC, _COOLER_MODE, _AUTOMATIC = 0xE7, 0x84, 2
_UNSUPPORTED = 0xFF  # how an ARM answers a request that it does not know
_FIRST_FEEDBACK_FIRMWARE = (10, 0, 0, 11)
_PERIOD_US = 1000  # factory calibrations assume it
_POLL_GAP_S = 0.01  # faster polling overruns an FX2's internal bus
_START_S = 0.5
_MAX_WARNING_DELAY_S = 30
_RENEWALS_PER_WATCHDOG = 4


class Laser(GuardedLaser):
    """Until `learn` has told it what kind of unit this is, it can only be switched off."""

    def __init__(self, protocol: FidProtocol) -> None:
        self.percent = 100.0
        self._protocol, self._clock = protocol, protocol.clock
        self._may_fire = self._has_feedback = self._has_interlock = self._is_xs = False
        self._warm_up_s = self._watchdog_s = 0
        self._polled_s, self._renew_at_s = -math.inf, math.inf

    def learn(self, eeprom: Eeprom) -> None:
        protocol = self._protocol
        self._may_fire, self._warm_up_s = eeprom.may_fire, eeprom.warm_up_s
        self._is_xs = protocol.is_arm and eeprom.is_xs
        self._has_feedback = self._is_xs or (
            not protocol.is_arm
            and Feature.INTERLOCK_FEEDBACK in eeprom.features
            and protocol.firmware() >= _FIRST_FEEDBACK_FIRMWARE
        )
        self._has_interlock = self._has_feedback and Feature.NO_INTERLOCK not in eeprom.features
        self._watchdog_s = eeprom.watchdog_s if self._is_xs else 0

    def cool(self, set_point_dac: int | None) -> None:
        """The wavelength is calibrated at this set point. Neither setting can be read back reliably."""
        if self._is_xs and set_point_dac:
            self._protocol.send(_COOLER_DAC, set_point_dac)
            self._protocol.send(_COOLER_MODE, _AUTOMATIC)

    def state(self) -> LaserState:
        with self.off_on_error():
            return LaserState(self._poll_and_renew(), self._interlock())

    def require_as_wanted(self) -> None:
        if self.is_wanted and not self._poll_and_renew():
            cause = INTERLOCK_OPEN if self._interlock() == "open" else "its watchdog or a fault stopped it"
            raise DeviceError(f"the laser went out: {cause}")

    def switch_on(self) -> None:
        with self.off_on_error():
            if not self._may_fire:
                raise DeviceError("the laser stays off: the device's EEPROM is damaged; have it restored")
            if self.is_wanted and self._poll_and_renew():
                return
            self.switch_off()  # power and watchdog are changed only in the dark
            self._set_power()
            if self._is_xs:
                self._set_watchdog()
            if not any(self._fires() for _ in range(ATTEMPTS)):
                raise DeviceError("the laser did not come on; check its key, interlock and power supply")
            self.is_wanted = True
            self.warm_at_s = self._clock.monotonic() + self._warm_up_s

    def switch_off(self) -> None:
        self.is_wanted, self.warm_at_s = False, -math.inf
        cause = "the device ignores the command to switch off"
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                self._protocol.send(_ENABLE, 0)
                # An XS may say that it is enabled when it is not, so there that only earns another attempt.
                is_enabled = (attempts_left or not self._is_xs) and self._flag(_IS_ENABLED)
                if not (is_enabled or self._is_on()):
                    self.may_be_on = False
                    return
            except DeviceError as error:
                cause = str(error)
        raise DeviceError(f"{cause}; {ALARM}")

    def _poll_and_renew(self) -> bool:
        """Whether it is on. Restarts the watchdog too, which thus acts only if the host stops looking."""
        is_on = self._is_on()
        if self.is_wanted and is_on and self._clock.monotonic() >= self._renew_at_s:
            self._enable()
            is_on = self._is_on()
        if self.is_wanted and not is_on:
            self.switch_off()  # or it would fire by itself when the interlock closes
        self.may_be_on |= is_on
        return is_on

    def _set_power(self) -> None:
        width_us = max(1, round(_PERIOD_US * self.percent / 100))
        if width_us < _PERIOD_US:
            self._protocol.write(PERIOD_US, _PERIOD_US)
            self._protocol.write(WIDTH_US, width_us)
        self._protocol.write(MODULATED, int(width_us < _PERIOD_US))

    def _set_watchdog(self) -> None:
        """The maker's two drivers read it alike, but send its bytes in opposite orders."""
        swapped = int.from_bytes(self._watchdog_s.to_bytes(2, "big"), "little")
        for argument in (self._watchdog_s, swapped) * ATTEMPTS:
            self._protocol.send(WATCHDOG_S.setter, argument)
            if self._protocol.read(WATCHDOG_S) == self._watchdog_s:
                return
        raise DeviceError(f"the laser stays off: its watchdog does not take {self._watchdog_s} s")

    def _fires(self) -> bool:
        if self._interlock() == "open":
            raise DeviceError(f"the laser stays off: {INTERLOCK_OPEN}")
        delay_s = self._flag(_WARNING_DELAY_S) % _UNSUPPORTED if self._is_xs else 0
        deadline_s = self._clock.monotonic() + min(delay_s, _MAX_WARNING_DELAY_S) + _START_S
        self._enable()
        while not self._is_on():
            if self._clock.monotonic() > deadline_s:
                return False
        return True

    def _enable(self) -> None:
        self.may_be_on = True
        self._protocol.send(_ENABLE, 1)
        self._renew_at_s = self._clock.monotonic() + (self._watchdog_s or math.inf) / _RENEWALS_PER_WATCHDOG

    def _is_on(self) -> bool:
        firing = self._flag(_IS_FIRING) if self._has_feedback else _UNSUPPORTED
        return bool(self._flag(_IS_ENABLED) if firing == _UNSUPPORTED else firing)

    def _interlock(self) -> Literal["closed", "open", "unknown"]:
        reply = self._flag(_MAY_FIRE) if self._has_interlock else _UNSUPPORTED
        return "unknown" if reply == _UNSUPPORTED else "closed" if reply else "open"

    def _flag(self, code: int) -> int:
        self._clock.sleep(max(0.0, self._polled_s + _POLL_GAP_S - self._clock.monotonic()))
        self._polled_s = self._clock.monotonic()
        return self._protocol.ask(code, 1, room=1)[0]
