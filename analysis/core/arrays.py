"""The array types used throughout, and two questions that are often asked of arrays."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
FlagArray = NDArray[np.uint8]


def are_same(a: FloatArray, b: FloatArray) -> bool:
    """Bit for bit, and several times as fast as `np.array_equal`."""
    return a is b or a.tobytes() == b.tobytes()


def stretches(marked: BoolArray) -> list[slice]:
    """The runs of marked points."""
    padded = np.zeros(marked.size + 2, bool)
    padded[1:-1] = marked
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    return [slice(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
