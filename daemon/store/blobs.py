"""Arrays as blobs: a three-letter NumPy type such as `<u2`, then the values."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FlagArray, FloatArray

_SINGLE_RANGE = (1e-25, 1e35)


def pack_exactly(values: FloatArray) -> bytes:
    """In the smallest type that loses nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in ("<u2", "<i4", "<f4"):
            narrow = values.astype(dtype)
            if not np.count_nonzero(narrow != values):
                return _pack(narrow)
    return _pack(values.astype("<f8"))


def pack_rounded(values: FloatArray) -> bytes:
    """To seven digits, for results that can be recomputed from the raw runs."""
    largest = np.fmax.reduce(np.abs(values))
    return _pack(values.astype("<f4" if _SINGLE_RANGE[0] < largest < _SINGLE_RANGE[1] else "<f8"))


def unpack(blob: bytes) -> FloatArray:
    return np.frombuffer(blob, dtype=blob[:3].decode("ascii"), offset=3).astype(np.float64)


def pack_flags(flags: FlagArray) -> bytes:
    return zlib.compress(flags.tobytes(), level=1, wbits=9)


def unpack_flags(blob: bytes) -> FlagArray:
    return np.frombuffer(zlib.decompress(blob), dtype=np.uint8)


def _pack(values: NDArray[Any]) -> bytes:
    return values.dtype.str.encode("ascii") + values.tobytes()
