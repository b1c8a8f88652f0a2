"""Faults that leave the protocol intact, so that only the light and the clock can show them."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Fault = Literal["short-exposure", "stale-frame", "mirrored-axis", "open-shutter"]

_STALE_EVERY = 3


@dataclass
class QuietFault:
    """The one that all parts on a bench share. Its `name` may be assigned at any time."""

    name: Fault | None = None
    _frames: int = 0
    _last_frame: NDArray[Any] | None = None

    def lasting_s(self, exposure_s: float) -> float:
        return exposure_s / 10 if self.name == "short-exposure" else exposure_s

    def lets_light_in(self, is_open: bool) -> bool:
        return is_open or self.name == "open-shutter"

    def oriented(self, light: NDArray[Any]) -> NDArray[Any]:
        return light[..., ::-1] if self.name == "mirrored-axis" else light

    def delivered(self, frame: NDArray[Any]) -> NDArray[Any]:
        self._frames += 1
        if self._last_frame is None or self.name != "stale-frame" or self._frames % _STALE_EVERY:
            self._last_frame = frame
        return self._last_frame
