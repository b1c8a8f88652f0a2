"""References, prepared for matching."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .grid import GRID_CM1, STEP_CM1, above_baseline, blurred, on_grid
from .ranking import Features, Ranking, features

_LEAST_SIGNAL_TO_NOISE = 5.0  # of the tallest band, after smoothing
_SMOOTHING_CM1 = 8.0
_CORRECTED_SHARE = 0.1  # of that band: with so low a floor, its maker has already taken the baseline off


class Reference(NamedTuple):
    """One entry. `curve` lies on the whole grid, has no baseline, and is 0 outside `cells`."""

    name: str
    curve: NDArray[np.float32]
    features: Features
    cells: tuple[int, int]


def prepare(name: str, spectrum: Spectrum) -> Reference:
    """Raises InputError if the spectrum cannot serve as a reference."""
    gridded = on_grid(spectrum)
    bands = above_baseline(gridded.y)
    if np.abs(gridded.y - bands).max() < _CORRECTED_SHARE * bands.max():
        bands = gridded.y
    noise = np.sqrt(np.median(gridded.variance) * STEP_CM1 / _SMOOTHING_CM1)
    if not (top := blurred(bands, _SMOOTHING_CM1).max()) > _LEAST_SIGNAL_TO_NOISE * noise + 1e-9:
        raise InputError("it shows no band")
    curve = np.zeros(GRID_CM1.size, np.float32)
    curve[gridded.cells] = bands / top
    ranked = features(gridded.y / top, gridded.cells, noise / top)
    return Reference(name, curve, ranked, (gridded.cells.start, gridded.cells.stop))


@dataclass(frozen=True)
class References:
    """The entries of a library as matrices, with one row for each."""

    names: Sequence[str]
    curves: NDArray[np.float32]
    ranges: IndexArray
    ranking: Ranking

    @classmethod
    def of(cls, entries: Sequence[Reference]) -> "References":
        names, curves, ranked, ranges = zip(*entries, strict=True)
        return cls(names, np.array(curves), np.array(ranges), Ranking(np.array(ranked), np.array(ranges)))
