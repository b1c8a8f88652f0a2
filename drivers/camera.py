"""What a spectrograph needs of a camera."""

from collections.abc import Mapping
from typing import Protocol

from ramand.analysis.cleaning.image.corrections import Pixels

READOUT_S = 30.0  # a large chip at its slowest rate takes 20 s


class Camera(Protocol):
    """Each `set_` method returns what the camera then reports. A failure is a `DeviceError` or `OSError`.

    No call may block for longer than a deadline of its own. `connect` sets the attributes.
    """

    model: str
    serial: str
    exposure_range_s: tuple[float, float]

    def connect(self) -> None: ...

    def set_properties(self, properties: Mapping[str, str | float]) -> dict[str, str]: ...

    def set_binning(self, binning: int | None) -> int:
        """Join so many pixels each way. None leaves it as it is."""

    def set_rows(self, rows: tuple[int, int] | None) -> tuple[int, int, int]:
        """Read only from the first to the last of these. Returns the first row, the rows and the columns."""

    def set_cooling(self, set_point_c: float) -> float: ...

    def set_exposure(self, duration_s: float) -> float: ...

    def set_shutter(self, may_open: bool) -> bool:
        """Let the shutter open for exposures, or keep it closed. A camera without one returns True."""

    def full_scale(self) -> int: ...

    def temperature_c(self) -> float | None: ...

    def start(self) -> None:
        """Begin one exposure."""

    def image(self) -> Pixels | None:
        """Its image, or None while that is not ready."""

    def abort(self) -> None:
        """Give the exposure up, without waiting."""

    def is_busy(self) -> bool:
        """Whether it is still giving one up. Other calls would wait for that."""

    def suspend(self) -> None:
        """After a failure, until the next `connect`. The cooler stays on if it can. Safe in any state."""

    def close(self) -> None:
        """Safe in any state."""
