"""The interface between the daemon and a motorised stage."""

from collections.abc import Mapping
from typing import Protocol


class Stage(Protocol):
    """Its axes are named "x_um", "y_um" and "z_um". No call waits for a move, and failures are DeviceErrors.

    The daemon keeps it within its limits, gives each move a deadline and checks where it has arrived.
    """

    def position_um(self) -> dict[str, float]:
        """Read the position of each axis that it has."""

    def start_move(self, target_um: Mapping[str, float]) -> None:
        """Begin to move these axes."""

    def is_moving(self) -> bool:
        """Ask whether a move is still under way."""

    def stop(self) -> None:
        """Halt all axes."""

    def close(self) -> None:
        """Release the stage."""
