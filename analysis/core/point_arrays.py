"""The flags of a spectrum's points, and its points as bare arrays for the routines below `Spectrum`."""

import enum
from typing import NamedTuple

import numpy as np

from .arrays import BoolArray, FlagArray, FloatArray, IndexArray


class PointFlag(enum.IntEnum):
    """The bits of `Spectrum.flags`. They are stored in databases, so their values never change.

    A point with any of the first five has no weight in a fit.

    Attributes:
        SATURATED: The detector was at its full scale.
        BAD_PIXEL: A hot or dead pixel; y is interpolated.
        SPIKE: A cosmic ray; y is interpolated.
        PLASMA: The point lies under a plasma or room-light line.
        MASKED: Left out by the user, or not measured.
        RUN_REJECTED: A run was left out of the average here, and the other runs give the value.
        PLASMA_FITTED: A plasma line was subtracted, with its error added to sigma, or may hide in a band.
        DOUBTFUL_SPIKE: It may be a narrow line or a cosmic ray, and was kept. Together with `SPIKE`, it was
            removed only because the earlier runs lack it, or because all other lines are wide.
    """

    SATURATED = 1
    BAD_PIXEL = 2
    SPIKE = 4
    PLASMA = 8
    MASKED = 16
    RUN_REJECTED = 32
    PLASMA_FITTED = 64
    DOUBTFUL_SPIKE = 128


UNUSABLE = PointFlag.SATURATED | PointFlag.BAD_PIXEL | PointFlag.SPIKE | PointFlag.PLASMA | PointFlag.MASKED
CHANGED = (
    PointFlag.BAD_PIXEL | PointFlag.SPIKE | PointFlag.RUN_REJECTED | PointFlag.PLASMA_FITTED
)  # by cleaning


def is_usable(y: FloatArray, flags: FlagArray) -> BoolArray:
    """Which points are valid measurements: finite, and with no flag that makes them unusable."""
    usable: BoolArray = np.logical_and(np.isfinite(y), flags & int(UNUSABLE) == 0)
    return usable


class PointArrays(NamedTuple):
    """A spectrum without its unit and metadata. The fields are named as the arguments of `Spectrum`."""

    x: FloatArray
    y: FloatArray
    sigma: FloatArray
    flags: FlagArray

    @property
    def usable(self) -> BoolArray:
        """Which points are valid measurements."""
        return is_usable(self.y, self.flags)

    def select(self, points: BoolArray | IndexArray) -> "PointArrays":
        """The chosen points, in the chosen order."""
        return PointArrays(self.x[points], self.y[points], self.sigma[points], self.flags[points])

    def merged(self) -> "PointArrays":
        """One point for each x, rising: the weighted mean of the usable points there, or else of all."""
        if (np.diff(self.x) > 0).all():
            return self
        x, place = np.unique(self.x, return_inverse=True)
        is_kept = self.usable | (np.bincount(place, self.usable) == 0)[place]
        kept, place = self.select(is_kept), place[is_kept]
        is_weighted = (np.bincount(place, ~(kept.sigma > 0)) == 0)[place]
        weights = np.where(is_weighted, kept.sigma, 1) ** -2.0
        weights /= np.bincount(place, weights)[place]
        flags = np.zeros(x.size, np.uint8)
        np.bitwise_or.at(flags, place, kept.flags)
        sigma = np.sqrt(np.bincount(place, (weights * kept.sigma) ** 2))
        return PointArrays(x, np.asarray(np.bincount(place, weights * kept.y), float), sigma, flags)
