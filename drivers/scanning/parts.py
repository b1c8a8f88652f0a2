"""What a sweep needs of a monochromator and of a detector, whoever made them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from ramand.drivers.driver import Monitor
from ramand.drivers.serial import SerialLine
from ramand.drivers.tap import Clock

from .settings import MonochromatorSettings, ScanningSettings

_ASK_EVERY_S = 0.1

SettingsT = TypeVar("SettingsT")


class Interrupted(Exception):
    """The monitor has ended the sweep."""


class Waiter:
    """Waiting that a monitor can cut short."""

    def __init__(self, monitor: Monitor, clock: Clock) -> None:
        self._monitor = monitor
        self._clock = clock
        self._ended = False

    def ended(self) -> bool:
        self._ended = self._ended or not self._monitor.keep_going()
        return self._ended

    def check(self) -> None:
        if self.ended():
            raise Interrupted

    def wait(self, seconds: float) -> None:
        until_s = self._clock.monotonic() + seconds
        self.check()
        while (left_s := until_s - self._clock.monotonic()) > 1e-6:
            self._clock.sleep(min(left_s, _ASK_EVERY_S))
            self.check()


class Part(ABC, Generic[SettingsT]):
    label: ClassVar[str]

    def __init__(self, line: SerialLine, settings: SettingsT) -> None:
        self.line, self.name = line, line.name
        self.settings = settings
        self.clock = line.clock
        self.model = self.label
        self.serial = ""
        self.warnings: list[str] = []

    @abstractmethod
    def connect(self) -> None:
        """Bring the device from any state into a known one, and learn what it is."""


class Drive(ABC):
    """What turns a grating. Wavelengths are in air. Connecting sets the attributes below."""

    name: str  # for messages
    model: str
    serial: str
    warnings: list[str]
    settings: MonochromatorSettings
    range_nm: tuple[float, float]
    tolerance_nm: float  # how far from its target a sound drive may come to rest
    has_shutter: bool
    grooves_per_mm: float | None = None  # if it is known
    light_path: Mapping[str, str] = {}

    @abstractmethod
    def backlash_nm(self, target_nm: float) -> float:
        """A run-up that surely takes up the slack."""

    @abstractmethod
    def position_nm(self) -> float:
        """As the controller reports it."""

    @abstractmethod
    def move(self, from_nm: float, to_nm: float, waiter: Waiter) -> None:
        """Go straight there, and return once at rest."""

    @abstractmethod
    def set_shutter(self, is_open: bool) -> None:
        """Return once it has moved. Called only if `has_shutter`."""


class Monochromator(Part[MonochromatorSettings], Drive):
    """A drive on a serial line."""

    baud: ClassVar[int] = 9600

    def succeed(self, earlier: "Monochromator") -> None:
        """Before connecting anew, take over what the last connection knew and the device may forget."""


@dataclass(frozen=True)
class Reading:
    rate: float  # counts per second, microvolts or picoamperes
    sigma: float | None
    duration_s: float


class Detector(Part[ScanningSettings]):
    @abstractmethod
    def read(self, dwell_s: float, waiter: Waiter) -> Reading:
        """Measure only light that arrives from now on."""
