"""Times as an axis."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ramand.analysis.core.arrays import FloatArray

_UNITS_S = {"d": 86400, "h": 3600, "min": 60}


def elapsed(times: Sequence[datetime]) -> tuple[FloatArray, str]:
    """The time since the earliest whole second, in a unit that suits, and the label of that axis."""
    start = min(times).replace(microsecond=0)
    seconds = np.array([time.timestamp() for time in times]) - start.timestamp()
    unit = next((unit for unit, length_s in _UNITS_S.items() if seconds.max() >= 3 * length_s), "s")
    since = f"{start:%Y-%m-%d %H:%M:%S %Z}".strip()
    return seconds / _UNITS_S.get(unit, 1), f"Time since {since} ({unit})"
