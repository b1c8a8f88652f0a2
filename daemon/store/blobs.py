"""Arrays as blobs, compressed without loss.

A plain blob is a three-letter NumPy type such as `<u2`, then the values. A compressed one has `z` in place of
`<`. Its values, read as integers, are replaced by their differences, with the sign in the lowest bit. Then
come all their lowest bytes, then the next ones, and so on, compressed by Zstandard, or by zlib in old rows.
"""

import threading
import zlib
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FlagArray, FloatArray

_SINGLE_RANGE = (1e-25, 1e35)
_FEWEST_COMPRESSED = 64  # values


class _Packer(threading.local):
    """Setting a compressor up takes longer than a spectrum does, and threads cannot share one."""

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=1).compress


_PACKER = _Packer()


def pack_exactly(values: FloatArray) -> bytes:
    """In the smallest type that loses nothing."""
    return _pack(_narrowest(values))


def pack_rounded(values: FloatArray) -> bytes:
    """To seven digits, for results that can be recomputed from the raw runs."""
    largest = np.fmax.reduce(np.abs(values))
    return _pack(values.astype("<f4" if _SINGLE_RANGE[0] < largest < _SINGLE_RANGE[1] else "<f8"))


def pack_axis(values: FloatArray) -> bytes:
    """Plain, since an axis is found by the digest of its blob, and is stored only once."""
    return _plain(_narrowest(values))


def unpack(blob: bytes) -> FloatArray:
    dtype = np.dtype("<" + blob[1:3].decode("ascii"))
    if blob[:1] != b"z":
        return np.frombuffer(blob, dtype, offset=3).astype(np.float64)
    unsigned = np.dtype(f"<u{dtype.itemsize}")
    planes = np.frombuffer(_expanded(blob[3:]), np.uint8).reshape(dtype.itemsize, -1)
    folded = planes.T.copy().view(unsigned)[:, 0]
    return np.add.accumulate((folded >> 1) ^ -(folded & 1), dtype=unsigned).view(dtype).astype(np.float64)


def pack_flags(flags: FlagArray) -> bytes:
    return _PACKER.compress(flags.tobytes())


def unpack_flags(blob: bytes) -> FlagArray:
    return np.frombuffer(_expanded(blob), dtype=np.uint8)


def pack_text(text: str) -> bytes:
    return _PACKER.compress(text.encode())


def unpack_text(blob: bytes) -> str:
    return _expanded(blob).decode()


def _expanded(blob: bytes) -> bytes:
    return zstandard.decompress(blob) if blob.startswith(zstandard.FRAME_HEADER) else zlib.decompress(blob)


def _narrowest(values: FloatArray) -> NDArray[Any]:
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in ("<u2", "<i4", "<f4"):
            narrow = values.astype(dtype)
            if not np.count_nonzero(narrow.astype(np.float64) != values):
                return narrow
    return values.astype("<f8")


def _plain(values: NDArray[Any]) -> bytes:
    return values.dtype.str.encode("ascii") + values.tobytes()


def _pack(values: NDArray[Any]) -> bytes:
    if values.size < _FEWEST_COMPRESSED:
        return _plain(values)
    size = values.itemsize
    integers = values.view(f"<i{size}")
    steps = integers.copy()
    steps[1:] -= integers[:-1]
    folded = (steps << 1) ^ (steps >> (8 * size - 1))
    planes = folded.view(np.uint8).reshape(-1, size).T
    return b"z" + values.dtype.str[1:].encode("ascii") + _PACKER.compress(planes.tobytes())
