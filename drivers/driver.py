"""The interface between the daemon and any instrument."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import msgspec

from ramand.analysis.cleaning.image.corrections import ImageCorrections

from .errors import DeviceError
from .run import Instrument, Run
from .tap import Clock, Tap


@dataclass(frozen=True)
class Connections:
    """How a driver reaches the outside world. A simulation replaces these and nothing else.

    Attributes:
        usb_backend: A pyusb `IBackend`, or None for the system's libusb.
        clock: An object with `time`, `monotonic` and `sleep`, by default the `time` module.
        folder: What paths in the settings are relative to.
        open_serial: A function to use in place of pyserial's `serial_for_url`, or None.
        camera: A camera to use in place of the one that the settings name, or None.
        open_core: A function to use in place of the one that loads Micro-Manager's core, or None.
        tap: What the exchange with a device passes through, so that `ramand check` can record it.
    """

    usb_backend: Any = None
    clock: Clock = time
    folder: Path = field(default_factory=Path)
    open_serial: Callable[..., Any] | None = None
    camera: Any = None
    open_core: Callable[[Path, Path], Any] | None = None
    tap: Tap = field(default_factory=Tap)


@dataclass(frozen=True)
class SweepRegion:
    """A range of Raman shift that a scanning instrument steps through, or that a spectrograph covers.

    Attributes:
        start_cm1: The shift at which it starts.
        stop_cm1: The shift at which it stops.
        step_cm1: The distance between points; 0 where the pixels decide it.
        dwell_s: The counting time at each point.
    """

    start_cm1: float
    stop_cm1: float
    step_cm1: float
    dwell_s: float


@dataclass(frozen=True)
class Exposure:
    """The settings of the next runs. A CCD reads `duration_s`, and a scanning instrument the rest.

    Attributes:
        duration_s: The exposure time of one frame.
        regions: The ranges of one sweep.
        laser_nm: The laser's wavelength in air, from which the shifts count.
        file_laser: Whether the laser that a file names counts, so that it must agree with `laser_nm`.
    """

    duration_s: float
    regions: tuple[SweepRegion, ...] = ()
    laser_nm: float | None = None
    file_laser: bool = True


@dataclass(frozen=True)
class LaserState:
    """The laser's state as read back from the device, never as remembered.

    Attributes:
        is_on: Whether the laser is on.
        interlock: "closed", "open", or "unknown" if the device does not tell.
    """

    is_on: bool
    interlock: Literal["closed", "open", "unknown"] = "unknown"


class Monitor:
    """The callbacks through which a driver reports to its caller, and is interrupted, during a run.

    This base class never interrupts and ignores all reports.
    """

    def keep_going(self) -> bool:
        """Say whether the run should go on. Drivers ask several times a second during long waits.

        Returns:
            False to end the run.
        """
        return True

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        """Receive a point of a sweep. Scanning drivers report each as it arrives.

        Args:
            region: The index of its region, from 0.
            x: Its Raman shift, in cm-1.
            counts: The detector's reading.
            fraction_done: How much of the sweep is done, from 0 to 1.
        """

    def warn(self, text: str) -> None:
        """Tell the user of something that went wrong but does not stop the work.

        Args:
            text: The warning, in one line.
        """

    def pause_requested(self) -> bool:
        """Say whether a sweep should pause. Scanning drivers ask between points.

        Returns:
            True to have the driver close the shutter and call `hold`.
        """
        return False

    def hold(self) -> None:
        """Wait until the pause is over. The sweep then goes on, unless `keep_going` is False."""


class DriverSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of a driver's own keys in the `[instrument]` table."""


SettingsT = TypeVar("SettingsT", bound=DriverSettings)


class Driver(ABC, Generic[SettingsT]):
    """The base of all drivers: one instrument, used from one thread.

    The calls come as `open`, `configure`, `acquire` many times, and `close`. A `with` block closes the driver
    at its end, but does not open it. Failures are `DeviceError`s, and settings that cannot be used
    `InputError`s. Every wait must have a deadline.

    Args:
        settings: An instance of the driver's `Settings`.
        connections: The USB backend, serial ports, clock and folder to use; by default the real ones.

    Attributes:
        Settings: The struct of the driver's own keys in the `[instrument]` table.
        usb_ids: The names of the models that it drives, by USB vendor and product id.
        rejected_frames: The number of frames that were damaged or repeated, and so never delivered.
        settings: The settings that it was given.
        connections: The connections that it uses.
    """

    Settings: ClassVar[type[DriverSettings]] = DriverSettings
    usb_ids: ClassVar[dict[tuple[int, int], str]] = {}
    rejected_frames = 0

    def __init__(self, settings: SettingsT, connections: Connections | None = None) -> None:
        self.settings = settings
        self.connections = connections or Connections()

    @abstractmethod
    def open(self) -> Instrument:
        """Connect to the device. Called again after `close`, it finds the same device.

        Returns:
            The device's description.

        Raises:
            DeviceError: If the device is missing or does not answer properly.
        """

    @abstractmethod
    def configure(self, exposure: Exposure) -> None:
        """Set up the next runs, none of which may hold light from before this call.

        It is called before each measurement and after each pause.

        Args:
            exposure: The exposure time, or the regions to sweep.

        Raises:
            InputError: If the instrument cannot take such a run.
            DeviceError: If the device fails.
        """

    @abstractmethod
    def acquire(self, monitor: Monitor) -> Run | None:
        """Take one run.

        Args:
            monitor: Receives points and warnings, and may end the run early.

        Returns:
            The run, or None if the monitor ended it with nothing to keep.

        Raises:
            DeviceError: If the device fails.
            EOFError: If the source has no more runs, as at the end of a replay.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the device. Safe in any state, also twice or after a failed `open`."""

    def suspend(self) -> None:
        """Let go after a failure, until the next `open` or `close`. By default this is `close`.

        Override it to keep what is costly to lose, such as the cold of a detector.
        """
        self.close()

    def laser(self) -> LaserState | None:
        """Read the laser's state. A driver that controls a laser switches it off in `open` and `close`.

        Returns:
            The state, or None if the instrument controls no laser.
        """
        return None

    def set_laser(self, on: bool) -> None:
        """Switch the laser and check that it obeyed. It may be called between any two runs.

        Args:
            on: Whether the laser is to be on.

        Raises:
            DeviceError: If it does not obey, or is to be switched on and the instrument controls none.
        """
        if on:
            raise DeviceError("this instrument controls no laser")

    def block_light(self, blocked: bool) -> None:
        """Keep the shutter, if there is one, closed for a dark.

        Args:
            blocked: True to keep it closed, and False to let runs open it again.
        """

    def correct_images(self, corrections: ImageCorrections) -> None:
        """Receive what darks and lamps have shown of a camera's images. Other drivers ignore it.

        Args:
            corrections: The dark image, the hot pixels and the shape of the lines.
        """

    def temperature_c(self) -> float | None:
        """Read the detector's temperature.

        Returns:
            The temperature in °C, or None if it cannot be read.
        """
        return None

    def now(self) -> datetime:
        """Read the clock of `connections`, for the time of a run.

        Returns:
            The present time in UTC.
        """
        return datetime.fromtimestamp(self.connections.clock.time(), UTC)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
