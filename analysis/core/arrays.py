"""The array types used throughout."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
FlagArray = NDArray[np.uint8]


def are_same(a: FloatArray, b: FloatArray) -> bool:
    """Bit for bit, and several times as fast as `np.array_equal`."""
    return a is b or a.tobytes() == b.tobytes()
