"""Whether a spectrum shows bands that the training spectra do not.

Its bands are expressed by the principal components of theirs. What is left is held against what they leave of
each other, cell by cell, since a foreign substance shows in a few places and not in the sum of squares.
"""

import math
from functools import cached_property, lru_cache

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .rounding import Numbers

_SURROUNDINGS = 3.0  # times the width of the bands


class Likeness(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    width_cells: float
    components: tuple[Numbers, ...]
    spread: Numbers  # of what is left in each cell
    limit: float

    def __post_init__(self) -> None:
        if not 1 <= self.width_cells <= 100 or {len(each) for each in self.components} != {len(self.spread)}:
            raise ValueError("its components do not fit together")

    def holds_for(self, row: FloatArray) -> bool:
        kernel, components, spread = self._arrays
        bands = bands_of(row, kernel, self.width_cells)
        return strangeness((bands - components.dot(bands).dot(components)) / spread) <= self.limit

    def suits(self, cell_count: int) -> bool:
        return len(self.spread) == len(range(0, cell_count, round(self.width_cells)))

    @cached_property
    def _arrays(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return band_kernel(self.width_cells), np.array(self.components), np.array(self.spread)


def strangeness(left: FloatArray) -> float:
    """A noisier spectrum is forgiven in part."""
    sizes, middle = np.abs(left), left.size // 2
    sizes.partition(middle)
    return math.log((sizes.item(sizes.argmax()) + 1e-3) / math.sqrt(sizes.item(middle) + 1e-3))


def band_kernel(width_cells: float) -> FloatArray:
    reach = int(3 * _SURROUNDINGS * width_cells)
    narrow, wide = np.exp(-0.5 * (np.arange(-reach, reach + 1) / [[1], [_SURROUNDINGS]] / width_cells) ** 2)
    return np.asarray(narrow / narrow.sum() - wide / wide.sum())


def bands_of(row: FloatArray, kernel: FloatArray, width_cells: float) -> FloatArray:
    bands = np.correlate(row.take(_padded(row.size, kernel.size // 2)), kernel)[:: round(width_cells)]
    return np.asarray(bands / (math.sqrt(bands.dot(bands)) or 1.0))


@lru_cache(8)
def _padded(count: int, reach: int) -> IndexArray:
    return np.arange(-reach, count + reach).clip(0, count - 1)
