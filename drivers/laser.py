"""The rules that hold for every laser, whoever made it."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .driver import LaserState
from .errors import DeviceError

_log = logging.getLogger(__name__)

ATTEMPTS = 3  # commands do get lost
CHECK_EVERY_S = 0.25  # during an exposure
ALARM = "the laser may still be on, so cut its power by hand"
INTERLOCK_OPEN = "its interlock is open; close the interlock and switch the laser on again"


class GuardedLaser(ABC):
    """Any doubt switches it off."""

    is_wanted = False
    may_be_on = True  # until it is seen to be off
    warm_at_s = -math.inf  # from when its light can be used

    @abstractmethod
    def state(self) -> LaserState:
        """As read back. One that has gone out is switched off, so that it cannot return by itself."""

    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def switch_off(self) -> None:
        """Raises DeviceError, with `ALARM`, unless it is then seen to be off."""

    def switch_off_or_log(self) -> None:
        """For closing, which must not fail."""
        try:
            self.switch_off()
        except DeviceError as alarm:
            if self.may_be_on:
                _log.error("%s", alarm)

    @contextmanager
    def off_on_error(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            try:
                self.switch_off()
            except DeviceError as alarm:
                if self.may_be_on and ALARM not in str(error):
                    raise DeviceError(f"{error}; {ALARM}") from alarm
            raise
        except BaseException:  # the program is ending, which an alarm must not prevent
            with suppress(DeviceError):
                self.switch_off()
            raise
