"""A quick first order of all references, from one matrix product."""

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .grid import GRID_CM1, blurred

# Chosen on the real spectra of the benchmark.
_SHARP_CM1, _BROAD_CM1 = 16.0, 70.0  # the widths between which a feature counts; the first allows for a shift
_FAINT_SHARE = 0.03  # of the tallest feature, above which heights count by their square root
FINGERPRINT_CM1 = (250.0, 1800.0)
_LEAST_COVERAGE = 0.4  # of the spectrum's features there, that a reference's range must hold
_THINNING = 3
_BLOCK = 4  # thinned cells, to which a range is rounded
_COLUMNS = -(-GRID_CM1.size // (_THINNING * _BLOCK)) * _BLOCK

Features = NDArray[np.float32]


def features(y: FloatArray, cells: slice, noise: FloatArray | float = 0.0) -> Features:
    """The bands of a spectrum that lies on these cells, with strong and weak ones made more alike."""
    reach = min(int(_BROAD_CM1), y.size - 1)
    padded = np.pad(y, reach, mode="reflect", reflect_type="odd")
    sharp = blurred(padded, _SHARP_CM1)
    bands = sharp - blurred(sharp, _BROAD_CM1)
    bands = (bands - blurred(bands, _BROAD_CM1))[reach:-reach]
    size = np.abs(bands)
    whole = np.zeros(_COLUMNS * _THINNING, np.float32)
    whole[cells] = bands / np.sqrt(size + _FAINT_SHARE * size.max() + 3 * noise + 1e-30)
    return whole[::_THINNING].copy()


class Ranking:
    """The references' features, and their ranges as the first cell and the one past the last."""

    def __init__(self, rows: Features, ranges: IndexArray) -> None:
        self.rows = rows
        self._starts, self._stops = (ranges.T + _THINNING - 1) // _THINNING
        blocks = rows.reshape(len(rows), -1, _BLOCK)
        self._energy_below = np.pad(
            np.einsum("nbk,nbk->nb", blocks, blocks).cumsum(axis=1), ((0, 0), (1, 0))
        ).T.copy()

    def scores(self, wanted: Features, cells: slice) -> FloatArray:
        """The cosine with each reference where both were measured, lowered if it covers few of the bands."""
        low, high = cells.start // (_THINNING * _BLOCK), -(-cells.stop // (_THINNING * _BLOCK))
        columns = slice(low * _BLOCK, high * _BLOCK)
        products = self.rows[:, columns] @ wanted[columns]
        shift_cm1 = GRID_CM1[0] + (GRID_CM1[_THINNING] - GRID_CM1[0]) * np.arange(_COLUMNS)
        is_fingerprint = (shift_cm1 > FINGERPRINT_CM1[0]) & (shift_cm1 < FINGERPRINT_CM1[1])
        own, covered = (self._in_ranges(wanted**2 * weight) for weight in (1.0, is_fingerprint))
        theirs = self._energy_below[high] - self._energy_below[low]
        # A reference with next to nothing in this range must not win by its noise.
        theirs = theirs + 0.02 * self._energy_below[-1]
        coverage = (covered + 1e-30) / (np.sum(wanted**2 * is_fingerprint) + 1e-30)
        scores = products / np.sqrt(own * theirs + 1e-30) * np.sqrt(coverage)
        return np.where(coverage >= _LEAST_COVERAGE, scores, 0.0)

    def likeness(self, one: int, other: int) -> float:
        """The cosine between two references, where both were measured."""
        shared = slice(max(self._starts[[one, other]]), min(self._stops[[one, other]]))
        a, b = self.rows[one, shared], self.rows[other, shared]
        return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-30))

    def _in_ranges(self, values: FloatArray) -> FloatArray:
        below = np.append(0, np.cumsum(values, dtype=np.float64))
        return np.asarray(below[self._stops] - below[self._starts])


def best(scores: FloatArray, count: int) -> list[int]:
    """The entries with the highest scores, the best first."""
    some = np.argpartition(-scores, count)[:count] if scores.size > count else np.arange(scores.size)
    return list(some[np.lexsort((some, -scores[some]))].tolist())
