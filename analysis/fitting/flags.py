"""Warnings about peaks that lie on points which carry no weight."""

import numpy as np

from ..arrays import FloatArray
from ..spectrum import UNUSABLE, PointFlag, Spectrum

# The word, its points, and the share of the points within a peak's FWHM that they must exceed.
_RULES = (
    ("saturated", PointFlag.SATURATED, 0.0),
    ("plasma", PointFlag.PLASMA, 0.0),
    ("repaired", PointFlag.BAD_PIXEL | PointFlag.SPIKE, 0.5),
    ("masked", PointFlag.MASKED, 0.5),
)


def point_flags(spectrum: Spectrum, positions: FloatArray, fwhms: FloatArray) -> list[tuple[str, ...]]:
    """The flags that each peak earns from the points within its FWHM."""
    flags: list[tuple[str, ...]] = [()] * positions.size
    marked = spectrum.x[np.flatnonzero(spectrum.flags & np.uint8(UNUSABLE))]
    if not marked.size:
        return flags
    marked.sort()
    lows, highs = positions - fwhms / 2, positions + fwhms / 2
    for k in np.flatnonzero(marked.searchsorted(highs, "right") > marked.searchsorted(lows)):
        under = spectrum.flags[(spectrum.x >= lows[k]) & (spectrum.x <= highs[k])]
        flags[k] = tuple(
            word for word, bits, share in _RULES if np.count_nonzero(under & int(bits)) > share * under.size
        )
    return flags
