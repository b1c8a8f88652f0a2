"""Whether a spectrum shows bands that the training spectra do not.

Its bands are expressed by the principal components of theirs. What is left is held against what they leave of
each other, cell by cell, since a foreign substance shows in a few places and not in the sum of squares.
"""

from functools import cached_property

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray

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
        return strangeness((bands - components @ bands @ components) / spread) <= self.limit

    def suits(self, cell_count: int) -> bool:
        return len(self.spread) == len(range(0, cell_count, round(self.width_cells)))

    @cached_property
    def _arrays(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return band_kernel(self.width_cells), np.array(self.components), np.array(self.spread)


def strangeness(left: FloatArray) -> float:
    """A noisier spectrum is forgiven in part."""
    sizes = np.abs(left) + 1e-3
    return float(np.log(sizes.max()) - np.log(np.partition(sizes, sizes.size // 2)[sizes.size // 2]) / 2)


def band_kernel(width_cells: float) -> FloatArray:
    reach = int(3 * _SURROUNDINGS * width_cells)
    narrow, wide = np.exp(-0.5 * (np.arange(-reach, reach + 1) / [[1], [_SURROUNDINGS]] / width_cells) ** 2)
    return np.asarray(narrow / narrow.sum() - wide / wide.sum())


def bands_of(row: FloatArray, kernel: FloatArray, width_cells: float) -> FloatArray:
    ends = np.ones(kernel.size // 2)
    padded = np.concatenate((row[0] * ends, row, row[-1] * ends))
    bands = np.convolve(padded, kernel, "valid")[:: round(width_cells)]
    return np.asarray(bands / (np.sqrt(bands @ bands) or 1.0))
