"""Parameters that follow others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

NO_TIES = np.empty((0, 4))


class Tie(NamedTuple):
    """values[index] = factor * values[source] + offset."""

    index: int  # type: ignore[assignment]
    source: int
    factor: float = 1.0
    offset: float = 0.0


# Ties as rows of numbers, none with a tied source, and lower and upper bounds by which the tied are fixed.
Constraints = tuple[FloatArray, FloatArray, FloatArray]


def resolve(ties: Sequence[Tie], lower: FloatArray, upper: FloatArray) -> Constraints:
    """Shorten chains of ties, and hand each tied parameter's bounds to its source."""
    if not ties:
        return NO_TIES, lower, upper
    by_index = {tie.index: tie for tie in ties}
    if len(by_index) < len(ties):
        raise InputError("a parameter is tied twice; keep one of its ties")
    direct = [_direct(tie, by_index, lower.size) for tie in ties]
    lower, upper = lower.copy(), upper.copy()
    for index, source, factor, offset in direct:
        if factor:
            least, most = sorted((float(bound[index]) - offset) / factor for bound in (lower, upper))
            lower[source], upper[source] = max(lower[source], least), min(upper[source], most)
        if lower[source] > upper[source]:
            raise InputError("a tie cannot be met within the bounds; loosen them or drop the tie")
        lower[index] = upper[index] = 0.0
    return np.array(direct, np.float64), lower, upper


def _direct(tie: Tie, by_index: dict[int, Tie], size: int) -> Tie:
    index, source, factor, offset = tie
    if not (0 <= index < size and 0 <= source < size and math.isfinite(factor + offset)):
        raise InputError(f"{tie} needs two of the {size} parameters, and a finite factor and offset")
    for _ in by_index:
        if source not in by_index:
            return Tie(index, source, factor, offset)
        _, source, further, shift = by_index[source]
        factor, offset = factor * further, offset + factor * shift
    raise InputError("the ties form a circle; leave one of its parameters free")
