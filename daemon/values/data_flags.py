"""The doubts that a value takes on from the stretches of a spectrum that it is summed over."""

from collections.abc import Sequence

import numpy as np

from ramand.analysis.core.point_arrays import PointFlag

from .interface import Finished

# Those about a fit, such as a parameter at its bound, do not concern a sum of points.
_OF_PEAKS = ("saturated", "plasma", "masked", "repaired", "doubtful-spike")
_OF_POINTS = {"saturated": PointFlag.SATURATED, "plasma": PointFlag.PLASMA, "masked": PointFlag.MASKED}


def data_flags(finished: Finished, spans: Sequence[tuple[float, float]]) -> tuple[str, ...]:
    x, flags, found = finished.spectrum.x, finished.spectrum.flags, set[str]()
    for low, high in spans:
        if np.count_nonzero(flags):
            bits = int(np.bitwise_or.reduce(flags[(low <= x) & (x <= high)]))
            found.update(word for word, bit in _OF_POINTS.items() if bits & int(bit))
        found.update(flag for peak in finished.peaks if low <= peak.position <= high for flag in peak.flags)
    return tuple(word for word in _OF_PEAKS if word in found)
