"""What a bad cable or a hung firmware does to the transfers of any USB device."""

import math
import random
from collections import Counter

from ramand.analysis.tables import InputError, unknown_name

_KINDS = ("silence", "garbage", "short", "stale")
_SMALLEST_FRAME_BYTES = 1024  # replies to queries are shorter


class Faults:
    """Counts frames on each endpoint, as some devices split one over two."""

    def __init__(self) -> None:
        self._kind: str | None = None
        self._frames = 0.0
        self._spoiled = Counter[int]()
        self._last_frames: dict[int, bytes] = {}
        self._rng = random.Random(0)

    @property
    def hung(self) -> bool:
        """The device then neither obeys nor answers."""
        return self._kind == "silence" and self._frames == math.inf

    def begin(self, kind: str | None, frames: int | None) -> None:
        if kind is not None and kind not in _KINDS:
            raise unknown_name("fault", kind, _KINDS)
        if frames is not None and frames < 1:
            raise InputError(f"a fault lasts for 1 frame or more, not {frames}")
        self._kind, self._frames = kind, frames or math.inf
        self._spoiled.clear()

    def applied(self, endpoint: int, data: bytes) -> bytes:
        """What reaches the host in place of this transfer."""
        if len(data) < _SMALLEST_FRAME_BYTES:
            return b"" if self.hung else data
        if self._kind is None or self._spoiled[endpoint] >= self._frames:
            self._last_frames[endpoint] = data
            return data
        self._spoiled[endpoint] += 1
        match self._kind:
            case "garbage":
                return self._rng.randbytes(self._rng.randrange(1, len(data), 2))
            case "short":
                return data[: len(data) // 2]
            case "stale":
                return self._last_frames.setdefault(endpoint, data)
        return b""
