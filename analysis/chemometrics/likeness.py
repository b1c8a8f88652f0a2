"""Whether a spectrum shows bands that the training spectra do not.

Its bands are expressed by the principal components of theirs. What is left is held against what they leave of
each other, cell by cell, since a foreign substance shows in a few places and not in the sum of squares.
"""

from functools import cached_property

import msgspec
import numpy as np
from scipy import ndimage, special

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .rounding import Numbers, stored

# The width of the bands in cells, and the share of new samples of the same kind that should pass.
_SCALES = ((1.5, 0.99), (6.0, 0.999))
_SURROUNDINGS = 3.0  # times that width
_MOST_COMPONENTS = 12
_MOST_FOLDS = 10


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
        bands = _bands(row, kernel, self.width_cells)
        return _strangeness((bands - components @ bands @ components) / spread) <= self.limit

    def suits(self, cell_count: int) -> bool:
        return len(self.spread) == len(range(0, cell_count, round(self.width_cells)))

    @cached_property
    def _arrays(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return _band_kernel(self.width_cells), np.array(self.components), np.array(self.spread)


def learn_likeness(rows: FloatArray, samples: IndexArray) -> tuple[Likeness, ...]:
    return tuple(_learn(rows, samples, *scale) for scale in _SCALES)


def upper_limit(values: FloatArray, sample_count: int, share: float) -> float:
    """What that share of new samples stays below, if the values are normally distributed."""
    return float(values.mean() + special.stdtrit(sample_count - 1, share) * values.std(ddof=1))


def _learn(rows: FloatArray, samples: IndexArray, width_cells: float, share: float) -> Likeness:
    kernel, sample_count = _band_kernel(width_cells), int(samples.max()) + 1
    bands = np.array([_bands(row, kernel, width_cells) for row in rows])
    count = min(_MOST_COMPONENTS, sample_count - 1, bands.shape[1] // 4)
    left = np.empty_like(bands)
    for fold in range(min(sample_count, _MOST_FOLDS)):
        is_out = samples % _MOST_FOLDS == fold
        components = _components(bands[~is_out], count)
        left[is_out] = bands[is_out] - bands[is_out] @ components.T @ components
    variance = ndimage.gaussian_filter1d(np.mean(left**2, 0), 4)
    spread = np.sqrt(variance + 0.1 * variance.mean() + 1e-12)
    limit = upper_limit(np.array([_strangeness(each) for each in left / spread]), sample_count, share)
    return Likeness(
        width_cells=width_cells,
        components=tuple(map(stored, _components(bands, count))),
        spread=stored(spread),
        limit=limit,
    )


def _strangeness(left: FloatArray) -> float:
    """A noisier spectrum is forgiven in part."""
    sizes = np.abs(left) + 1e-3
    return float(np.log(sizes.max()) - np.log(np.partition(sizes, sizes.size // 2)[sizes.size // 2]) / 2)


def _components(bands: FloatArray, count: int) -> FloatArray:
    return np.asarray(np.linalg.svd(bands, full_matrices=False)[2][:count])


def _band_kernel(width_cells: float) -> FloatArray:
    reach = int(3 * _SURROUNDINGS * width_cells)
    narrow, wide = np.exp(-0.5 * (np.arange(-reach, reach + 1) / [[1], [_SURROUNDINGS]] / width_cells) ** 2)
    return np.asarray(narrow / narrow.sum() - wide / wide.sum())


def _bands(row: FloatArray, kernel: FloatArray, width_cells: float) -> FloatArray:
    ends = np.ones(kernel.size // 2)
    padded = np.concatenate((row[0] * ends, row, row[-1] * ends))
    bands = np.convolve(padded, kernel, "valid")[:: round(width_cells)]
    return np.asarray(bands / (np.sqrt(bands @ bands) or 1.0))
