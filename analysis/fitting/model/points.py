"""The points of a spectrum that carry weight in a fit."""

import itertools
from typing import NamedTuple

from ramand.analysis.core.arrays import FloatArray


class Points(NamedTuple):
    """Usable points in ascending x, as writable arrays, which is the one type that the kernels take."""

    x: FloatArray
    y: FloatArray
    weights: FloatArray  # 1 / sigma
    sigma_given: bool

    @property
    def span(self) -> float:
        """The width of the range of x."""
        return float(self.x[-1] - self.x[0])

    def spacing(self, position: float) -> float:
        """The usual distance between points near a position, whatever gaps or repeats there are."""
        centre = int(self.x.searchsorted(position))
        near = self.x[max(centre - 4, 0) : centre + 4].tolist()
        steps = sorted(b - a for a, b in itertools.pairwise(near) if b > a)
        return float(steps[len(steps) // 2]) if steps else self.span / self.x.size
