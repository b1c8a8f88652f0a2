"""Finding the grid that a stage followed, from positions that jitter and come in any order."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FloatArray

_MOST_JITTER_UM = 2.0
_MOST_CELLS_PER_PLACE = 4  # a round or unfinished map leaves cells empty; with more, it is no grid
_MOST_CELLS = 4_000_000


def find_grid(places: FloatArray) -> list[FloatArray] | None:
    """The rising levels of each axis, or None if there is no grid. `places` has a row for each axis."""
    moves = np.abs(np.diff(places)).max(axis=0)
    step = float(np.quantile(moves[moves > 0], 0.75, method="lower")) if moves.any() else 0.0
    choices = [list(_groupings(values, min(step / 2, _MOST_JITTER_UM))) for values in places]

    def occupied(levels: Sequence[FloatArray]) -> int:
        return int(np.unique(cells_of(places, levels)).size)

    def merit(levels: Sequence[FloatArray]) -> float:
        """Taking steps for jitter loses places, and taking jitter for steps leaves cells empty."""
        return 2 * occupied(levels) - math.prod(_even_count(each) for each in levels)

    possible = [each for each in itertools.product(*choices) if _size(each) <= _MOST_CELLS]
    best = max(possible, key=merit, default=None)
    if best is None or _size(best) > _MOST_CELLS_PER_PLACE * occupied(best):
        return None
    filled = [_with_skipped(each) for each in best]
    return filled if _size(filled) <= _MOST_CELLS else list(best)


def cells_of(places: FloatArray, levels: Sequence[FloatArray]) -> NDArray[np.intp]:
    """For each place, the flat index of the nearest cell."""
    nearest = [
        np.searchsorted((each[1:] + each[:-1]) / 2, values)
        for values, each in zip(places, levels, strict=True)
    ]
    return np.asarray(np.ravel_multi_index(nearest, [each.size for each in levels]))


def _groupings(values: FloatArray, most_jitter: float) -> Iterator[FloatArray]:
    """The levels for each way to part the values into narrow groups with clear gaps, the coarsest first."""
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    sizes = np.unique(np.append(gaps, [0, np.inf]))
    is_clear = (sizes[1:] > 1.5 * sizes[:-1]) & (sizes[:-1] <= most_jitter)
    tolerances = sizes[:-1][is_clear]
    for tolerance in (*tolerances[:0:-1][:4], 0):
        starts = np.append(0, np.flatnonzero(gaps > tolerance) + 1)
        ends = np.append(starts[1:], ordered.size) - 1
        widest_allowed = min(most_jitter, gaps[ends[:-1]].min(initial=np.inf) / 2)
        if (ordered[ends] - ordered[starts]).max() <= widest_allowed:
            yield (ordered[(starts + ends) // 2] + ordered[(starts + ends + 1) // 2]) / 2


def _size(levels: Sequence[FloatArray]) -> int:
    return math.prod(each.size for each in levels)


def _even_count(levels: FloatArray) -> float:
    """How many levels there would be if all were as close as the closest."""
    return float(np.ptp(levels)) / float(np.diff(levels).min()) + 1 if levels.size > 1 else 1.0


def _with_skipped(levels: FloatArray) -> FloatArray:
    """Evenly spaced levels get back those that were never visited, so that no neighbour is drawn there."""
    if levels.size < 3 or _even_count(levels) > 4 * levels.size:
        return levels
    gaps = np.diff(levels)
    steps = gaps / np.quantile(gaps, 0.5, method="lower")
    whole = np.maximum(steps.round(), 1)
    if np.abs(steps - whole).max() > 0.25 or whole.sum() >= 2 * levels.size:
        return levels
    return np.asarray(np.interp(np.arange(whole.sum() + 1), np.append(0, whole.cumsum()), levels))
