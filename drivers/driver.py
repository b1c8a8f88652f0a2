"""The interface between the daemon and any instrument."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Protocol, Self, TypeVar

import msgspec

from .errors import DeviceError
from .run import Instrument, Run


class Clock(Protocol):
    """Time as a driver sees it. The `time` module is one; a simulator's clock is another."""

    def time(self) -> float: ...
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


@dataclass(frozen=True)
class Connections:
    """How a driver reaches the world. A simulation replaces these and nothing else."""

    usb_backend: Any = None  # a `usb.backend.IBackend`; None is the system's libusb
    clock: Clock = time
    folder: Path = field(default_factory=Path)  # what paths in the settings are relative to
    open_serial: Callable[..., Any] | None = None  # in place of pyserial's `serial_for_url`


@dataclass(frozen=True)
class SweepRegion:
    """A stretch of Raman shift to step through, counting for `dwell_s` at each point."""

    start_cm1: float
    stop_cm1: float
    step_cm1: float
    dwell_s: float


@dataclass(frozen=True)
class Exposure:
    """What each of the next runs is to be. A CCD reads `duration_s`, a scanning instrument the rest."""

    duration_s: float
    regions: tuple[SweepRegion, ...] = ()
    laser_nm: float | None = None  # in air


@dataclass(frozen=True)
class LaserState:
    """As read back from the device, never as remembered."""

    is_on: bool
    interlock: Literal["closed", "open", "unknown"] = "unknown"


class Monitor:
    """A driver's line to its caller during a run. This one never interrupts and ignores the points."""

    def keep_going(self) -> bool:
        """Drivers ask this several times a second during long waits, and end the run on False."""
        return True

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        """Scanning drivers report each point as it arrives."""

    def warn(self, text: str) -> None:
        """Tell the user of something that went wrong but does not stop the work."""

    def pause_requested(self) -> bool:
        """Scanning drivers ask this between points; on True they close the shutter and call `hold`."""
        return False

    def hold(self) -> None:
        """Returns when the pause is over. The sweep then goes on, unless `keep_going` is False."""


class DriverSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of a driver's own keys in the `[instrument]` table."""


SettingsT = TypeVar("SettingsT", bound=DriverSettings)


class Driver(ABC, Generic[SettingsT]):
    """One instrument, used from one thread: `open`, `configure`, `acquire` many times, `close`.

    Failures are `DeviceError`s, and settings that cannot be used `InputError`s. Every wait has a deadline.
    """

    Settings: ClassVar[type[DriverSettings]] = DriverSettings
    usb_ids: ClassVar[dict[tuple[int, int], str]] = {}  # model names by vendor and product id
    rejected_frames = 0  # damaged or repeated, and so never delivered

    def __init__(self, settings: SettingsT, connections: Connections | None = None) -> None:
        self.settings = settings
        self.connections = connections or Connections()

    @abstractmethod
    def open(self) -> Instrument:
        """Connect and describe the device. Called again after `close`, it finds the same device."""

    @abstractmethod
    def configure(self, exposure: Exposure) -> None:
        """Called before each measurement and after each pause: no later run holds light from before it."""

    @abstractmethod
    def acquire(self, monitor: Monitor) -> Run | None:
        """Take one run; None if the monitor ended it with nothing to keep. EOFError ends the source."""

    @abstractmethod
    def close(self) -> None:
        """Release the device. Safe in any state, also twice or after a failed `open`."""

    def laser(self) -> LaserState | None:
        """None if the instrument controls no laser. One that does switches it off in `open` and `close`."""
        return None

    def set_laser(self, on: bool) -> None:
        """Switch the laser and check that it obeyed. It may be called between any two runs."""
        if on:
            raise DeviceError("this instrument controls no laser")

    def block_light(self, blocked: bool) -> None:
        """Keep the shutter, if there is one, closed for a dark, or let runs open it again."""

    def temperature_c(self) -> float | None:
        """That of the detector now, if it can be read."""
        return None

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.connections.clock.time(), UTC)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
